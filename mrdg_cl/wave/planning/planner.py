"""The planner: the kind of grid, the degree and the mesh for a run that leaves them open, and the reason for them.

Shots, gridded media and matched layers get their cells from derived_grid.py, and all other problems their grid from the
package `prediction`. Both take the least work for the tolerance, as predicted from the problem alone.
"""

import itertools
import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...functions.function import Function
from ...functions.tree import SOLUTION, TIME
from ...space.box import Box
from ...space.summary import summary_of
from ...stepping.error_model import DEFAULT_RTOL
from ..problem.definition import WaveProblem
from ..schemes.averaged import InclusionScheme, window_around
from .cells import DerivedLevels, conflict_with_cells
from .derived_grid import DEGREES, GIVEN_STEP_RADIANS, derive_grid, has_derived_grid
from .form import scheme_of
from .memory import describe_method
from .method import Method
from .prediction.costs import Costs
from .prediction.search import MOST_DOF, Candidate, Choice, GridSearch
from .prediction.waves import forecast_of

KEYS_OF_OWN_GRID = {"grid", "level", "cells", "eps", "preset"}  # with any of these, a run is not planned
KEYS_BOUND_TO_DEGREE = {"degree", "penalty", "interpolation_degree"}
KEYS_OF_WAVELETS = {"penalty", "interpolation_degree", "interpolation_points"}  # which a mesh of any cells would ignore
ROUND_OFFS = 100  # a mesh is not refined for errors below this many units of round-off
HOPELESS_WORK = 10_000  # times that of a run; no mesh that takes more is suggested
SLOW_WORK = 1e10  # an adaptive run is reported if it takes more than this, and this many times the work of a full grid
MUCH_SLOWER = 4.0


class PlannedGrid(NamedTuple):
    """The planner's values for the settings of the grid, with its explanations for the user."""

    settings: dict[str, Any]
    reason: str
    work_growth: float | None = None  # as in `Method`


def is_planned(problem: WaveProblem, settings: dict[str, Any], plain: Method) -> bool:
    """Return whether the planner has a say in a run with these `settings`, which make the method `plain`."""
    if not has_derived_grid(problem):
        return plain.rules.plans_grid and not settings.keys() & KEYS_OF_OWN_GRID
    is_settled = settings.keys() >= {"grid", "degree"} and bool(settings.keys() & {"level", "cells"})
    return plain.rules.derives_grid and plain.preset is None and not is_settled


def _has_static_part(function: Function) -> bool:
    """Return whether a source or boundary data has a summand that does not change in time."""
    return function.constant != 0 and any(TIME not in summand.variables for summand in function.node.summands)


def _obstacle(problem: WaveProblem) -> str | None:
    """Return why the data's spectra do not tell what the solution needs, or None if they do."""
    if SOLUTION in problem.source.variables:
        return "a source that depends on u makes waves that the data does not show"
    loads = [problem.source, *(side.value for side in problem.all_sides)]
    if problem.u0.constant != 0 and any(map(_has_static_part, loads)):
        return "steady loads may hold most of u0 still, and leave a far smaller wave"
    return None


def _settings_of(candidate: Candidate, box: Box) -> dict[str, Any]:
    """Return the settings that make the grid of a `candidate`."""
    settings: dict[str, Any] = {"grid": candidate.grid, "degree": candidate.degree}
    if candidate.cells is None:
        return settings | {"level": DerivedLevels(candidate.levels or (), candidate.threshold_share)}
    cells: list[Any] = []
    for axis, (edges, counts) in enumerate(candidate.cells):
        layers = [np.linspace(*ends, count + 1)[1:] for ends, count in zip(itertools.pairwise(edges), counts)]
        cells.append(counts[0] if len(counts) == 1 else box.coordinate(axis, np.concatenate([[0.0], *layers])).tolist())
    return settings | {"cells": cells}


def _keywords_for(candidate: Candidate) -> str:
    """Return the keywords with which a user would ask for a `candidate`, or for as many equal cells."""
    if candidate.cells is not None:
        return f"cells = {[sum(counts) for _, counts in candidate.cells]} and degree = {candidate.degree}"
    return f"grid = {candidate.grid!r}, level = {list(candidate.levels or ())} and degree = {candidate.degree}"


def _times(ratio: float) -> str:
    """Return a ratio to two digits, without an exponent."""
    rounded = float(f"{ratio:.2g}")
    return f"{rounded:g}" if rounded < 10 else f"{rounded:,.0f}"


def _explained(choice: Choice, box: Box, tolerance: float) -> PlannedGrid:
    """Return the settings of a `choice`, with its explanations."""
    taken = choice.taken
    settings = _settings_of(taken, box)
    if choice.growth is None:
        rivals = ", ".join(f"{rival.grid} {_times(rival.work / taken.work)}" for rival in choice.rivals)
        comparison = f" (relative work of other grids: {rivals})" if rivals else ""
        return PlannedGrid(settings, f"the least predicted work for an error of {tolerance:g}{comparison}")
    reason = f"an error of {tolerance:g} is out of reach at a sensible cost, so the work is limited"
    return PlannedGrid(settings, reason, choice.growth)


def advice_on_shortfall(problem: WaveProblem, method: Method, excess: float) -> str | None:
    """Return what it would take to err `excess` times less, if the planner found the tolerance out of reach."""
    if method.work_growth is None:
        return None
    dimension = problem.box.dimension
    work = excess**method.work_growth
    if work > HOPELESS_WORK:
        return (
            f"Meeting it would take over {HOPELESS_WORK:,} times the work, so the mesh was planned for less. Smooth "
            "any jumps and kinks of the data or the medium, or loosen the tolerance."
        )
    mesh = method.mesh(problem.box)
    counts = [math.ceil(count * work ** (1 / (dimension + 1))) for count in mesh.counts]
    faces = "" if all(map(mesh.has_equal_cells, range(dimension))) else ", with faces on the flat interfaces,"
    return (
        f"Meeting it would take about {_times(work)} times the work, so the mesh was planned for less. To spend that, "
        f"give cells = {counts}{faces} and degree = {method.degree}. Or loosen the tolerance."
    )


def _resolvable(tolerance: float, method: Method) -> float:
    """Return `tolerance`, within the range in which it can steer a mesh."""
    return min(max(tolerance, ROUND_OFFS * float(np.finfo(method.dtype).eps)), 0.05)


def _visited_cells(problem: WaveProblem, method: Method) -> int:
    """Return how many of its finest cells an adaptive run visits at every application, whether active or not."""
    scheme = scheme_of(problem, method)
    if scheme is InclusionScheme and (inclusion := summary_of(problem.stiffness, problem.box).inclusion):
        return math.prod(map(len, window_around(inclusion, method.level)))
    return method.outline(problem.box).mesh.cell_count if scheme.uses_enclosing_grid else 0


def plan_grid(problem: WaveProblem, t_end: float, settings: dict[str, Any], plain: Method) -> PlannedGrid:
    """Return the grid for a run that `is_planned`. Settings that the result leaves out take their plain defaults."""
    if has_derived_grid(problem):
        derived = derive_grid(problem, t_end, settings, plain)
        is_free = derived.get("grid") == "full" and not settings.keys() & {"level", "cells"}
        return PlannedGrid(derived, "the least predicted work for the waves in this medium" if is_free else "")

    if obstacle := _obstacle(problem):
        return PlannedGrid({}, f"it adapts because {obstacle}")
    tolerance = _resolvable(plain.rtol or DEFAULT_RTOL, plain)
    forecast = forecast_of(problem, t_end, tolerance) if t_end else None
    if forecast is None:
        return PlannedGrid({}, "it adapts because the data shows no waves to plan for")
    is_bound = settings.keys() & KEYS_BOUND_TO_DEGREE or plain.medium == "interpolation"
    search = GridSearch(
        problem,
        t_end,
        forecast,
        degrees=(plain.degree,) if is_bound else DEGREES,
        allows_cells=not settings.keys() & KEYS_OF_WAVELETS and conflict_with_cells(settings) is None,
        most_frequency=GIVEN_STEP_RADIANS / plain.dt if plain.dt else math.inf,
    )
    choice = search.choose(tolerance)
    if choice is not None and choice.taken.grid == "adaptive":
        # Finding the scheme takes an analysis of the medium, which is worth it only now.
        adaptive = replace(plain, degree=choice.taken.degree, level=choice.taken.levels or plain.level)
        if _visited_cells(problem, adaptive):
            search.rule_out_adaptivity()
            choice = search.choose(tolerance)
    if choice is None or (plain.dt and choice.growth):
        return PlannedGrid({}, "it adapts because no grid within the limits on the step and the work would be enough")
    return _explained(choice, problem.box, tolerance)


def announcement(problem: WaveProblem, method: Method, keeps_state: bool = True) -> str:
    """Return the line that tells a run's grid and memory, and the planner's reason for that grid."""
    return "; ".join(filter(None, [describe_method(problem, method, keeps_state), method.reason]))


def notice_of_slow_adaptivity(problem: WaveProblem, t_end: float, method: Method) -> str | None:
    """Return a notice if a run that was told to adapt is predicted to be much slower than on a full grid."""
    if not method.is_adaptive or method.preset or not method.given_keys & KEYS_OF_OWN_GRID or not t_end:
        return None
    if problem.point_sources or _obstacle(problem):
        return None
    widths = method.mesh(problem.box).widths
    most_dof = float((method.degree + 1) ** problem.box.dimension * method.mesh(problem.box).cell_count)
    if Costs(problem, t_end).adaptive(method.degree, most_dof, widths, 1.0) < SLOW_WORK:
        return None

    forecast = forecast_of(problem, t_end, _resolvable(method.rtol or DEFAULT_RTOL, method))
    if forecast is None:
        return None
    tolerance = _resolvable(method.target.of(forecast.size) / forecast.size, method)
    adaptive, full = GridSearch(problem, t_end, forecast, sorted({*DEGREES, method.degree})).compare(
        method.degree, method.level, tolerance, _visited_cells(problem, method)
    )
    if full is None or full.dof > MOST_DOF or adaptive.work < max(SLOW_WORK, MUCH_SLOWER * full.work):
        return None
    return (
        f"This adaptive run is predicted to take about {_times(adaptive.work / full.work)} times as long as a full "
        f"grid that is as accurate, with {_keywords_for(full)}. Leave out grid, level and eps to have the fastest "
        "grid chosen for rtol."
    )
