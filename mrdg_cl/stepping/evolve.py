"""The public function `evolve`, which runs the time loop with a user's own operator."""

from collections.abc import Callable, Sequence

from ..errors import InputError, check_choice, check_positive
from ..functions.function import FunctionLike
from ..operators.operator import Operator
from ..space.data import Data
from ..space.field import Field
from ..space.space import Space
from .error_model import DEFAULT_RTOL, Target
from .evolution import Evolution, check_duration
from .operator_run import OperatorRun
from .steppers.tableaus import LEAPFROGS, STEPPERS, StepperName


def evolve(
    operator: Operator,
    u0: FunctionLike | Sequence[FunctionLike],
    v0: FunctionLike | Sequence[FunctionLike] | None = None,
    *,
    t_end: float,
    eps: float | None = None,
    rtol: float | None = None,
    stepper: StepperName = "rk4",
    dt: float | None = None,
    callback: Callable[[Evolution], object] | None = None,
) -> Field[Space]:
    """Solve u_t + A u = 0 or, given `v0`, u_tt + A u = 0, and return u at `t_end`.

    Args:
        operator: A, on the space that u lives in.
        u0: u at t = 0: a field on that space, a number, an expression or a callable; for a system, a list of them.
        v0: u_t at t = 0, for a second-order system.
        t_end: When the run ends.
        eps: With this absolute tolerance, the space adapts.
        rtol: The tolerance relative to the solution's size; by default 1e-4. A space from `Space.adaptive` adapts
            to it. A run that is estimated to miss its tolerance warns.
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
    t_end = check_duration(t_end)
    initial_values = {"u0": u0} if v0 is None else {"u0": u0, "v0": v0}
    _check_operator(operator, stepper, order=len(initial_values))
    space = operator.space
    times = (0.0, t_end or 1.0)
    data = [Data(space, value, name, times, operator.action.inputs) for name, value in initial_values.items()]

    # A space that its owner has refined stays as it is, unless a tolerance is given.
    adapts = eps is not None or (space.is_adaptive and (rtol is not None or space.grid.revision == 1))
    target = Target(DEFAULT_RTOL if rtol is None and eps is None else rtol, eps)
    prepared = OperatorRun(operator.action, data, t_end, target, adapts, stepper, dt)
    run = Evolution(prepared.setup)
    run.advance(callback=callback)

    # The last callback may have changed the fields.
    run.live.adopt_changes()
    prepared.watch.check(run)
    run.estimated_error()
    if run.adaptivity is not None:
        run.adaptivity.coarsen()
    result = Field(space, run.t, components=run.u.components)
    run.live.write([result.vector])
    return result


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
