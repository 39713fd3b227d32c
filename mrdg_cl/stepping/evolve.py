"""`evolve`: the steppers and the adaptive loop with a user's own operator."""

from collections.abc import Callable, Sequence

from ..errors import check_positive
from ..functions.function import FunctionLike
from ..operators.operator import Operator
from ..space.field import Field
from ..space.space import Space
from .evolution import Evolution, check_duration
from .operator_equation import UserRun
from .steppers.tableaus import StepperName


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
    eps, rtol, dt = (
        None if value is None else check_positive(name, value)
        for name, value in {"eps": eps, "rtol": rtol, "dt": dt}.items()
    )
    run = UserRun(operator, [u0] if v0 is None else [u0, v0], check_duration(t_end), eps, rtol, stepper, dt)
    run.advance(callback=callback)
    run.live.take_changes()
    run.check()
    run.estimated_error()
    if run.adaptivity is not None:
        run.adaptivity.coarsen()
    result = Field(run.space, run.t, components=run.u.components)
    run.live.write([result.vector])
    return result
