"""The misfit of simulated traces and its adjoint-state gradient, summed over shots and MPI ranks."""

from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple, Unpack

import numpy as np
import pyopencl as cl
from numpy.typing import ArrayLike

from ..device.select import default_queue
from ..device.settings import Schedule
from ..errors import InputError, check_choice, check_number, check_positive
from ..stepping.evolution import check_duration
from ..wave.adjoint.parameters import PARAMETERS, check_differentiable, samples_of, speed_name
from ..wave.adjoint.shot import Shot
from ..wave.planning.keywords import MethodKeywords, takes_method_keywords
from ..wave.planning.method import with_precision
from ..wave.planning.plan import choose_method, plan_run
from ..wave.problem.definition import WaveProblem
from ..wave.run.recorder import samples_until
from ..wave.run.simulation import Simulation
from .ranks import Ranks

Parameter = Literal["c", "c2", "density", "wavelet"]
# A misfit maps the simulated and the observed traces to a value and its gradient with respect to the simulated ones.
Misfit = Callable[[np.ndarray, np.ndarray], tuple[float, ArrayLike]]


@takes_method_keywords("gradient")
def gradient(
    problem: WaveProblem | Sequence[WaveProblem],
    observed: ArrayLike | Sequence[ArrayLike] | None = None,
    t_end: float | None = None,
    *,
    wrt: Parameter | Sequence[Parameter] | None = None,
    misfit: Misfit | None = None,
    adjoint_source: ArrayLike | Sequence[ArrayLike] | None = None,
    memory: float | None = None,
    callback: Callable[[int], object] | None = None,
    queue: cl.CommandQueue | None = None,
    device: str | None = None,
    schedule: Schedule | None = None,
    **keywords: Unpack[MethodKeywords],
) -> tuple[float, Any]:
    """Return the misfit of a problem's traces, and its exact gradient with respect to a gridded model's samples.

    The gradient has the shape of the model's samples. The keywords that choose the method and the device are
    explained under `solve`, and the grid is always full. Give `degree`, `level` and `dt` to hold them fixed while the
    model changes.

    Args:
        problem: A problem with receivers, or a list with one problem for each shot. The shots' results are summed,
            and under an MPI launcher the ranks share the shots out.
        observed: The observed traces, of shape (receivers, times), or a list with one such array for each shot. The
            default misfit is half the sum of the squared differences between the simulated and the observed traces.
        t_end: The time at which the run ends; by default the problem's `t_end`.
        wrt: The parameter of the gradient: "c", "c2", "density" or "wavelet". The default is "c" or "c2",
            whichever the problem was given. A list of parameters gives a list of gradients.
        misfit: A function to use in place of least squares. It takes the simulated and the observed traces, and
            returns the misfit and its derivative with respect to the simulated traces.
        adjoint_source: Weights to give in place of `observed`. The misfit is then the weighted sum of the traces.
        memory: The bytes that checkpoints may take; by default 512 MiB, or 32 states if that is more.
        callback: A function that is called with a shot's index when this process has finished the shot.

    Example:
        >>> value, slope = gradient(problem, observed, degree=4, level=[6, 5], dt=1e-3)
    """
    # A single problem is not shared out, so each rank of a launcher may differentiate a problem of its own.
    ranks = Ranks(alone=not isinstance(problem, Sequence))
    misfit_function = _weighted_sum if observed is None else misfit or _least_squares

    def check() -> tuple[list[_ShotData], list[str], dict[str, Any]]:
        """Return the checked shots, the names of the parameters, and the method's keywords."""
        options = dict(keywords)
        if (observed is None) == (adjoint_source is None) or (misfit and observed is None):
            raise InputError("Give either observed, with or without a misfit, or else adjoint_source.")
        if adjoint_source is None:
            shots = _check_shots(problem, observed, "observed", t_end, options, may_have_gaps=misfit is not None)
        else:
            shots = _check_shots(problem, adjoint_source, "adjoint_source", t_end, options, may_have_gaps=False)
        parameters = parameter_names(wrt, shots[0].problem)
        _check_same_shapes(shots, parameters)
        return shots, parameters, options if queue else with_precision(options, device)

    shots, parameters, options = ranks.each(check)

    def queue_for(dtype: str) -> cl.CommandQueue:
        if queue:
            return queue
        if ranks.size > 1:
            return ranks.queue(device, dtype)
        return default_queue(device, dtype)

    def sum_over(indices: range) -> list[Any]:
        """Return the misfit followed by each parameter's gradient, summed over the shots with these indices."""
        totals: list[Any] = [0.0] * (1 + len(parameters))
        for index in indices:
            shot = start_shot(shots[index].problem, t_end, options, parameters, memory, queue_for, schedule)
            value, derivative = _evaluate_misfit(misfit_function, shot, shots[index])
            totals = [total + term for total, term in zip(totals, [value, *shot.gradients(derivative)])]
            del shot  # This frees the shot's memory before the next shot allocates its own.
            if callback is not None:
                callback(index)
        return totals

    own_totals = ranks.each(lambda: sum_over(range(ranks.rank, len(shots), ranks.size)))
    value, *gradients = [ranks.sum(total) for total in own_totals]
    if isinstance(wrt, list | tuple):
        return float(value), gradients
    return float(value), gradients[0]


def parameter_names(wrt: Any, problem: WaveProblem) -> list[str]:
    """Return `gradient`'s argument `wrt` as a list of names, and check that `problem` has samples of each."""
    if wrt is None:
        names = [speed_name(problem)]
    elif isinstance(wrt, list | tuple):
        names = list(wrt)
    else:
        names = [wrt]
    for name in names:
        samples_of(problem, check_choice("wrt", name, PARAMETERS))
    return names


def start_shot(
    problem: WaveProblem,
    t_end: float | None,
    options: dict[str, Any],
    parameters: Sequence[str],
    memory: float | None,
    queue_for: Callable[[str], cl.CommandQueue],
    schedule: Schedule | None,
) -> Shot:
    """Run one shot forwards, and return it with the checkpoints that its gradients for `parameters` need.

    `options` holds the method's keywords, and `queue_for` returns the queue to use for a floating-point type.
    """
    t_end = check_duration(problem.t_end if t_end is None else t_end)
    method = choose_method(problem, t_end, check_differentiable(problem, options))
    simulation = Simulation.from_plan(problem, plan_run(problem, t_end, method), queue_for(method.dtype), schedule)
    if memory is not None:
        memory = check_positive("memory", memory)
    return Shot(simulation, parameters, memory)


class _ShotData(NamedTuple):
    """One shot's problem, with its observed traces or its adjoint source."""

    problem: WaveProblem
    traces: np.ndarray


def _least_squares(traces: np.ndarray, observed: np.ndarray) -> tuple[float, np.ndarray]:
    """Return half the sum of the squared residuals, and its derivative with respect to `traces`."""
    residual = traces - observed
    return float(np.sum(residual**2)) / 2, residual


def _weighted_sum(traces: np.ndarray, adjoint_source: np.ndarray) -> tuple[float, np.ndarray]:
    """Return the sum of `traces` times `adjoint_source`, and its derivative with respect to `traces`."""
    return float(np.sum(traces * adjoint_source)), adjoint_source


def _evaluate_misfit(misfit: Misfit, shot: Shot, data: _ShotData) -> tuple[float, np.ndarray]:
    """Return a shot's misfit and its derivative with respect to the traces.

    Both are checked, as `misfit` may be the user's.
    """
    result = misfit(shot.traces.copy(), data.traces)
    if not isinstance(result, tuple | list) or len(result) != 2:
        raise InputError("misfit must return two things: its value, and its derivative by the traces.")
    value, derivative = result
    if np.shape(derivative) != data.traces.shape:
        raise InputError(
            f"misfit must return a derivative in the traces' shape {data.traces.shape}, not {np.shape(derivative)}."
        )
    derivative = _check_traces("The misfit's derivative", derivative, data.problem, float(shot.times[-1]))
    return check_number("The misfit", value), derivative


def _check_shots(
    problem: Any, data: Any, name: str, t_end: float | None, options: dict[str, Any], may_have_gaps: bool
) -> list[_ShotData]:
    """Check one problem or a list of them, and pair each with its traces from `data`, which messages call `name`."""
    is_survey = isinstance(problem, Sequence)
    problems = list(problem) if is_survey else [problem]
    if not problems or not all(isinstance(entry, WaveProblem) for entry in problems):
        raise InputError("The problem must be a WaveProblem, or a list of them with one for each shot.")
    if not is_survey:
        data = [data]
    elif not hasattr(data, "__len__") or len(data) != len(problems):
        raise InputError(f"There are {len(problems)} shots, so {name} must be a list of as many arrays.")

    shots = []
    for number, (shot_problem, traces) in enumerate(zip(problems, data), 1):
        check_differentiable(shot_problem, options)
        shot_end = check_duration(shot_problem.t_end if t_end is None else t_end)
        label = f"{name} of shot {number}" if is_survey else name
        shots.append(_ShotData(shot_problem, _check_traces(label, traces, shot_problem, shot_end, may_have_gaps)))
    return shots


def _check_same_shapes(shots: list[_ShotData], parameters: list[str]) -> None:
    """Check that each parameter's samples have the same shape in all shots, so that the gradients can be summed."""
    shapes = set()
    for shot in shots:
        shapes.add(tuple(samples_of(shot.problem, name).values.shape for name in parameters))
    if len(shapes) > 1:
        raise InputError("The shots' gradients cannot be summed, since their models or wavelets differ in shape.")


def _check_traces(
    name: str, traces: Any, problem: WaveProblem, t_end: float, may_have_gaps: bool = False
) -> np.ndarray:
    """Return `traces` as floats, after checking that they match the problem's receivers and sample times.

    `traces` is an array, or an object with `times` and `values` such as a solution's traces. NaN and infinite
    values are accepted only if `may_have_gaps` is true.
    """
    assert problem.receivers is not None
    interval = problem.receivers.interval
    shape = (len(problem.receiver_points), samples_until(t_end, interval))
    if hasattr(traces, "times"):
        first_times = [0, interval][: len(traces.times)]
        if not np.allclose(traces.times[:2], first_times):
            raise InputError(f"{name} has other times than the receivers, whose interval is {interval:g}.")
        traces = traces.values
    values = np.asarray(traces)
    if values.dtype.kind not in "fiu" or values.shape != shape:
        advice = "Transpose it." if values.shape == shape[::-1] else "Check the receivers, their interval and t_end."
        raise InputError(
            f"{name} must be real numbers of the shape {shape}, for the receivers and the times from 0 to t_end, and "
            f"is {values.dtype} of the shape {values.shape}. {advice}"
        )
    if not may_have_gaps and not np.isfinite(values).all():
        raise InputError(f"{name} has NaN or infinite values. Mend them, or give a misfit that leaves them out.")
    return values.astype(float)
