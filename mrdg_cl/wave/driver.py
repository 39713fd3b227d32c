"""The public function `solve`, which runs a simulation to its end."""

from collections.abc import Callable, Sequence
from typing import Any, Unpack

import numpy as np
import pyopencl as cl

from ..device.settings import Schedule
from ..errors import InputError, check_number
from .planning.keywords import MethodKeywords, takes_method_keywords
from .problem.definition import WaveProblem
from .run.simulation import Simulation
from .run.solution import Solution


def check_times(times: Any, t_end: float) -> list[float]:
    """Return the user's snapshot `times` in order and without repeats, if they all lie within the run."""
    if not isinstance(times, list | tuple | np.ndarray):
        raise InputError(f"times must be a list of numbers, not {times!r}.")
    checked = sorted({check_number("times", t) for t in times})
    if checked and not (checked[0] >= 0 and checked[-1] <= t_end * (1 + 1e-12)):
        raise InputError(
            f"times must lie between 0 and t_end = {t_end:.15g}, and run from {checked[0]:.15g} to {checked[-1]:.15g}."
        )
    return [min(t, t_end) for t in checked]


@takes_method_keywords("method")
def solve(
    problem: WaveProblem,
    t_end: float | None = None,
    *,
    times: Sequence[float] = (),
    callback: Callable[[Simulation], object] | None = None,
    queue: cl.CommandQueue | None = None,
    device: str | None = None,
    schedule: Schedule | None = None,
    **keywords: Unpack[MethodKeywords],
) -> Solution:
    """Solve a wave problem. A setting that is left at None takes its default, or is derived from the problem.

    Args:
        problem: The equation, its box, its data and its receivers.
        t_end: When the run ends; by default the problem's `t_end`.
        times: Times at which the state is kept, in the result's `snapshots`.
        callback: Called with the `Simulation` after every step. In a shot, reading its fields costs some 50 steps.
        degree: The polynomial degree k, from 1 to 5; 3 unless it is planned.
        level: The finest mesh has 2^level cells in a direction. One number, or one for each direction.
        cells: A full grid's cells, in place of `level`. For each direction, a count or the list of all its faces.
        grid: "adaptive", "sparse" or "full". Without `grid`, `level`, `cells`, `eps` and `preset`, the grid, the
            degree and the mesh are planned, for the least predicted work. Beside any of those, a grid is adaptive by
            default, except with point sources or a gridded medium, for which all that is left out is derived.
        rtol: The tolerance, relative to the largest norm that the wave has had; by default 1e-4, and 1e-2 for the
            traces of point sources. The plan, the steps and an adaptive grid follow it, and a run that is estimated
            to miss it warns.
        eps: An absolute tolerance in place of `rtol`.
        medium: How c2 enters the form: "auto" (the default), "galerkin", "squared" or "interpolation".
        interpolation_degree: The degree M of an interpolated medium or source, from k to 5; by default k + 1.
        interpolation_points: The points of that interpolation, "interface" (the default) or "inner".
        penalty: Sigma in sigma / h, not scaled by c2. One that is unstable is refused.
        stepper: The time stepper, "leapfrog4", "leapfrog2", "rk4", "rkn4", "ssprk2" or "ssprk3". A shot from rest
            usually takes "leapfrog2", with its time error removed from traces and fields.
        dt: Equal steps of at most this length. One that is unstable is refused.
        preset: "paper" takes the settings behind the paper's tables for all that is not given.
        watch: Whether to stop a run whose energy grows without cause; by default True.
        dtype: "float64" (the default) or "float32".
        queue: Your own PyOpenCL queue.
        device: Without a queue: the numbers from `mrdg-cl devices`, part of a name, "gpu" or "cpu".
        schedule: "cpu" or "gpu" forces that kind of kernel on any device.

    Example:
        >>> problem = WaveProblem([(0, 1), (0, 1)], u0="cos(pi*x)*cos(pi*y)")
        >>> solve(problem, t_end=0.5, level=6, rtol=1e-5).u([[0.3, 0.4]])
    """
    simulation = Simulation(problem, t_end, queue=queue, device=device, schedule=schedule, **keywords)
    simulation.stepper.keeps_final_state = callback is not None  # which might save a checkpoint
    snapshots = []
    for t in check_times(times, simulation.t_end):
        simulation.advance(t, callback)
        snapshots.append(simulation.solution())
    simulation.advance(callback=callback)
    solution = simulation.solution()
    solution.snapshots = snapshots
    return solution
