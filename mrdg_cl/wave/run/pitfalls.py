"""Warnings about set-ups that are legal, but almost surely not what was meant. Start at `warn_of_pitfalls`."""

from typing import NamedTuple

import numpy as np

from ...errors import warn
from ...functions.analysis.marks import around_marks, joined
from ...functions.analysis.timeline import warn_if_silent
from ...functions.function import Function, Ranges, sample_points
from ...functions.tree import SOLUTION, TIME
from ...space.projection.choice import Projection
from ..problem.definition import WaveProblem
from ..schemes.damping import PROFILE_POWER, ROUND_TRIP
from .discretisation import Discretisation
from .start import InitialState
from .surface import depths_under, free_surfaces

NOTICEABLE = 0.01  # the least share of an amplitude that is worth a warning
NEARLY_ALL = 0.9  # of the integral of a function's square
NET_PUSH = 0.05  # pushes that cancel to less than this share of their magnitudes leave no offset worth a warning
ZERO_MEAN = 1e-3  # a shape whose mean is less than this share of its coarse norm does not push
WAVELET_SAMPLES = 2048
SPONGE_SAMPLES = 1 << 14
SIDE_SAMPLES = 1 << 12
FEATURE_SAMPLES = 1024


class _Push(NamedTuple):
    """The momentum that v0 or a source gives to u: a shape in space, times an integral over time."""

    shape: Projection
    net: float  # the integral of the signal
    gross: float  # the integral of the signal's magnitude


def _points_for(function: Function, ranges: Ranges, count: int) -> dict[int, np.ndarray]:
    """Return `count` scattered points within `ranges`, and more around the known features of `function`."""
    return joined(sample_points(ranges, count), around_marks(function.node, ranges, FEATURE_SAMPLES))


def _warn_of_zero_data(setup: Discretisation) -> None:
    """Warn of each function of the problem that is zero wherever it is sampled."""
    problem = setup.problem
    ranges = {**problem.box.ranges, TIME: (0.0, setup.t_end or 1.0)}
    for function in problem.data:
        warn_if_silent(function, ranges)
    if not setup.t_end:
        return
    side_values = dict.fromkeys(side.given for side in problem.all_sides if side.given)
    signals = dict.fromkeys(source.signal for source in problem.point_sources)
    for function in (problem.source, *side_values, *signals):
        warn_if_silent(function, ranges, setup.scheme.finest_step)


def _warn_of_idle_receivers(setup: Discretisation) -> None:
    """Warn of receivers that can record nothing, because their interval is too long or they lie on a free surface."""
    problem = setup.problem
    if problem.receivers is not None and 0 < setup.t_end * (1 + 1e-9) < problem.receivers.interval:
        warn("The receivers' interval exceeds t_end, so they record nothing but t = 0. Check its unit.")
    for side in free_surfaces(setup.scheme, setup.method):
        is_on_side = depths_under(side, problem.receiver_points, setup.space.finest_mesh) == 0
        if is_on_side.any():
            warn(
                f"{is_on_side.sum()} receiver(s), from number {is_on_side.argmax() + 1} on, lie on {side.name}, "
                "where u is held at 0. Move them inside the domain."
            )


def _sponge_losses(problem: WaveProblem, points: dict[int, np.ndarray]) -> np.ndarray:
    """Return the share of its amplitude that a wave loses on the shortest way from each point out of the sponges."""
    depths = []  # from 0 at a sponge's inner edge to 1 at the side
    for side in problem.all_sides:
        if side.sponge_thickness:
            beyond_wall = side.normal * (points[side.axis] - side.wall(problem.box))
            depths.append(np.maximum(1 + beyond_wall / side.sponge_thickness, 0))
    round_trips = np.sum(np.array(depths) ** (PROFILE_POWER + 1), axis=0) / 2
    return 1 - ROUND_TRIP**round_trips


def _warn_of_sponges(setup: Discretisation) -> None:
    """Warn of point sources, receivers and data that lie inside a sponge."""
    problem = setup.problem
    if not problem.has_sponge:
        return
    loss_by_subject = {}
    for name, positions in (("point source", problem.source_points), ("receiver", problem.receiver_points)):
        if len(positions):
            losses = _sponge_losses(problem, dict(enumerate(positions.T)))
            is_damped = losses > NOTICEABLE
            subject = f"{is_damped.sum()} {name}(s), from number {is_damped.argmax() + 1} on, lie"
            loss_by_subject[subject] = losses.max()

    ranges = {**problem.box.ranges, TIME: (0.0, setup.t_end)}
    for function in (problem.u0, problem.v0, problem.source.fixed({SOLUTION: 0})):
        if function.variables:
            points = _points_for(function, ranges, SPONGE_SAMPLES)
            weights = function(points) ** 2
            losses = _sponge_losses(problem, points)
            if weights @ (losses > NOTICEABLE) > NEARLY_ALL * weights.sum():
                loss_by_subject[f"Nearly all of {function.name} lies"] = weights @ losses / weights.sum()

    for subject, loss in loss_by_subject.items():
        if loss > NOTICEABLE:
            warn(
                f"{subject} inside an absorbing layer, which takes {loss:.0%} or more of the amplitude there. Layers "
                "lie inside the domain: widen it, or take the layer off that side."
            )


def _can_keep_false_offset(setup: Discretisation) -> bool:
    """Return whether a constant u could stand within the run, where on an unbounded domain it would die away.

    A constant satisfies the absorbing condition, but a Dirichlet side or a PML removes it. In 1D the offset is real.
    """
    box = setup.problem.box
    sides = setup.problem.all_sides
    absorbs = any(side.traits.is_damped for side in sides)
    removes_constants = any(side.is_dirichlet or side.traits.has_pml for side in sides)
    has_crossed_box = setup.t_end * setup.medium.fastest > min(box.widths)
    return box.dimension > 1 and absorbs and not removes_constants and has_crossed_box


def _warn_of_offset(setup: Discretisation, start: InitialState) -> None:
    """Warn if v0 and the sources that stop within the run give a net push, which absorbing sides leave as an offset."""
    if not _can_keep_false_offset(setup):
        return
    pushes = [_Push(start.v0, 1.0, 1.0)]
    for load in setup.loads:
        timeline = load.timeline
        if load.side is None and not load.is_interpolated and timeline.span[1] < setup.t_end:
            [(_, shape)] = load.shapes()
            pushes.append(_Push(shape, timeline.mean * setup.t_end, timeline.duration * timeline.peak))
    pushes = [push for push in pushes if abs(push.shape.mean) > ZERO_MEAN * push.shape.norm(level=1)]
    net = sum(push.shape.mean * push.net for push in pushes)
    gross = sum(abs(push.shape.mean) * push.gross for push in pushes)
    if abs(net) > NET_PUSH * gross:
        warn(
            "The sources or v0 give a net push, and absorbing sides let a constant stand, so u will keep a static "
            "offset where the true field dies away. Use a wavelet with no net area, such as Ricker's, or make the "
            "sides 'pml'."
        )


def _warn_of_cut_data(problem: WaveProblem) -> bool:
    """Warn if the initial data does not vanish on a side with a PML, and return whether that is so."""
    if not problem.has_pml:
        return False
    box = problem.box
    pml_sides = [side for side in problem.all_sides if side.traits.has_pml]
    for function in (problem.u0, problem.v0):
        points = _points_for(function, box.ranges, SIDE_SAMPLES)
        for side in pml_sides:
            on_side = function({**points, side.axis: box.side_coordinate(side.axis, side.is_upper)})
            if abs(on_side).max() > NOTICEABLE * abs(function(points)).max():
                warn(
                    f"{function.name} does not vanish on {side.name}. The layer beyond starts at rest, "
                    f"so that is a jump. Widen the domain, or taper {function.name}."
                )
                return True
    return False


def _warn_of_cut_wavelets(setup: Discretisation) -> bool:
    """Warn if a point source's wavelet starts before t = 0, and return whether one does."""
    if not setup.t_end:
        return False
    for load in setup.loads:
        wavelet = load.wavelet
        if wavelet is None:
            continue
        # A formula has no known span, so only its value at the start can tell.
        times = np.linspace(*wavelet.span, WAVELET_SAMPLES) if wavelet.span else np.zeros(1)
        magnitudes = abs(wavelet({TIME: times}))
        peak = max(magnitudes.max(), load.timeline.peak)
        if (magnitudes[times <= 0] > NOTICEABLE * peak).any():
            delay = f"by {-times[0]:.3g}" if wavelet.span else "until it starts from rest"
            warn(
                "A wavelet starts before t = 0, and the run cuts that part off, which leaves a jump that no level "
                f"resolves. Delay it {delay}, and lengthen t_end to match."
            )
            return True
    return False


def warn_of_pitfalls(setup: Discretisation, start: InitialState) -> bool:
    """Warn of all pitfalls in a run's set-up, and return whether one of them makes a jump that no level resolves."""
    _warn_of_zero_data(setup)
    _warn_of_idle_receivers(setup)
    _warn_of_sponges(setup)
    _warn_of_offset(setup, start)
    has_cut_data = _warn_of_cut_data(setup.problem)
    has_cut_wavelet = _warn_of_cut_wavelets(setup)
    return has_cut_data or has_cut_wavelet
