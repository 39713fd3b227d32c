"""The tuner, which finds the fastest kernel settings on a device and saves them for later runs.

The search changes one setting at a time. Each *challenger* is timed against the *champion*, which is the best choice
so far, and replaces the champion if it is clearly faster and computes the same results as the default settings.
"""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyopencl as cl

from .device.profile import best_seconds
from .device.records import Shape, save_settings
from .device.runtime import RealType, Runtime, real_type
from .device.select import default_queue, describe, is_gpu
from .device.settings import LONGEST_DENSE_POLE, Settings, default_settings
from .errors import DeviceError, InputError, check_integer, check_positive, warn
from .forms.bilinear import Form, diffusion
from .grid import keys
from .operators.binding import BoundForm
from .space.box import MOST_DIMENSIONS
from .space.space import HIGHEST_DEGREE, Space
from .wave.ipdg import ipdg

WINNING_RATIO = 0.95  # A challenger wins if it takes less than this fraction of the champion's time.
ROUNDS = 7  # the number of timings of which a comparison takes the median
TIMING_SECONDS = 0.01  # An operator is applied repeatedly for about this long in one timing.
# The degrees of freedom of the small and the large test grid, by whether the device is a GPU.
SIZES = {False: (30_000, 300_000), True: (200_000, 3_000_000)}
# The values to try for each setting of each schedule, in order. Settings that need no compiling come first.
CHOICES: dict[str, dict[str, list[int]]] = {
    "cpu": {
        "groups_per_unit": [1, 2, 4, 8],
        "batch": [16, 32, 64, 128, 256],
        "dense": [0, 2, 4, LONGEST_DENSE_POLE],
        "cell_lanes": [2, 4, 8, 16],
        "vector_width": [16, 8, 4],
    },
    "gpu": {
        "groups_per_unit": [2, 4, 8, 16, 32],
        "group_size": [64, 128, 256, 512],
        "dense": [0, 2, 4, LONGEST_DENSE_POLE],
        "cell_lanes": [16, 32, 64],
        "vector_width": [2, 4, 8, 16],
        "batch": [64, 128, 256],
    },
}


@dataclass(frozen=True)
class Trial:
    """The outcome of trying one choice of kernel settings."""

    settings: Settings
    outcome: str  # "won", "lost", or "skipped: " and the reason
    ratio: float | None = None  # the time with these settings, divided by that of the champion of the moment


@dataclass
class Tuning:
    """The result of `tune`: the winning settings on a device, and the trials that led to them."""

    device: str
    settings: Settings
    speedup: float  # over the default settings, measured afresh at the end
    path: Path | None  # the saved record, or None if it could not be written
    trials: list[Trial] = field(default_factory=list)


def tune(
    dimension: int,
    degree: int = 3,
    interpolation_degree: int | None = None,
    *,
    dtype: RealType = "float64",
    budget: float = 60.0,
    queue: cl.CommandQueue | None = None,
    device: str | None = None,
    callback: Callable[[Trial], object] | None = None,
) -> Tuning:
    """Search for the fastest kernel settings, and save them for later runs on this device.

    The saved settings apply to runs with the same dimension, degrees and floating-point type.

    Args:
        dimension: The number of space dimensions, d, of the problems to tune for.
        degree: The polynomial degree, k.
        interpolation_degree: The degree M of an interpolated medium, to tune for such media.
        dtype: The floating-point type, "float64" or "float32".
        budget: The seconds after which no new trial starts.
        queue: A PyOpenCL queue on the device to tune.
        device: The device to tune if no queue is given: the numbers from `mrdg-cl devices`, part of a name, "gpu"
            or "cpu".
        callback: A function that is called with each `Trial` when the trial has ended.
    """
    deadline = time.monotonic() + check_positive("budget", budget)
    dimension = check_integer("dimension", dimension, 1, MOST_DIMENSIONS)
    degree = check_integer("degree", degree, 1, HIGHEST_DEGREE)
    if interpolation_degree is not None:
        check_integer("interpolation_degree", interpolation_degree, degree, HIGHEST_DEGREE)
    shape = (dimension, degree, interpolation_degree or 0)
    real = real_type(dtype)
    queue = queue or default_queue(device, real.name)

    untuned = _Contestant(shape, real, queue, default_settings(queue.device, shape))
    champion = untuned
    trials: list[Trial] = []
    candidates = _candidates(lambda: champion.settings, queue.device, shape)
    for settings in candidates:
        if time.monotonic() > deadline:
            break
        if settings == untuned.settings or any(settings == trial.settings for trial in trials):
            continue
        try:
            if settings.group_size > queue.device.max_work_group_size:
                raise DeviceError("the device's work-groups are smaller")
            challenger = _Contestant(shape, real, queue, settings)
            if not challenger.agrees_with(untuned):
                raise DeviceError("its result is wrong")
            ratio = _time_ratio(challenger, champion)
            if ratio < WINNING_RATIO:
                champion = challenger
                trials.append(Trial(settings, "won", ratio))
            else:
                trials.append(Trial(settings, "lost", ratio))
        except (cl.Error, DeviceError, InputError) as error:
            trials.append(Trial(settings, f"skipped: {str(error).splitlines()[0]}"))
        if callback is not None:
            callback(trials[-1])

    winner, speedup = _confirm(champion, untuned)
    try:
        path = save_settings(queue.device, shape, real, winner)
    except OSError as error:
        path = None
        warn(f"The result could not be saved ({error}). Set MRDG_CL_TUNING to a writable folder.")
    return Tuning(describe(queue.device), winner, speedup, path, trials)


class _Workload(NamedTuple):
    """One application of an operator, which the tuner checks and times."""

    runtime: Runtime
    enqueue: Callable[[], object]
    result: np.ndarray  # the operator applied to a fixed random vector


class _Contestant:
    """One choice of settings, with the workloads on which it is judged.

    The first two workloads run the sweep kernels, on a small and a large sparse grid. Unless the medium is
    interpolated, a third runs the cell kernel on a full grid.
    """

    def __init__(self, shape: Shape, dtype: np.dtype, queue: cl.CommandQueue, settings: Settings) -> None:
        self.settings = settings
        self._dtype = dtype
        self._queue = queue
        dimension, degree, interpolation_degree = shape
        small, large = SIZES[is_gpu(queue.device)]
        self._workloads = [self._sparse_workload(shape, small), self._sparse_workload(shape, large)]
        if not interpolation_degree:
            self._workloads.append(self._full_workload(dimension, degree, large))
        self._calls: list[int] = []  # for each workload, the number of applications in one timing
        for workload in self._workloads:
            seconds = best_seconds(workload.runtime, workload.enqueue, rounds=1)
            self._calls.append(max(1, int(TIMING_SECONDS / seconds)))

    def seconds(self) -> np.ndarray:
        """Time each workload once, and return the seconds for one application of each."""
        seconds = []
        for workload, calls in zip(self._workloads, self._calls):
            seconds.append(best_seconds(workload.runtime, workload.enqueue, calls, rounds=1))
        return np.array(seconds)

    def agrees_with(self, reference: "_Contestant") -> bool:
        """Return whether every workload gives the same result as it does for `reference`, up to round-off."""
        tolerance = 1000 * np.finfo(self._dtype).eps
        return all(
            np.linalg.norm(actual.result - expected.result) <= tolerance * np.linalg.norm(expected.result)
            for actual, expected in zip(self._workloads, reference._workloads)
        )

    def _sparse_workload(self, shape: Shape, dof: int) -> _Workload:
        """Build the wave operator on a sparse grid of about `dof` degrees of freedom, or fewer if it interpolates."""
        dimension, degree, interpolation_degree = shape
        elements = dof / (degree + 1) ** dimension
        medium: dict[str, Any] = {}
        if interpolation_degree:
            medium = {"c2": "2 + cos(2*pi*x1)", "medium": "interpolation", "interpolation_degree": interpolation_degree}
            elements /= 10  # Interpolation costs much more for each element.
        levels = range(1, min(keys.key_bits(dimension), 16) + 1)
        level = min(levels, key=lambda n: abs(math.log(keys.count_elements((n,) * dimension, n) / elements)))
        domain = [(0, 1)] * dimension
        space = Space.sparse(domain, level, degree, self._queue, dtype=self._dtype, schedule=self.settings)
        operator = ipdg(space, boundary="periodic", **medium)
        x = space.field(np.random.default_rng(0).standard_normal(space.dof))
        y = operator @ x
        result = y.coefficients.astype(float)
        return _Workload(space.runtime, partial(operator.action.enqueue, x.vector, y.vector), result)

    def _full_workload(self, dimension: int, degree: int, dof: int) -> _Workload:
        """Build the cell kernel alone, as a run uses it, on a full grid of about `dof` degrees of freedom."""
        level_sum = max(round(math.log2(dof / (degree + 1) ** dimension)), 0)
        levels = [(level_sum + axis) // dimension for axis in range(dimension)]
        domain = [(0, 1)] * dimension
        space = Space.full(domain, levels, degree, self._queue, dtype=self._dtype, schedule=self.settings)
        form = sum((diffusion(axis, ("periodic", "periodic")) for axis in range(dimension)), Form())
        operator = BoundForm(space, form.weighted("2 + x1"))
        x = np.random.default_rng(0).standard_normal(space.dof)
        result = operator.on_host(x).astype(float)
        cells = operator.on_cells()
        assert cells is not None
        return _Workload(space.runtime, partial(cells.enqueue, space.field(x).vector, space.new_array()), result)


def _candidates(champion: Callable[[], Settings], device: cl.Device, shape: Shape) -> Iterator[Settings]:
    """Yield the settings to try. `champion` returns the best settings so far, which change during the search.

    Each of two passes varies one of the champion's settings at a time, and then offers the other schedule's defaults.
    """
    for _ in range(2):
        for name, values in CHOICES[champion().schedule].items():
            for value in values:
                yield replace(champion(), **{name: value})  # type: ignore[arg-type]
        yield default_settings(device, shape, "cpu" if champion().schedule == "gpu" else "gpu")


def _time_ratio(challenger: _Contestant, champion: _Contestant) -> float:
    """Return the challenger's time divided by the champion's, as one figure for all workloads.

    A clear loss on any workload decides the figure. Otherwise the better of the sweep kernels' ratio and the cell
    kernel's does, because a setting may affect only one of them.
    """
    # The two are timed alternately, so that both meet the same noise.
    ratios = np.median([challenger.seconds() / champion.seconds() for _ in range(ROUNDS)], axis=0)
    if ratios.max() > 1 / WINNING_RATIO:
        return float(ratios.max())
    sweep_ratio = np.sqrt(ratios[:2].prod())
    return float(min([sweep_ratio, *ratios[2:]]))


def _confirm(champion: _Contestant, untuned: _Contestant) -> tuple[Settings, float]:
    """Return the settings to save and their speed-up over the defaults.

    The best of many noisy trials may only have been lucky, so the champion has to beat the defaults once more.
    """
    if champion is not untuned:
        ratio = _time_ratio(champion, untuned)
        if ratio < WINNING_RATIO:
            return champion.settings, 1 / ratio
    return untuned.settings, 1.0
