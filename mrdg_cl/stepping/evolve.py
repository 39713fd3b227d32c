"""The public function `evolve`, which runs the time loop with a user's own operator."""

import math
from collections.abc import Callable, Sequence

from ..errors import InputError, check_choice, check_number, check_positive, warn
from ..functions.function import FunctionLike
from ..operators.operator import Operator
from ..space.data import Data
from ..space.field import Field
from ..space.space import Space, check_wavelet_space
from .error_model import DEFAULT_RTOL, Target
from .evolution import Evolution, check_duration
from .own_operator.other_fields import OtherFields
from .own_operator.request import Request
from .own_operator.run import OperatorRun
from .steppers.tableaus import LEAPFROGS, STEPPERS, StepperName

SAME_TIME = 1e-12  # two times whose relative difference is below this count as equal


def evolve(
    operator: Operator,
    u0: FunctionLike | Sequence[FunctionLike],
    v0: FunctionLike | Sequence[FunctionLike] | None = None,
    *,
    t_end: float,
    t0: float = 0.0,
    eps: float | None = None,
    rtol: float | None = None,
    stepper: StepperName = "rk4",
    dt: float | None = None,
    callback: Callable[[Evolution], object] | None = None,
) -> Field[Space]:
    """Solve u_t + A u = 0 or, given `v0`, u_tt + A u = 0, and return u at `t_end`.

    Args:
        operator: A, on the space that u lives in.
        u0: u at `t0`: a field on that space, a number, an expression or a callable; for a system, a list of them.
        v0: u_t at `t0`, for a second-order system.
        t_end: When the run ends.
        t0: When the run starts. To continue from an earlier result `u0`, give `u0.t`.
        eps: With this absolute tolerance, the space adapts.
        rtol: The tolerance relative to the size of each component; by default 1e-4. A space from `Space.adaptive`
            adapts to it. A run that is estimated to miss its tolerance warns.
        stepper: "rk4", "ssprk2" or "ssprk3"; for a second-order system also "rkn4", "leapfrog4" and "leapfrog2".
        dt: Equal steps of at most this length. By default each is as long as its error and stability allow.
        callback: Called after every step with the run, which has `t`, `u`, `fields` and `estimated_error()`.
    """
    if eps is not None:
        eps = check_positive("eps", eps)
    if rtol is not None:
        rtol = check_positive("rtol", rtol)
    if dt is not None:
        dt = check_positive("dt", dt)
    t0, t_end = _check_times(t0, t_end)
    initial_values = {"u0": u0} if v0 is None else {"u0": u0, "v0": v0}
    _check_operator(operator, stepper, order=len(initial_values))
    space = check_wavelet_space(operator.space, "evolve")
    times = (t0, t_end if t_end > t0 else t0 + 1)
    data = [Data(space, value, name, times, operator.action.inputs) for name, value in initial_values.items()]
    fields = _fields_in(list(initial_values.values()))
    _warn_of_other_times(fields, t0)

    # Unless a tolerance is given, what the owner of a space has refined stays. What an earlier run has refined may go.
    is_continued = any(field.t for field in fields)
    request = Request(
        t0=t0,
        t_end=t_end,
        target=Target(DEFAULT_RTOL if rtol is None and eps is None else rtol, eps),
        adapts=eps is not None or space.is_adaptive,
        is_continued=is_continued,
        keeps_elements=rtol is None and eps is None and space.grid.revision > 1 and not is_continued,
        stepper=stepper,
        dt=dt,
        has_callback=callback is not None,
    )
    with OtherFields(space, request.adapts, fields + operator.action.live_fields()) as others:
        return _run(operator, data, request, None if callback is None else others.around(callback))


def _run(
    operator: Operator, data: list[Data], request: Request, callback: Callable[[Evolution], object] | None
) -> Field[Space]:
    """Run from the initial `data` to the end, and return u."""
    prepared = OperatorRun(operator.action, data, request)
    run = Evolution(prepared.setup)
    run.advance(callback=None if callback is None else prepared.changes.around(callback))

    # The last callback may have changed the fields.
    run.live.adopt_changes()
    prepared.watch.check(run)
    run.estimated_error()
    if run.adaptivity is not None:
        run.adaptivity.coarsen()
    result = Field(run.u.space, run.t, components=run.u.components)
    run.live.write([result.vector])
    if callback is None:
        run.space.living_fields -= set(run.fields)  # no one else has seen them
    else:
        run.live.detach()
    return result


def _check_times(t0: float, t_end: float) -> tuple[float, float]:
    """Return the run's start and its end as numbers, of which the second is not the earlier."""
    t0 = check_number("t0", t0)
    if not t0 or t_end is None:
        return t0, check_duration(t_end)
    if check_number("t_end", t_end) < t0:
        raise InputError(f"t_end = {t_end:g} lies before t0 = {t0:g}. It is the time of the end, and not a duration.")
    return t0, float(t_end)


def _fields_in(value: object) -> list[Field]:
    """Return the fields among a user's initial data, which may be nested lists."""
    if isinstance(value, list | tuple):
        return [field for entry in value for field in _fields_in(entry)]
    return [value] if isinstance(value, Field) else []


def _warn_of_other_times(fields: list[Field], t0: float) -> None:
    """Warn if one of the initial `fields` belongs to another time than the run's start."""
    others = [field.t for field in fields if not math.isclose(field.t, t0, rel_tol=SAME_TIME)]
    if others:
        warn(
            f"An initial field belongs to t = {others[0]:g}, and the run starts at t0 = {t0:g}. To continue from it, "
            f"give t0={others[0]!r} and the t_end on that clock. To start the clock anew, set the field's t to {t0:g}."
        )


def _check_operator(operator: Operator, stepper: str, order: int) -> None:
    """Refuse an operator that cannot be evolved, or a stepper that does not suit it."""
    if not isinstance(operator, Operator):
        raise InputError("evolve needs an operator: assemble the form on a space first.")
    if check_choice("stepper", stepper, STEPPERS) in ("rkn4", *LEAPFROGS) and order == 1:
        raise InputError(f"The stepper {stepper} is for second-order systems. Give v0, or use rk4.")
    if operator.action.outputs != operator.action.inputs:
        raise InputError(f"evolve needs a square operator, and this has the shape {operator.shape}.")
    if stepper in LEAPFROGS and not operator.action.is_steady_and_linear:
        raise InputError(f"The stepper {stepper} needs a linear operator that does not change in time. Use rkn4.")
