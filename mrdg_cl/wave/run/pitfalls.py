"""Warnings about set-ups that are legal, but almost surely not what was meant."""

import numpy as np

from ...errors import warn
from ...functions.analysis.marks import around_marks, joined
from ...functions.analysis.timeline import warn_if_silent
from ...functions.function import sample_points
from ...functions.tree import SOLUTION, TIME
from ...functions.wavelets import Signal
from ..problem.definition import WaveProblem
from ..schemes.damping import PROFILE_POWER, ROUND_TRIP
from .discretisation import Discretisation
from .loads import SeparableLoad
from .start import InitialState
from .surface import depths_under, free_surfaces

NOTICEABLE = 0.01  # of an amplitude
NET = 0.05  # of a push, beside its magnitude


def _warn_of_silence(setup: Discretisation) -> None:
    problem, ranges = setup.problem, {**setup.space.box.ranges, TIME: (0.0, setup.t_end)}
    for function in problem.data:
        warn_if_silent(function, ranges | {TIME: (0.0, setup.t_end or 1.0)})
    values = dict.fromkeys(side.given for side in problem.all_sides if side.given)
    signals = dict.fromkeys(signal for _, signal, _ in problem.point_sources)
    for function in (problem.source, *values, *signals) if setup.t_end else ():
        warn_if_silent(function, ranges, setup.scheme.finest_step)


def _warn_of_cut_wavelets(setup: Discretisation) -> bool:
    for load in setup.loads if setup.t_end else ():
        if not (isinstance(load, SeparableLoad) and isinstance(signal := load.signal, Signal)):
            continue
        # Of a formula, only the value at the start can tell.
        times = np.linspace(*signal.span, 2048) if signal.span else np.zeros(1)
        values = abs(signal({TIME: times}))
        if (values[times <= 0] > NOTICEABLE * max(values.max(), load.timeline.peak)).any():
            delay = f"by {-times[0]:.3g}" if signal.span else "until it starts from rest"
            warn(
                f"A wavelet starts before t = 0, and the run cuts that part off, which leaves a jump that no level "
                f"resolves. Delay it {delay}, and lengthen t_end to match."
            )
            return True
    return False


def _losses(problem: WaveProblem, points: dict[int, np.ndarray]) -> np.ndarray:
    """The share of its amplitude that a wave loses on the shortest way out of the absorbing layers."""
    depths = [
        np.maximum(1 + side.normal * (points[side.axis] - problem.domain[side.axis][side.normal > 0]) / side.layer, 0)
        for pair in problem.sides
        for side in pair
        if side.layer
    ]
    return 1 - ROUND_TRIP ** (np.sum(np.array(depths) ** (PROFILE_POWER + 1), axis=0) / 2)


def _warn_of_layers(setup: Discretisation) -> None:
    problem, found = setup.problem, {}
    if not any(side.layer for side in problem.all_sides):
        return
    for name, points in {"point source": problem.source_points, "receiver": problem.receiver_points}.items():
        if len(points):
            losses = _losses(problem, dict(enumerate(points.T)))
            lost = losses > NOTICEABLE
            found[f"{lost.sum()} {name}(s), from number {lost.argmax() + 1} on, lie"] = losses.max()
    ranges = {**problem.box.ranges, TIME: (0.0, setup.t_end)}
    for function in (problem.u0, problem.v0, problem.source.fixed({SOLUTION: 0})):
        if function.variables:
            looks = joined(sample_points(ranges, 1 << 14), around_marks(function.node, ranges, 1024))
            weights, losses = function(looks) ** 2, _losses(problem, looks)
            if weights @ (losses > NOTICEABLE) > 0.9 * weights.sum():
                found[f"Nearly all of {function.name} lies"] = weights @ losses / weights.sum()
    for what, loss in found.items():
        if loss > NOTICEABLE:
            warn(
                f"{what} inside an absorbing layer, which takes {loss:.0%} or more of the amplitude there. Layers lie "
                "inside the domain: widen it, or take the layer off that side."
            )


def _warn_of_offset(setup: Discretisation, start: InitialState) -> None:
    """A constant satisfies the absorbing condition. On a line the offset is real."""
    box, kinds = setup.space.box, {side.kind for side in setup.problem.all_sides}
    has_returned = setup.t_end * setup.medium.fastest > min(box.widths)
    if box.dimension == 1 or "absorbing" not in kinds or kinds & {"dirichlet", "pml"} or not has_returned:
        return
    pushes = [(start.v0, 1.0, 1.0)]
    for load in setup.loads:
        if isinstance(load, SeparableLoad) and load.side is None and (line := load.timeline).span[1] < setup.t_end:
            pushes.append((load.shape, line.mean * setup.t_end, line.duration * line.peak))
    pushes = [push for push in pushes if abs(push[0].mean) > 1e-3 * push[0].norm(level=1)]
    if abs(sum(shape.mean * net for shape, net, _ in pushes)) > NET * sum(
        abs(shape.mean) * whole for shape, _, whole in pushes
    ):
        warn(
            "The sources or v0 give a net push, and absorbing sides let a constant stand, so u will keep a static "
            "offset where the true field dies away. Use a wavelet with no net area, such as Ricker's, or make the "
            "sides 'pml'."
        )


def _warn_of_cut_data(problem: WaveProblem) -> bool:
    box = problem.box
    for function in (problem.u0, problem.v0) if problem.has_pml else ():
        points = joined(sample_points(box.ranges, 1 << 12), around_marks(function.node, box.ranges, 1024))
        for side in (side for side in problem.all_sides if side.traits.has_pml):
            wall = box.side_coordinate(side.axis, side.is_upper)
            if abs(function({**points, side.axis: wall})).max() > NOTICEABLE * abs(function(points)).max():
                warn(
                    f"{function.name} does not vanish on {side.name}. The layer beyond starts at rest, "
                    f"so that is a jump. Widen the domain, or taper {function.name}."
                )
                return True
    return False


def _warn_of_deaf_receivers(setup: Discretisation) -> None:
    problem, receivers = setup.problem, setup.problem.receivers
    if receivers is not None and 0 < setup.t_end * (1 + 1e-9) < receivers.interval:
        warn("The receivers' interval exceeds t_end, so they record nothing but t = 0. Check its unit.")
    for side in free_surfaces(setup.scheme, setup.method):
        if (on_it := depths_under(side, problem.receiver_points, setup.scheme) == 0).any():
            warn(
                f"{on_it.sum()} receiver(s), from number {on_it.argmax() + 1} on, lie on {side.name}, "
                "where u is held at 0. Move them inside the domain."
            )


def warn_of_pitfalls(setup: Discretisation, start: InitialState) -> bool:
    """Whether it found a cause of roughness that no level would mend."""
    _warn_of_silence(setup)
    _warn_of_deaf_receivers(setup)
    _warn_of_layers(setup)
    _warn_of_offset(setup, start)
    return any([_warn_of_cut_data(setup.problem), _warn_of_cut_wavelets(setup)])
