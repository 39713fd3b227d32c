"""`solve`: a simulation run to its end."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..errors import InputError, check_number
from .problem import WaveProblem
from .simulation import Simulation
from .solution import Solution


def check_times(times: Any, t_end: float) -> list[float]:
    if not isinstance(times, list | tuple | np.ndarray):
        raise InputError(f"times must be a list of numbers, not {times!r}.")
    checked = sorted({check_number("times", t) for t in times})
    if checked and not (checked[0] >= 0 and checked[-1] <= t_end * (1 + 1e-12)):
        raise InputError(
            f"times must lie between 0 and t_end = {t_end:g}, and run from {checked[0]:g} to {checked[-1]:g}."
        )
    return [min(t, t_end) for t in checked]


def solve(
    problem: WaveProblem,
    t_end: float | None = None,
    *,
    times: Sequence[float] = (),
    callback: Callable[[Simulation], object] | None = None,
    **options: Any,
) -> Solution:
    """Run to `t_end`. The options are the keys of a case file's [method], and `queue`, `device` and `schedule`.

    `callback(simulation)` is called after every step. The states at `times` are kept in `snapshots`.
    """
    simulation = Simulation(problem, t_end, **options)
    snapshots = []
    for t in check_times(times, simulation.t_end):
        simulation.advance(t, callback)
        snapshots.append(simulation.solution())
    simulation.advance(callback=callback)
    solution = simulation.solution()
    solution.snapshots = snapshots
    return solution
