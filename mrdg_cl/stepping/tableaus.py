"""The coefficients of the time steppers, and how long a step each can take."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.polynomial import Polynomial

SAFETY = 0.95  # of the longest stable step
StepperName = Literal["leapfrog4", "rk4", "rkn4", "ssprk2", "ssprk3"]
STEPPERS, LEAPFROG = get_args(StepperName), "leapfrog4"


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

    @property
    def stages(self) -> int:
        return self.first.shape[1]


def _runge_kutta(rows: list[list[float]], imaginary_limit: float, half_disc_limit: float) -> Tableau:
    first = np.array([row + [0.0] * (len(rows) - len(row)) for row in [[], *rows]])
    return Tableau(first.sum(axis=1), first, first @ first[:-1], imaginary_limit, half_disc_limit)


def _nystrom() -> Tableau:
    """Order 4 in three stages. Of this family (Chawla and Sharma, 1981), this member has the longest stable step."""
    alpha = 1 / (4 * (1 + math.cos(math.pi / 9)))
    times, outer = np.array([alpha, 0.5, 1 - alpha, 1]), 1 / (6 * (1 - 2 * alpha) ** 2)
    first, second = np.zeros((4, 3)), np.zeros((4, 3))
    first[3] = outer, 1 - 2 * outer, outer
    second[1, 0] = (1 - 4 * alpha) * (1 - 2 * alpha) / (8 * (6 * alpha * (alpha - 1) + 1))
    second[2, :2] = 2 * alpha * (1 - 2 * alpha), (1 - 2 * alpha) * (1 - 4 * alpha) / 2
    second[3] = first[3] * (1 - times[:3])
    return Tableau(times, first, second, 3.93, 0.0)


TABLEAUS = {
    "rk4": _runge_kutta([[1 / 2], [0, 1 / 2], [0, 0, 1], [1 / 6, 1 / 3, 1 / 3, 1 / 6]], math.sqrt(8), 2.6),
    "rkn4": _nystrom(),
    "ssprk2": _runge_kutta([[1], [1 / 2, 1 / 2]], 1.0, 1.0),
    "ssprk3": _runge_kutta([[1], [1 / 4, 1 / 4], [1 / 6, 1 / 6, 2 / 3]], math.sqrt(3), math.sqrt(3)),
}


def stage_weights(tableau: Tableau) -> tuple[np.ndarray, np.ndarray]:
    """Fractions of a step, and for each stage the weights that turn a signal's values there into its stage value.

    A stage's u is only a low-order guess at the true one. Boundary data that is exact at the stage's time does
    not match it, and the penalty magnifies the mismatch: the order falls to about 2.5. So the data is put
    through the same stages as u (Carpenter, Gottlieb, Abarbanel and Don, 1995).
    """
    nodes, times = np.linspace(0, 1, 6), tableau.times[:-1]
    fits = [Polynomial.fit(nodes, row, len(nodes) - 1) for row in np.eye(len(nodes))]
    columns = [fit(0) + times * fit.deriv()(0) + tableau.second[:-1] @ fit.deriv(2)(times) for fit in fits]
    return nodes, np.column_stack(columns)


def stable_step(name: str, omega: float, damping: float, duration: float, growth: float = 0.25) -> float:
    """The longest step for modes of frequency up to `omega` that decay at rates up to `damping`.

    SSP-RK2 amplifies every undamped mode, by (omega dt)^4 / 8 in a step; its step keeps that within
    exp(growth) over the run. The leapfrog's limit is that without damping.
    """
    if name == LEAPFROG:
        return math.sqrt(12) / omega if omega else math.inf
    tableau = TABLEAUS[name]
    limit = tableau.half_disc_limit if damping else tableau.imaginary_limit
    if name == "ssprk2" and omega * duration:
        limit = min(limit, (8 * growth / (omega * duration)) ** (1 / 3))
    return limit / max(omega, damping) if omega or damping else math.inf
