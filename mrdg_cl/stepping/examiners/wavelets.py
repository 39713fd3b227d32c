"""Examining a solution by how its wavelet coefficients fall off from level to level."""

import math
from typing import NamedTuple

import numpy as np

from ...device.launch import Vector
from ...grid import keys
from ...space.space import Space
from ...space.tails import missing_parts, wavenumbers
from ..findings import Tail
from .examiner import Examiner, Reading, norm

FINEST_SHARE = 0.25  # with less of its tail beyond the finest level, an adaptive grid is held back by its tolerance
JUMP_GAIN = 0.5  # a tail whose logarithm falls by less with each level is taken for that of a jump
MOST_EXTRA_LEVELS = 4  # that a warning asks for


class _Background(NamedTuple):
    """The initial u, where that is mostly a background that stands still."""

    numbers: np.ndarray  # of the first grid's elements
    blocks: np.ndarray  # a row of coefficients for each of those elements


class WaveletExaminer(Examiner):
    """An examiner of one component's wavelet coefficients, on any set of active elements."""

    def __init__(self, space: Space, component: int) -> None:
        self._space = space
        self._component = component
        self._background: _Background | None = None

    def _on_host(self, vector: Vector) -> np.ndarray:
        return self._space.runtime.read(vector, self._space.dof, start=self._component * self._space.dof)

    def keep_background(self, u: Vector) -> None:
        self._background = _Background(self._space.grid.numbers, self._space.by_element(self._on_host(u)))

    def read(self, u: Vector, counted: np.ndarray | float) -> Reading:
        space = self._space
        blocks = space.by_element(self._on_host(u))
        constants = blocks[space.constant_index // space.block, :: space.block]  # a view
        mean = constants.astype(float)
        constants[:] = 0.0
        size = norm(blocks)
        whole = math.hypot(size, *mean)
        missing, ratios = missing_parts(space, blocks, counted)
        if self._background is not None:
            slots = keys.positions(space.grid.numbers, self._background.numbers)
            has_background = slots >= 0
            blocks[has_background] -= self._background.blocks[slots[has_background]]
            constants[:] = 0.0
            size = norm(blocks)

        shares = missing**2 / (norm(missing) ** 2 or 1.0)
        beyond_finest = sum(row[level] for row, level in zip(shares, space.grid.finest) if level < len(row))
        widths = np.array(space.box.widths)[:, None] / 2.0 ** np.arange(missing.shape[1])
        return Reading(mean, whole, size, float(beyond_finest), missing, ratios, widths)

    def swing(self, v: Vector, speed: float, lowest_frequency: float) -> tuple[np.ndarray, float]:
        space = self._space
        velocity = self._on_host(v).reshape(-1, space.dof)
        # Each coefficient is divided by its approximate angular frequency.
        displacement = velocity / np.maximum(speed * wavenumbers(space).ravel(), lowest_frequency)
        displacement[:, space.constant_index] = 0
        return velocity[:, space.constant_index].astype(float), norm(displacement) / 2

    def advice(self, tail: Tail, excess: float, order: float | None) -> str:
        space = self._space
        is_held_back = order is None and tail.beyond_finest < FINEST_SHARE
        if space.is_adaptive and is_held_back and space.levels != space.grid.finest:
            return "The grid stopped short of its finest level. Give a smaller rtol or eps, or take a full grid."

        # The logarithm of the error falls by the gain with each level. That improves towards its asymptote once the
        # waves are resolved, unless the solution has a jump.
        gain = -math.log(max(tail.ratio, 2.0**-space.size))
        if gain >= JUMP_GAIN:
            gain = (space.size * math.log(2) + gain) / 2
        # On a full grid, each axis needs only the levels that its own part of the tail asks for.
        missing = np.array(tail.missing)
        shares = missing / missing.max() if space.is_full and missing.any() else np.ones(space.dimension)
        if order is not None:
            gain = order * math.log(2)
            shares = np.ones(space.dimension)
        extra_levels = np.ceil(np.log(np.maximum(excess * shares, 1)) / gain).clip(max=MOST_EXTRA_LEVELS)
        levels = (np.array(space.grid.finest) + extra_levels).astype(int).tolist()

        level = levels if len(set(levels)) > 1 else levels[0]
        other_grid = "" if space.is_full or space.is_adaptive else ", a full grid"
        return (
            f"The finest level, {max(space.grid.finest)}, is too coarse. Use level = {level}"
            f" or more{other_grid} or a higher degree, or loosen the tolerance."
        )
