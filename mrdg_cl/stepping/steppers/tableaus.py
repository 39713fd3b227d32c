"""The coefficients of the time steppers, and how long a step each can take."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.polynomial import Polynomial

SAFETY = 0.95  # of the longest stable step
StepperName = Literal["leapfrog4", "leapfrog2", "rk4", "rkn4", "ssprk2", "ssprk3"]
STEPPERS, LEAPFROG = get_args(StepperName), "leapfrog4"
LEAPFROGS = {LEAPFROG: math.sqrt(12), "leapfrog2": 2.0}  # with their limits of omega dt


@dataclass(frozen=True, eq=False)
class Tableau:
    """Row i weighs the earlier stages' slopes for stage i, and the last row gives the result.

    `first` integrates a slope once, for w (or u in a first-order system); `second` twice, for u.
    """

    times: np.ndarray
    first: np.ndarray
    second: np.ndarray
    imaginary_limit: float  # of omega dt
    half_disc_limit: float  # of |lambda| dt, anywhere in the left half plane; 0 if damping is not supported
    # The result less an embedded one of an order lower: for w, and for u. They may take one more stage, a `check`.
    errors: np.ndarray
    check: tuple[float, np.ndarray, np.ndarray] | None = None  # its time, and its rows of `first` and `second`

    @property
    def stages(self) -> int:
        return self.first.shape[1]


def _runge_kutta(
    rows: list[list[float]], limits: tuple[float, float], errors: list[float], check: list[float] | None = None
) -> Tableau:
    first = np.array([row + [0.0] * (len(rows) - len(row)) for row in [[], *rows]])
    stages = np.vstack([first[:-1], *[check or []] * bool(check)])
    both = np.array([errors, np.pad(np.array(errors) @ stages, (0, bool(check)))])
    extra = (sum(check), stages[-1], stages[-1] @ first[:-1]) if check else None
    return Tableau(first.sum(axis=1), first, first @ first[:-1], *limits, both, extra)


def _nystrom() -> Tableau:
    """Order 4 in three stages. Of this family (Chawla and Sharma, 1981), this member has the longest stable step."""
    alpha = 1 / (4 * (1 + math.cos(math.pi / 9)))
    times, outer = np.array([alpha, 0.5, 1 - alpha, 1]), 1 / (6 * (1 - 2 * alpha) ** 2)
    first, second = np.zeros((4, 3)), np.zeros((4, 3))
    first[3] = outer, 1 - 2 * outer, outer
    second[1, 0] = (1 - 4 * alpha) * (1 - 2 * alpha) / (8 * (6 * alpha * (alpha - 1) + 1))
    second[2, :2] = 2 * alpha * (1 - 2 * alpha), (1 - 2 * alpha) * (1 - 4 * alpha) / 2
    second[3] = first[3] * (1 - times[:3])
    # With a check at the start, the errors are a third difference. Its u is placed so that their own errors cancel.
    nodes = np.r_[times[:3], 0]
    errors = np.linalg.solve(np.vander(nodes, increasing=True).T, [0, 0, 0, 1 / 16])
    check = (0.0, np.zeros(3), np.array([-errors[:3] @ second[:3].sum(axis=1) / errors[3], 0, 0]))
    return Tableau(times, first, second, 3.93, 0.0, np.array([errors, errors * (1 - nodes)]), check)


TABLEAUS = {
    # The check is Zonneveld's (1964). Unlike the next step's first stage, it also sees a load that changes in time.
    "rk4": _runge_kutta(
        [[1 / 2], [0, 1 / 2], [0, 0, 1], [1 / 6, 1 / 3, 1 / 3, 1 / 6]],
        (math.sqrt(8), 2.6),
        [2 / 3, -2, -2, -2, 16 / 3],
        [5 / 32, 7 / 32, 13 / 32, -1 / 32],
    ),
    "rkn4": _nystrom(),
    "ssprk2": _runge_kutta([[1], [1 / 2, 1 / 2]], (1.0, 1.0), [-1 / 2, 1 / 2]),
    "ssprk3": _runge_kutta(
        [[1], [1 / 4, 1 / 4], [1 / 6, 1 / 6, 2 / 3]], (math.sqrt(3), math.sqrt(3)), [-1 / 3, -1 / 3, 2 / 3]
    ),
}
# The order p, and C: an oscillation goes wrong by C (omega dt)^p for each radian.
ACCURACY = {
    LEAPFROG: (4, 1 / 720),
    "leapfrog2": (2, 1 / 24),
    "rk4": (4, 1 / 120),
    "rkn4": (4, 1 / 1660),
    "ssprk2": (2, 1 / 6),
    "ssprk3": (3, 1 / 24),
}


def stage_weights(times: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Fractions of a step, and for each stage the weights that turn a signal's values there into its stage value.

    A stage's u is only a low-order guess at the true one. Boundary data that is exact at the stage's time does
    not match it, and the penalty magnifies the mismatch: the order falls to about 2.5. So the data is put
    through the same stages as u (Carpenter, Gottlieb, Abarbanel and Don, 1995).
    """
    nodes = np.linspace(0, 1, 6)
    fits = [Polynomial.fit(nodes, row, len(nodes) - 1) for row in np.eye(len(nodes))]
    columns = [fit(0) + times * fit.deriv()(0) + second @ fit.deriv(2)(times[: second.shape[1]]) for fit in fits]
    return nodes, np.column_stack(columns)


def stable_step(name: str, omega: float, damping: float, duration: float, growth: float = 0.25) -> float:
    """The longest step for modes of frequency up to `omega` that decay at rates up to `damping`.

    SSP-RK2 amplifies every undamped mode, by (omega dt)^4 / 8 in a step; its step keeps that within
    exp(growth) over the run. A leapfrog's limit is that without damping.
    """
    if name in LEAPFROGS:
        return LEAPFROGS[name] / omega if omega else math.inf
    tableau = TABLEAUS[name]
    limit = tableau.half_disc_limit if damping else tableau.imaginary_limit
    if name == "ssprk2" and omega * duration:
        limit = min(limit, (8 * growth / (omega * duration)) ** (1 / 3))
    return limit / max(omega, damping) if omega or damping else math.inf
