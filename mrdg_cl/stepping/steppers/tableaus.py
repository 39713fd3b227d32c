"""The coefficients of the time steppers, their accuracy, and how long a step each can take."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

import numpy as np
from numpy.polynomial import Polynomial

StepperName = Literal["leapfrog4", "leapfrog2", "rk4", "rkn4", "ssprk2", "ssprk3"]
STEPPERS = get_args(StepperName)
LEAPFROG = "leapfrog4"  # the leapfrog that runs take by default
PLAIN_LEAPFROG = "leapfrog2"  # the default of linear shots, which correct its time error
LEAPFROGS = {LEAPFROG: math.sqrt(12), PLAIN_LEAPFROG: 2.0}  # each with its largest stable omega dt
SAFETY = 0.95  # the share of the longest stable step that a run takes
SIGNAL_NODES = 6  # within a step, boundary data is fitted by the polynomial through this many of its values


class Row(NamedTuple):
    """One row of a tableau, with the weights that it gives to the stages' slopes."""

    time: float  # as a fraction of the step
    first: np.ndarray  # integrates the slopes once: for w, or for u in a first-order system
    second: np.ndarray  # integrates the slopes twice: for u in a second-order system


@dataclass(frozen=True, eq=False)
class Tableau:
    """The Butcher tableau of an explicit method, in Nystrom's form. Row i gives stage i, and the last row the result.

    Attributes:
        times: The `Row.time` of each row.
        first: The weights [row, stage] that integrate the slopes once.
        second: The weights [row, stage] that integrate the slopes twice.
        imaginary_limit: The largest omega dt that is allowed for an undamped mode.
        half_disc_limit: The largest |lambda| dt that is allowed anywhere in the left half plane, or 0 if the method
            does not support damping.
        errors: The result minus an embedded one of an order lower, as one row of weights that integrate once and one
            of weights that integrate twice.
        check: An extra stage that only the errors use, as their last column.
    """

    times: np.ndarray
    first: np.ndarray
    second: np.ndarray
    imaginary_limit: float
    half_disc_limit: float
    errors: np.ndarray
    check: Row | None = None

    @property
    def rows(self) -> list[Row]:
        """The rows of the stages, followed by the row of the result."""
        return list(map(Row, self.times.tolist(), self.first, self.second))


def _runge_kutta(
    rows: list[list[float]],
    imaginary_limit: float,
    half_disc_limit: float,
    errors: list[float],
    check: list[float] | None = None,
) -> Tableau:
    """Return the tableau of a Runge-Kutta method, from the `rows` below its first and the row of any `check`.

    Applying such a method to u' = w and w' = -r integrates the slopes twice, by the square of its matrix.
    """
    stages = len(rows)
    first = np.zeros((stages + 1, stages))
    for index, row in enumerate(rows, start=1):
        first[index, :index] = row
    matrix = first[:-1]
    if check is None:
        check_row = None
        errors_in_u = np.array(errors) @ matrix
    else:
        check_row = Row(sum(check), np.array(check), np.array(check) @ matrix)
        errors_in_u = np.append(np.array(errors) @ np.vstack([matrix, check]), 0.0)
    return Tableau(
        times=first.sum(axis=1),
        first=first,
        second=first @ matrix,
        imaginary_limit=imaginary_limit,
        half_disc_limit=half_disc_limit,
        errors=np.array([errors, errors_in_u]),
        check=check_row,
    )


def _nystrom() -> Tableau:
    """Return the tableau of a Nystrom method of order 4 in three stages.

    Of the family with the parameter alpha (Chawla and Sharma, 1981), this member has the longest stable step.
    """
    alpha = 1 / (4 * (1 + math.cos(math.pi / 9)))
    times = np.array([alpha, 0.5, 1 - alpha, 1])
    outer_weight = 1 / (6 * (1 - 2 * alpha) ** 2)
    first = np.zeros((4, 3))
    first[3] = [outer_weight, 1 - 2 * outer_weight, outer_weight]
    second = np.zeros((4, 3))
    second[1, 0] = (1 - 4 * alpha) * (1 - 2 * alpha) / (8 * (6 * alpha * (alpha - 1) + 1))
    second[2, 0] = 2 * alpha * (1 - 2 * alpha)
    second[2, 1] = (1 - 2 * alpha) * (1 - 4 * alpha) / 2
    second[3] = first[3] * (1 - times[:3])

    # With a check at the step's start, the errors are a third difference of the four slopes. The check's u is placed
    # so that the errors of the stages' own u cancel in that difference.
    nodes = np.append(times[:3], 0.0)
    error_of_cubic = 1 / 16  # what the difference makes of the slope t^3
    errors = np.linalg.solve(np.vander(nodes, increasing=True).T, [0, 0, 0, error_of_cubic])
    check_weight = -errors[:3] @ second[:3].sum(axis=1) / errors[3]
    return Tableau(
        times=times,
        first=first,
        second=second,
        imaginary_limit=3.93,
        half_disc_limit=0.0,
        errors=np.array([errors, errors * (1 - nodes)]),
        check=Row(0.0, np.zeros(3), np.array([check_weight, 0, 0])),
    )


TABLEAUS = {
    "rk4": _runge_kutta(
        rows=[[1 / 2], [0, 1 / 2], [0, 0, 1], [1 / 6, 1 / 3, 1 / 3, 1 / 6]],
        imaginary_limit=math.sqrt(8),
        half_disc_limit=2.6,
        errors=[2 / 3, -2, -2, -2, 16 / 3],
        # The check is Zonneveld's (1964). Unlike the next step's first stage, it also sees a load that changes in time.
        check=[5 / 32, 7 / 32, 13 / 32, -1 / 32],
    ),
    "rkn4": _nystrom(),
    "ssprk2": _runge_kutta(
        rows=[[1], [1 / 2, 1 / 2]],
        imaginary_limit=1.0,
        half_disc_limit=1.0,
        errors=[-1 / 2, 1 / 2],
    ),
    "ssprk3": _runge_kutta(
        rows=[[1], [1 / 4, 1 / 4], [1 / 6, 1 / 6, 2 / 3]],
        imaginary_limit=math.sqrt(3),
        half_disc_limit=math.sqrt(3),
        errors=[-1 / 3, -1 / 3, 2 / 3],
    ),
}


class Accuracy(NamedTuple):
    """A stepper's error in an oscillation, which is `constant` (omega dt)^`order` for each radian."""

    order: int
    constant: float


ACCURACY = {
    LEAPFROG: Accuracy(4, 1 / 720),
    PLAIN_LEAPFROG: Accuracy(2, 1 / 24),
    "rk4": Accuracy(4, 1 / 120),
    "rkn4": Accuracy(4, 1 / 1660),
    "ssprk2": Accuracy(2, 1 / 6),
    "ssprk3": Accuracy(3, 1 / 24),
}


def stage_weights(times: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return fractions of a step, and the weights [stage, fraction] that turn a signal's values there into stages.

    `times` and `second` are the stages' rows of a tableau. A stage's u is only a low-order guess at the true one.
    Boundary data that is exact at the stage's time does not match it, and the penalty magnifies the mismatch: the
    order falls to about 2.5. So the data is put through the same stages as u (Carpenter, Gottlieb, Abarbanel and
    Don, 1995).
    """
    nodes = np.linspace(0, 1, SIGNAL_NODES)
    slope_times = times[: second.shape[1]]
    columns = []
    for unit_values in np.eye(SIGNAL_NODES):
        lagrange = Polynomial.fit(nodes, unit_values, SIGNAL_NODES - 1)
        columns.append(lagrange(0) + times * lagrange.deriv()(0) + second @ lagrange.deriv(2)(slope_times))
    return nodes, np.column_stack(columns)


def stable_step(name: str, omega: float, damping: float, duration: float, growth: float = 0.25) -> float:
    """Return a stepper's longest step for modes of frequency up to `omega` that decay at rates up to `damping`.

    SSP-RK2 amplifies every undamped mode, by (omega dt)^4 / 8 in a step. Its step keeps that within exp(`growth`)
    over a run of this `duration`. A leapfrog's limit is the one without damping.
    """
    if name in LEAPFROGS:
        return LEAPFROGS[name] / omega if omega else math.inf
    if not omega and not damping:
        return math.inf
    tableau = TABLEAUS[name]
    limit = tableau.half_disc_limit if damping else tableau.imaginary_limit
    radians = omega * duration
    if name == "ssprk2" and radians:
        limit = min(limit, (8 * growth / radians) ** (1 / 3))
    return limit / max(omega, damping)
