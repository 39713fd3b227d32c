"""The grid, level and degree that a shot or a gridded medium needs, where they are not given."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...functions.analysis.symbolic import separate_symbolically
from ...functions.function import sample_points
from ...grid.grid import index_bytes
from ...grid.keys import DEEPEST_LEVEL, Levels, count_elements, key_bits
from ...stepping.estimate import Target
from ...stepping.evolution import check_steps
from ...stepping.steppers.tableaus import LEAPFROGS
from ..problem.definition import WaveProblem, look_at
from ..schemes.medium import LARGEST_ENCLOSING_GRID
from .bands import Waves, waves_of
from .method import DEFAULT_LEVELS, EDITION, Method, read_method
from .pml import cells_beyond, with_layer_settings
from .resolution import levels_for, near_a_source

DERIVED_KEYS = ("grid", "level", "degree")
DEGREES = (3, 4, 5)
# Whoever gives one of these has a degree in mind, if only the plain default.
BOUND_TO_DEGREE = {"degree", "penalty", "interpolation_degree", "eps", "rtol"}
SHOT_ERROR, DATA_ERROR = 1e-2, 1e-3  # relative; for point sources, and for all other data
LARGEST_FULL_GRID = 1 << 26  # degrees of freedom; beyond it the grid adapts
WORTH_IT = 8  # times the work: to keep receivers clear of a source, or to keep a grid full that is finer than needed
# The highest frequency times h / c in 1D, by degree. It sets the step.
FREQUENCIES = {1: 3.5, 2: 7.7, 3: 13.0, 4: 20.0, 5: 29.4}


class Mesh(NamedTuple):
    degree: int
    levels: Levels

    @property
    def dof(self) -> int:
        return (self.degree + 1) ** len(self.levels) << sum(self.levels)


class _Needs:
    def __init__(self, problem: WaveProblem, t_end: float, rtol: float) -> None:
        self._rtol = rtol
        self._problem, self._box, self._waves = problem, problem.box, waves_of(problem, t_end)
        speeds = look_at(problem.c2, problem.box) ** 0.5
        self._slowest, self._fastest = float(speeds.min()), float(speeds.max())
        self._deepest = min(key_bits(self._box.dimension), DEEPEST_LEVEL)

    def frequency(self, mesh: Mesh) -> float:
        widths = self._box.cell_widths(mesh.levels)
        return FREQUENCIES[mesh.degree] * self._fastest * math.hypot(*(1 / width for width in widths))

    def work(self, mesh: Mesh) -> float:
        return mesh.dof * self.frequency(mesh)

    def least_levels(self, degree: int) -> Levels:
        """For the shortest wavelength; or without a shot, for a model's samples, which scatter waves of their size."""
        if shots := [waves for waves in self._waves if waves.is_from_point]:
            needed = levels_for(self._box, degree, self._slowest / shots[0].top)
        else:
            spacings = np.min([model.spacing for model in self._problem.models] or [np.full(1, np.inf)], axis=0)
            needed = np.log2(np.maximum(self._box.widths / spacings / (degree + 1), 1))
            needed = np.minimum(needed, DEFAULT_LEVELS[self._box.dimension])
        return tuple(np.clip(np.ceil(needed), 2, self._deepest).astype(int).tolist())

    def _is_enough_for(self, waves: Waves, mesh: Mesh) -> bool:
        # Data with jumps has no band, so it gets no more than a level beyond the plain default.
        most = math.inf if waves.is_from_point else DEFAULT_LEVELS[self._box.dimension] + 1
        pairs = zip(mesh.levels, self._box.cell_widths(mesh.levels))
        error = sum(waves.error(mesh.degree, width) for level, width in pairs if level < most)
        # On a line the estimate has no second direction to pad it, and a finer mesh costs little.
        allowed = min(SHOT_ERROR if waves.is_from_point else DATA_ERROR, self._rtol)
        return error * (4 if len(mesh.levels) == 1 else 1) <= allowed

    def is_enough(self, mesh: Mesh) -> bool:
        return all(self._is_enough_for(waves, mesh) for waves in self._waves)

    def _meshes(self, degree: int) -> Iterator[Mesh]:
        """Those around the first whose cells are about square and small enough."""
        least, widths = np.array(self.least_levels(degree)), np.array(self._box.widths)
        for finest in range(self._deepest + 1):
            levels = np.maximum(np.rint(finest + np.log2(widths / widths.max())), least).astype(int)
            if self.is_enough(Mesh(degree, tuple(levels.tolist()))):
                break
        for changes in itertools.product(range(-1, 3) if len(levels) <= 3 else [0], repeat=len(levels)):
            yield Mesh(degree, tuple(np.clip(levels + changes, least, self._deepest).tolist()))

    def cheapest(self, degrees: tuple[int, ...], dt: float | None = None) -> Mesh | None:
        meshes = sorted({mesh for degree in degrees for mesh in self._meshes(degree)}, key=lambda m: (self.work(m), m))
        # A step that was given has to stay stable.
        meshes = [mesh for mesh in meshes if dt is None or dt * self.frequency(mesh) < 1.5]
        if (first := next(filter(self.is_enough, meshes), None)) is None:
            return None
        most = min(WORTH_IT * self.work(first), LARGEST_FULL_GRID * self.frequency(first))
        clear = (m for m in meshes if self.work(m) <= most and not near_a_source(self._problem, m.levels).any())
        return next(filter(self.is_enough, clear), first)

    def degree_for(self, levels: Levels, degrees: tuple[int, ...]) -> int:
        """The lowest that is enough, or else the highest if that at least resolves the waves."""
        resolving = [k for k in degrees if all(a <= b for a, b in zip(self.least_levels(k), levels))]
        return next((k for k in resolving if self.is_enough(Mesh(k, levels))), max(resolving, default=degrees[0]))


def _derive(problem: WaveProblem, t_end: float, given: dict[str, Any], plain: Method) -> dict[str, Any]:
    # A grid with a layer cannot adapt, so the mesh itself has to meet the tolerance.
    rtol = given.get("rtol") if problem.has_pml else None
    needs, is_gridded = _Needs(problem, t_end, rtol or math.inf), bool(problem.models)
    degrees = (plain.degree,) if given.keys() & BOUND_TO_DEGREE - ({"rtol"} if rtol else set()) else DEGREES
    needed = needs.cheapest(degrees, None if "level" in given else plain.dt)
    if "level" in given:
        mesh = Mesh(plain.degree if plain.dt else needs.degree_for(plain.level, degrees), plain.level)
    elif needed is None:
        return {}
    elif given.get("grid") == "sparse":
        mesh = Mesh(needed.degree, (max(*needed.levels, *plain.level),) * len(needed.levels))
    else:
        mesh = needed
    is_needed = is_gridded or needed is None or mesh.dof <= WORTH_IT * needed.dof
    is_full = mesh.dof <= LARGEST_FULL_GRID and is_needed and not given.keys() & {"eps", "rtol"}
    return {"grid": "full" if is_full else "adaptive", "level": mesh.levels, "degree": mesh.degree}


def is_derived(problem: WaveProblem) -> bool:
    return bool(problem.point_sources or problem.models or problem.has_pml)


def choose_method(problem: WaveProblem, t_end: float, options: dict[str, Any], edition: int = EDITION) -> Method:
    """It depends on nothing but its arguments, so a run that is resumed on another device gets the same."""
    given = {key: value for key, value in options.items() if value is not None}
    read_method(problem.box.dimension, given, edition)
    given = with_layer_settings(problem, given)
    plain = read_method(problem.box.dimension, given, edition)
    # No step is longer than a wave takes to cross the box.
    check_steps(t_end, min(problem.box.widths) / float(problem.c2(sample_points(problem.box.ranges, 64)).max()) ** 0.5)
    if not is_derived(problem):
        return plain
    method = plain
    if edition > 1 and plain.preset is None and not given.keys() >= set(DERIVED_KEYS):
        method = read_method(problem.box.dimension, _derive(problem, t_end, given, plain) | given, edition)
    if given.keys() & {"eps", "rtol"}:
        return method
    return replace(method, target=Target(SHOT_ERROR if problem.point_sources else DATA_ERROR))


def memory_of(problem: WaveProblem, method: Method) -> float:
    """About how many bytes a run needs, if an adaptive grid should fill up."""
    dimension, full = problem.box.dimension, 1 << sum(method.level)
    elements = count_elements(method.level, max(method.level)) if method.grid == "sparse" else full
    # The state, the stages and the result; and the medium's weights, with the temporaries that go with them.
    vectors = 6 if method.stepper in (None, *LEAPFROGS) and method.grid == "full" else 11
    block, c2 = (method.degree + 1) ** dimension, problem.stiffness
    vectors += 2 * bool(problem.mass)
    if problem.has_pml:
        beyond = [sum(cells_beyond(problem, side, method) for side in pair) for pair in problem.sides]
        counts = np.add(beyond, 2 ** np.array(method.level, float))
        elements = full = counts.prod()
        vectors += 12 * np.sum(beyond / counts)  # six memories of two blocks each
    if method.grid != "full" and method.medium != "squared" and separate_symbolically(c2.node) is not None:
        weights = 0
    elif method.medium == "squared" or (method.grid != "full" and block * full > LARGEST_ENCLOSING_GRID):
        weights = (2 * 3 ** (dimension - 1) + 18) * elements
    else:
        weights = (dimension + 2 * (method.grid != "full")) * full * bool(c2.variables)
    block_bytes = block * np.dtype(method.dtype).itemsize
    return float(block_bytes * (vectors * elements + weights) + 2 * elements * index_bytes(dimension))


def describe_method(problem: WaveProblem, method: Method) -> str:
    megabytes, bound = memory_of(problem, method) / 2**20, ", should it fill up" * (method.grid == "adaptive")
    memory = f"{megabytes / 1024:.3g} GiB" if megabytes >= 1000 else f"{math.ceil(megabytes)} MiB"
    return f"{method.grid} grid, level {list(method.level)}, degree {method.degree}; about {memory} of memory{bound}"
