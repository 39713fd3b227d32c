"""What a wave run's medium, loads and initial data contribute to its error estimate."""

from functools import partial, reduce

import numpy as np

from ...basis.alpert import depth_of
from ...cells.pieces.quadrature import is_smooth
from ...functions.analysis.timeline import Timeline
from ...functions.function import sample_points
from ...functions.tree import TIME
from ...space.base import BaseSpace
from ...space.on_mesh.space import MeshSpace
from ...space.space import Space
from ...space.summary import summary_of
from ...stepping.error_model import ErrorModel, MediumModel
from ...stepping.examiners.defects import MOST_FINE_POINTS
from ...stepping.steppers.stepper import Stepper
from ...stepping.systems.cell_system import CellSystem
from ..planning.planner import advice_on_shortfall
from ..planning.pml import echo_of
from ..problem.definition import WaveProblem
from ..schemes.mass import AveragedMass
from .discretisation import Discretisation
from .loads import InterpolatedLoad
from .start import InitialState

SOURCE_REACH = 2.5  # a point source disturbs the elements whose middle lies within this many of their widths
FIRING = 1e-3  # a source fires while its signal is above this share of its peak
FIRING_SAMPLES = 8
FOLLOWED_LOADS = 4  # the solution is examined just after each of this many bursts of the loads
TRACE_FRACTIONS = (3 / 8, 5 / 8)  # of the run: further samples, to catch the waves as they pass the receivers
PULSE_SHARE = 0.25  # of the run: a load that acts for less is a pulse
SIDE_SAMPLES = 256
MISMATCH = 0.01  # of u0's range: a larger difference from a boundary condition is reported
LEFT_OVER = 3  # times the tolerance: with more than this on its finest level, an adaptive grid has cut the data short


def _is_beside(space: BaseSpace, position: np.ndarray) -> np.ndarray:
    """Return for each element, or each cell of a space without elements, whether a source at `position` disturbs it."""
    if isinstance(space, Space):
        widths = np.array(space.box.widths) / 2.0 ** depth_of(space.grid.numbers)
        return (abs(space.centres - position) <= SOURCE_REACH * widths).all(axis=1)
    mesh = space.mesh
    along_axes = [
        abs(np.arange(count) + 0.5 - mesh.places(axis, position[[axis]])) <= SOURCE_REACH
        for axis, count in enumerate(mesh.counts)
    ]
    return reduce(np.logical_and.outer, along_axes)


def _has_just_fired(timeline: Timeline, t: float) -> bool:
    """Return whether a signal was notable in the period before the time `t`. A stepper's state may lag that much."""
    period = 2 * np.pi / timeline.frequency if timeline.frequency else 0.0
    times = np.linspace(max(t - period, 0.0), t, FIRING_SAMPLES)
    return bool(abs(timeline.signal(times)).max() > FIRING * timeline.peak)


def _away_from_sources(setup: Discretisation, space: BaseSpace, t: float) -> np.ndarray | float:
    """Return 0 for each element or cell beside a point source that fires at the time `t`, and 1 for all others.

    A source's field is singular, so no mesh would resolve it.
    """
    counted: np.ndarray | float = 1.0
    for load in setup.loads:
        if load.points is None or not _has_just_fired(load.timeline, t):
            continue
        for position in load.points[0]:
            counted = counted * ~_is_beside(space, position)
    return counted


def _holds_all_data(setup: Discretisation, start: InitialState, stepper: Stepper) -> bool:
    """Return whether an adaptive grid took all that the initial data needs, before it reached its finest level."""
    if start.adaptivity is None:
        return False
    space = setup.space
    assert isinstance(space, Space)
    is_finest = (2 * space.grid.numbers >= space.finest_mesh.counts).any(axis=1)
    if not is_finest.any():
        return True
    sizes = np.zeros((is_finest.sum(), space.block))
    for data, weight, vector in zip((start.u0, start.v0), (1.0, setup.response.tau), stepper.state):
        if data.norm():
            sizes += weight * abs(space.runtime.read(vector, space.dof).reshape(space.grid.count, -1)[is_finest])
    return bool(np.linalg.norm(sizes) <= LEFT_OVER * start.adaptivity.tolerance.value)


def _boundary_mismatch(problem: WaveProblem) -> str | None:
    """Return a message about a jump between u0 and a boundary condition, or None if they agree."""
    box = problem.box
    points = sample_points(box.ranges, SIDE_SAMPLES)
    for side in problem.all_sides:
        on_side = problem.u0({**points, side.axis: box.side_coordinate(side.axis, side.is_upper)})
        if side.is_periodic:
            wanted = problem.u0({**points, side.axis: box.side_coordinate(side.axis, not side.is_upper)})
        elif side.is_dirichlet:
            wanted = side.value({**points, TIME: 0.0})
        else:
            continue
        if abs(on_side - wanted).max() > MISMATCH * np.ptp(np.r_[problem.u0(points), wanted]) > 0:
            return (
                f"u0 does not meet the {side.kind} condition on {side.name}, so the solution "
                "starts with a jump, which no mesh resolves. Make them agree, or loosen the tolerance."
            )
    return None


def _judges_traces(setup: Discretisation) -> bool:
    """Return whether the run is a shot whose waves can be guided, or spread out, on their way to its receivers."""
    problem = setup.problem
    return problem.receivers is not None and bool(problem.point_sources) and problem.box.dimension > 1


def _sample_times(setup: Discretisation, is_open: bool) -> list[float]:
    """Return times soon after waves are made, since those may leave the box long before the run ends."""
    timelines = [load.timeline for load in setup.loads if load.timeline.frequency][:FOLLOWED_LOADS]
    times = [
        timeline.peak_time + 2 * np.pi / timeline.frequency for timeline in timelines if not timeline.suits_equal_steps
    ]
    if is_open:
        times += [crossings * max(setup.space.box.widths) / setup.medium.slowest for crossings in (1, 4)]
    if _judges_traces(setup) and isinstance(setup.space, MeshSpace):
        times += [fraction * setup.t_end for fraction in TRACE_FRACTIONS]
    return times


def _effective_speed(setup: Discretisation) -> float:
    """Return a mean of the wave speed that favours slow regions, where the waves are shortest and so most wrong."""
    degree = setup.space.degree
    largest_c2 = setup.medium.fastest**2
    slownesses = largest_c2 / summary_of(setup.problem.c2, setup.problem.box).samples
    return float(largest_c2 / np.mean(slownesses**degree) ** (1 / degree)) ** 0.5


def _start_time(setup: Discretisation) -> float:
    """Return when the loads first peak, if they are all pulses and the only cause of waves, or else 0."""
    problem = setup.problem
    timelines = [load.timeline for load in setup.loads]
    are_pulses = all(timeline.duration < PULSE_SHARE * setup.t_end for timeline in timelines)
    if are_pulses and problem.u0.constant is not None and problem.v0.constant is not None:
        return min((timeline.peak_time for timeline in timelines), default=0.0)
    return 0.0


def _medium_model(setup: Discretisation) -> MediumModel | None:
    """Return the medium for an estimate that looks at single cells, or None if that would find nothing more."""
    problem = setup.problem
    space = setup.space
    if space.dimension not in MOST_FINE_POINTS:
        return None
    stiffness = problem.stiffness
    averages_stiffness = (
        setup.scheme.is_averaged
        and stiffness.constant is None
        and not is_smooth(setup.scheme.coefficient, space.finest_mesh)
    )
    averages_mass = problem.mass is not None and (
        isinstance(setup.system, CellSystem) or isinstance(setup.mass_scheme, AveragedMass)
    )
    records_on_mesh = _judges_traces(setup) and isinstance(space, MeshSpace)
    if not (averages_stiffness or averages_mass or records_on_mesh):
        return None
    spacing = min((float(min(model.spacing)) for model in problem.models), default=None)
    layers = summary_of(stiffness, problem.box).layers if stiffness.variables else None
    return MediumModel(stiffness, problem.mass, averages_stiffness, averages_mass, spacing, layers)


def error_model_of(setup: Discretisation, start: InitialState, stepper: Stepper, has_warned: bool) -> ErrorModel:
    """Return the error model of a wave run, whose `stepper` holds the initial state as wavelet coefficients."""
    problem = setup.problem
    response = setup.response
    is_open = any(side.traits.is_open for side in problem.all_sides)
    load_sizes = response.changing_sizes(0.0) if start.u0.norm() else response.sizes(0.0)

    has_initial_u = problem.u0.constant != 0
    has_initial_v = problem.v0.constant != 0
    unresolved_u = 0.0
    unresolved_velocity_share = 0.0
    if (has_initial_u or has_initial_v) and not _holds_all_data(setup, start, stepper):
        # The data's own tail is known exactly, even where a symmetry hides it from the finest elements.
        unresolved_u = start.u0.inactive_norm()
        unresolved_velocity_share = start.v0.inactive_norm() / (start.v0.norm() or 1.0)

    # An error in a source's mean accelerates all of u, until a Dirichlet side holds it back.
    is_held = any(side.is_dirichlet for side in problem.all_sides)
    longest_push = response.tau / 3 if is_held else setup.t_end
    sources = [load.at_rest for load in setup.loads if isinstance(load, InterpolatedLoad) and load.side is None]
    mean_error = sum(
        source.error_of_mean() * min(source.timeline.push_duration, longest_push) ** 2 / 2 for source in sources
    )

    return ErrorModel(
        setup.method.target,
        has_initial_u=has_initial_u,
        has_initial_v=has_initial_v,
        sample_times=_sample_times(setup, is_open),
        wave_speed=_effective_speed(setup),
        is_averaged=setup.is_averaged,
        medium=_medium_model(setup) if start.wave_size is None else None,
        receivers=problem.receiver_points if _judges_traces(setup) else None,
        start_time=_start_time(setup),
        is_open=is_open,
        pml_echo=echo_of(problem, setup.method, setup.pml),
        expected_size=float(load_sizes.max(initial=0)),
        wave_size=start.wave_size,
        unresolved_u=unresolved_u,
        unresolved_velocity_share=unresolved_velocity_share,
        unresolved_load_share=max((source.unresolved_share() for source in sources), default=0.0),
        load_mean_error=mean_error,
        counted_elements=partial(_away_from_sources, setup),
        known_cause=partial(_boundary_mismatch, problem),
        advice_on_plan=partial(advice_on_shortfall, problem, setup.method),
        has_warned=has_warned,
    )
