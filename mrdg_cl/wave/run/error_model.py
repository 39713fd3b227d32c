"""The error estimate of a wave run: what its medium, its loads and its data add to that of any run."""

from functools import partial

import numpy as np

from ...basis.alpert import depth_of
from ...functions.function import sample_points
from ...functions.tree import TIME
from ...stepping.estimate import ErrorEstimate
from ...stepping.steppers.stepper import Stepper
from ..planning.pml import echo_of
from ..problem.definition import WaveProblem
from .discretisation import Setup
from .loads import InterpolatedLoad
from .start import Start

NEAR = 2.5  # times an element's width: how far from its middle a source still disturbs it
HOPELESS = 0.1  # an error in the initial data that is told at once, though the end would give better advice


def _away_from_sources(setup: Setup, t: float) -> np.ndarray | float:
    """1 for the elements that hold no point source that is firing. Its field is singular, and no level resolves it."""
    space, found = setup.space, 1.0
    for load in setup.loads:
        if load.points is not None and abs(load.timeline.signal(np.array([t]))[0]) > 1e-3 * load.timeline.peak:
            sizes, centres = np.array(space.box.widths) / 2.0 ** depth_of(space.grid.numbers), space.centres
            for position in load.points[0]:
                found = found * (abs(centres - position) > NEAR * sizes).any(axis=1)
    return found


def _on_finest(setup: Setup, coefficients: np.ndarray) -> float:
    """The norm of what the elements of the finest level hold."""
    grid = setup.space.grid
    is_finest = (2 * grid.numbers >= 1 << np.array(grid.finest)).any(axis=1)
    return float(np.linalg.norm(coefficients.reshape(grid.count, -1)[is_finest]))


def _add_unseen(estimate: ErrorEstimate, setup: Setup, start: Start, u: np.ndarray, v: np.ndarray) -> None:
    # An adaptive grid takes all that the data needs, unless it reaches its finest level with much left over.
    tolerance = start.adaptivity and start.adaptivity.tolerance.value
    if not tolerance or _on_finest(setup, abs(u) + setup.response.tau * abs(v)) > 3 * tolerance:
        # The data's own tail is known exactly, even where a symmetry hides it from the finest elements.
        of_v0 = start.v0.outside() / (start.v0.norm() or 1.0) * estimate.swing / 2
        estimate.unseen = start.u0.outside() + of_v0
    is_held = any(side.kind == "dirichlet" for pair in setup.problem.sides for side in pair)
    for load in (load.at_rest for load in setup.loads if isinstance(load, InterpolatedLoad) and load.side is None):
        lasting = min(load.timeline.lasting, setup.response.tau / 3 if is_held else setup.t_end)
        estimate.misled += load.error_of_mean() * lasting**2 / 2
        estimate.unseen_share = max(estimate.unseen_share, load.unseen())


def _mismatch(problem: WaveProblem) -> str | None:
    """Between u0 and the sides, which no level would mend."""
    box, points = problem.box, sample_points(problem.box.ranges, 256)
    for lower, upper in problem.sides:
        ends = [problem.u0({**points, lower.axis: box.coordinate(lower.axis, end, 1 - 2 * end)}) for end in (0, 1)]
        for side, own, other in zip((lower, upper), ends, ends[::-1]):
            wanted = {"periodic": other, "dirichlet": side.value({**points, TIME: 0.0})}.get(side.kind, own)
            if abs(own - wanted).max() > 0.01 * np.ptp(np.r_[problem.u0(points), wanted]) > 0:
                return (
                    f"u0 does not meet the {side.kind} condition on x{side.axis + 1}_{side.end}, so the solution "
                    "starts with a jump, which no level resolves. Make them agree, or loosen the tolerance."
                )
    return None


def begin_estimate(setup: Setup, start: Start, stepper: Stepper) -> ErrorEstimate:
    """While the state is still in wavelets."""
    space, lines = setup.space, [load.timeline for load in setup.loads if load.timeline.frequency]
    # Waves may leave the box long before the run ends, so they are also looked at soon after they are made.
    times = [line.loudest + 2 * np.pi / line.frequency for line in lines[:4] if not line.is_even]
    is_open = any(side.kind in ("absorbing", "pml") for pair in setup.problem.sides for side in pair)
    times += [count * max(space.box.widths) / setup.medium.slowest for count in (1, 4)] * is_open
    estimate = ErrorEstimate(space, 2, setup.t_end, setup.method.target, times)
    estimate.is_open, estimate.echo = is_open, echo_of(setup.problem, setup.method)
    # The waves are shortest, and so most wrong, where they are slow.
    slownesses = setup.medium.fastest**2 / setup.problem.c2(sample_points(space.box.ranges, 1024))
    estimate.speed = float(setup.medium.fastest**2 / np.mean(slownesses**space.degree) ** (1 / space.degree)) ** 0.5
    estimate.is_averaged = any(scheme in ("averaged", "layered") for scheme, _ in setup.schemes)
    estimate.counts = partial(_away_from_sources, setup)
    sizes = setup.response.changing_sizes(0.0) if start.u0.norm() else setup.response.sizes(0.0)
    estimate.expected = float(sizes.max(initial=0))
    u, v = (space.runtime.read(vector, space.dof) for vector in stepper.state)
    estimate.begin(u, v, start.wave)
    estimate.cause = partial(_mismatch, setup.problem)
    _add_unseen(estimate, setup, start, u, v)
    return estimate


def is_hopeless(estimate: ErrorEstimate) -> bool:
    return estimate.in_space(estimate.found) > HOPELESS * estimate.size(estimate.found)
