"""A function's wavelet coefficients on [0, 1]^d, element by element, by composite Gauss quadrature."""

import math
from functools import cache, cached_property

import numpy as np

from ...basis.alpert import depth_of, two_scale
from ...basis.legendre import gauss, legendre
from ...device.launch import Launch, Ref
from ...functions.analysis.features import is_for_device
from ...functions.function import Function
from ...space.space import Space
from .values import POINTS_AT_ONCE, DeviceFunction

# An element's points, in bits, on the device and on the host. The few coarse elements get more.
POINT_BITS, COARSE_BITS = {True: 15, False: 12}, 6
MOST_HALVINGS = 8  # along one axis


@cache
def _rule(size: int, halvings: int, is_root: bool) -> np.ndarray:
    """Rows of a point of the support, and the element's functions there times the point's weight."""
    nodes, weights = gauss(size)
    x = ((np.arange(1 << halvings)[:, None] + nodes) / 2**halvings).ravel()
    halves = np.hstack([legendre(size, 2 * x - half) * ((x > 0.5) == half)[:, None] for half in (0, 1)])
    values = legendre(size, x) if is_root else 2**0.5 * halves @ two_scale(size)[size:].T
    return np.column_stack([x, values * np.tile(weights / 2**halvings, 1 << halvings)[:, None]])


class Moments:
    def __init__(self, space: Space, function: Function) -> None:
        self._space, self._function, self._on_device = space, function, is_for_device(function, space.dimension)

    def _halvings(self, numbers: np.ndarray) -> np.ndarray:
        """Of each element along each axis: the widest pieces first, until they are half a finest cell."""
        space, depths, halvings = self._space, depth_of(numbers).astype(int), np.minimum(numbers, 1).astype(int)
        bits = POINT_BITS[self._on_device] - np.log2(space.block) + np.maximum(COARSE_BITS - depths.sum(axis=1), 0)
        for _ in range(POINT_BITS[True] + COARSE_BITS):
            left = (np.array(space.grid.finest) + 1 - depths - halvings) * (halvings < MOST_HALVINGS)
            halvings[np.arange(len(left)), left.argmax(axis=1)] += left.any(axis=1) & (halvings.sum(axis=1) + 1 <= bits)
        return halvings

    def __call__(self, numbers: np.ndarray) -> np.ndarray:
        halvings = self._halvings(numbers)
        found = self._by_kernel(numbers, halvings) if self._on_device else None
        if found is None or not np.isfinite(found).all():
            found = self._on_host(numbers, halvings)  # there, a function says where it is wrong
        return found * 0.5 ** (depth_of(numbers).sum(axis=1, keepdims=True) / 2)

    def _on_host(self, numbers: np.ndarray, halvings: np.ndarray) -> np.ndarray:
        space, found = self._space, np.empty((len(numbers), self._space.block))
        kinds, which = np.unique(2 * halvings + (numbers == 0), axis=0, return_inverse=True)
        for index, kind in enumerate(kinds.tolist()):
            rules, elements = [_rule(space.size, *divmod(code, 2)) for code in kind], np.flatnonzero(which == index)
            points = len(elements) * math.prod(map(len, rules))
            for part in np.array_split(elements, min(points // POINTS_AT_ONCE + 1, len(elements))):
                coordinates = {}
                for axis, (own, rule) in enumerate(zip(numbers[part].T[..., None], rules)):
                    x = space.box.coordinate(axis, (np.maximum(own, 1) + rule[:, 0]) / 2.0 ** depth_of(own) - 1)
                    coordinates[axis] = np.expand_dims(x, [1 + other for other in range(len(rules)) if other != axis])
                values = self._function(coordinates)
                for rule in rules:
                    values = np.tensordot(values, rule[:, 1:], (1, 0))
                found[part] = values.reshape(len(part), -1)
        return found

    @cached_property
    def _launch(self) -> tuple[list[Ref], np.ndarray, Launch]:
        space, given, changing = self._space, DeviceFunction(self._space, self._function), [Ref(), Ref(), Ref()]
        rules = [_rule(space.size, *divmod(code, 2)) for code in range(2 * MOST_HALVINGS + 2)]
        arguments = [*changing, space.runtime.upload(np.concatenate(rules)), *given.arguments]
        launch = space.runtime.launch(
            "moments", arguments, dimension=space.dimension, size=space.size, **given.parameters
        )
        return changing, np.cumsum([0, *map(len, rules)]), launch

    def _by_kernel(self, numbers: np.ndarray, halvings: np.ndarray) -> np.ndarray:
        space, ((count, elements, results), starts, launch) = self._space, self._launch
        codes = 2 * halvings + (numbers == 0)
        count.value, results.value = np.int32(len(numbers)), space.runtime.vector(len(numbers) * space.block).value
        elements.value = space.runtime.upload(
            np.stack([numbers, starts[codes], starts[codes + 1]], -1).astype(np.int32)
        )
        launch()
        return space.runtime.read(results, len(numbers) * space.block).reshape(len(numbers), -1)
