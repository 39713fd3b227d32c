"""`gradient`: a misfit of traces and its derivatives, summed over shots and ranks."""

from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np
import pyopencl as cl
from numpy.typing import ArrayLike

from ..device.runtime import RealType
from ..device.select import default_queue
from ..device.settings import Schedule
from ..errors import InputError, check_choice, check_number, check_positive, named_keywords
from ..space.interpolation import PointKind
from ..stepping.evolution import check_duration
from ..stepping.steppers.tableaus import StepperName
from ..wave.adjoint.parameters import PARAMETERS, check_differentiable, samples_of, speed_name
from ..wave.adjoint.shot import Shot
from ..wave.planning.defaults import choose_method
from ..wave.planning.method import GridKind, MediumKind, method_keywords, with_precision
from ..wave.problem.definition import WaveProblem
from ..wave.run.recorder import samples_until
from ..wave.run.simulation import Simulation
from .ranks import Ranks

Parameter = Literal["c", "c2", "density", "wavelet"]
Misfit = Callable[[np.ndarray, np.ndarray], tuple[float, ArrayLike]]


def least_squares(traces: np.ndarray, observed: np.ndarray) -> tuple[float, np.ndarray]:
    return float(np.sum((traces - observed) ** 2)) / 2, traces - observed


def _linear(traces: np.ndarray, adjoint_source: np.ndarray) -> tuple[float, np.ndarray]:
    return float(np.sum(traces * adjoint_source)), adjoint_source


def check_traces(name: str, given: Any, problem: WaveProblem, t_end: float, may_have_gaps: bool = False) -> np.ndarray:
    assert problem.receivers is not None
    shape = len(problem.receiver_points), samples_until(t_end, problem.receivers.interval)
    if hasattr(given, "times") and not np.allclose(
        given.times[:2], [0, problem.receivers.interval][: len(given.times)]
    ):
        raise InputError(
            f"{name} has other times than the receivers, whose interval is {problem.receivers.interval:g}."
        )
    values = np.asarray(given.values if hasattr(given, "times") else given)
    if values.dtype.kind not in "fiu" or values.shape != shape:
        advice = "Transpose it." if values.shape == shape[::-1] else "Check the receivers, their interval and t_end."
        raise InputError(
            f"{name} must be real numbers of the shape {shape}, for the receivers and the times from 0 to t_end, and "
            f"is {values.dtype} of the shape {values.shape}. {advice}"
        )
    if not (may_have_gaps or np.isfinite(values).all()):
        raise InputError(f"{name} has NaN or infinite values. Mend them, or give a misfit that leaves them out.")
    return values.astype(float)


def names_of(wrt: str | Sequence[str] | None, problem: WaveProblem) -> list[str]:
    names = [speed_name(problem)] if wrt is None else list(wrt) if isinstance(wrt, list | tuple) else [wrt]
    for name in names:
        samples_of(problem, check_choice("wrt", name, PARAMETERS))
    return names  # type: ignore[return-value]


def start_shot(
    problem: WaveProblem,
    t_end: float | None,
    given: dict[str, Any],
    names: Sequence[str],
    memory: float | None,
    queue: Callable[[str], cl.CommandQueue],
    schedule: Schedule | None,
) -> Shot:
    end = check_duration(problem.t_end if t_end is None else t_end)
    method = choose_method(problem, end, check_differentiable(problem, given))
    run = Simulation.of(problem, method, end, queue(method.dtype), schedule)
    return Shot(run, names, None if memory is None else check_positive("memory", memory))


def _checked_shots(
    problem: Any, data: Any, name: str, t_end: float | None, given: dict[str, Any], may_have_gaps: bool
) -> list[tuple[WaveProblem, np.ndarray]]:
    is_survey = isinstance(problem, Sequence)
    problems = list(problem) if is_survey else [problem]
    if not problems or not all(isinstance(own, WaveProblem) for own in problems):
        raise InputError("The problem must be a WaveProblem, or a list of them with one for each shot.")
    if is_survey and not (hasattr(data, "__len__") and len(data) == len(problems)):
        raise InputError(f"There are {len(problems)} shots, so {name} must be a list of as many arrays.")
    shots = []
    for number, (own, traces) in enumerate(zip(problems, data if is_survey else [data]), 1):
        check_differentiable(own, given)
        end = check_duration(own.t_end if t_end is None else t_end)
        shots.append((own, check_traces(name + f" of shot {number}" * is_survey, traces, own, end, may_have_gaps)))
    return shots


@named_keywords("gradient")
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
    degree: int | None = None,
    level: int | Sequence[int] | None = None,
    grid: GridKind | None = None,
    rtol: float | None = None,
    eps: float | None = None,
    medium: MediumKind | None = None,
    interpolation_degree: int | None = None,
    interpolation_points: PointKind | None = None,
    penalty: float | None = None,
    stepper: StepperName | None = None,
    dt: float | None = None,
    preset: Literal["paper"] | None = None,
    watch: bool | None = None,
    dtype: RealType | None = None,
    queue: cl.CommandQueue | None = None,
    device: str | None = None,
    schedule: Schedule | None = None,
) -> tuple[float, Any]:
    """A misfit of the traces, and its exact derivative by a gridded model's own samples, in their shape.

    The method's keywords are those of `solve`, on a full grid. Give `degree`, `level` and `dt` to hold them fixed
    while the model changes.

    Args:
        problem: With receivers. Or a list with one for each shot; their results are summed, and under an MPI
            launcher the ranks share them out.
        observed: Traces (receivers, times), or a list of them. The misfit is half the sum of squares of the
            run's traces less these.
        t_end: When the run ends; by default the problem's `t_end`.
        wrt: "c", "c2", "density" or "wavelet"; by default the speed, as it was given. For a list, the result has
            a list of gradients.
        misfit: In place of least squares: from (traces, observed) to the misfit and its derivative by the traces.
        adjoint_source: In place of `observed`. The misfit is then the sum of this times the traces.
        memory: The bytes that checkpoints may take; by default 512 MiB, or 32 states if that is more.
        callback: Called with a shot's index when this process has done it.

    Example:
        >>> value, slope = gradient(problem, observed, degree=4, level=[6, 5], dt=1e-3)
    """
    given = method_keywords(locals())
    if (observed is None) == (adjoint_source is None) or (misfit and observed is None):
        raise InputError("Give either observed, with or without a misfit, or else adjoint_source.")
    name, data = ("observed", observed) if adjoint_source is None else ("adjoint_source", adjoint_source)
    shots = _checked_shots(problem, data, name, t_end, given, misfit is not None)
    names, measure = names_of(wrt, shots[0][0]), misfit or (least_squares if adjoint_source is None else _linear)
    if len({tuple(samples_of(own, name).values.shape for name in names) for own, _ in shots}) > 1:
        raise InputError("The shots' gradients cannot be summed, since their models or wavelets differ in shape.")
    given, ranks = given if queue else with_precision(given, device), Ranks() if isinstance(problem, Sequence) else None

    def queue_for(dtype: str) -> cl.CommandQueue:
        return queue or (ranks.queue(device, dtype) if ranks and ranks.size > 1 else default_queue(device, dtype))

    def own_share() -> list[Any]:
        total: list[Any] = [0.0] * (1 + len(names))
        for index in range(len(shots))[slice(ranks.rank, None, ranks.size) if ranks else slice(None)]:
            own, traces = shots[index]
            shot = start_shot(own, t_end, given, names, memory, queue_for, schedule)
            if not isinstance(pair := measure(shot.traces.copy(), traces), tuple | list) or len(pair) != 2:
                raise InputError("misfit must return two things: its value, and its derivative by the traces.")
            value, source = pair
            if np.shape(source) != traces.shape:
                raise InputError(
                    f"misfit must return a derivative in the traces' shape {traces.shape}, not {np.shape(source)}."
                )
            source = check_traces("The misfit's derivative", source, own, float(shot.times[-1]))
            total = [a + b for a, b in zip(total, [check_number("The misfit", value), *shot.gradients(source)])]
            del shot  # before the next one takes its memory
            if callback is not None:
                callback(index)
        return total

    value, *found = map(sum, zip(*(ranks.together(own_share) if ranks else [own_share()])))
    return float(value), found if isinstance(wrt, list | tuple) else found[0]
