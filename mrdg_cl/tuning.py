"""Finding the fastest kernel settings on a device, and saving them for later runs."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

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

MARGIN = 0.95  # a challenger must take at most this much of the champion's time
ROUNDS = 7
# Degrees of freedom of a small and a large grid, for CPUs and for GPUs.
SIZES = {False: (30_000, 300_000), True: (200_000, 3_000_000)}
# In the order tried; those that need no compiling come first.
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
    settings: Settings
    outcome: str  # 'won', 'lost', or why it was skipped
    ratio: float | None = None  # its time over that of the champion that it met


@dataclass
class Tuning:
    device: str
    settings: Settings
    speedup: float  # over the default settings, measured afresh at the end
    path: Path | None  # of the record, if it could be written
    trials: list[Trial] = field(default_factory=list)


class _Contestant:
    """One choice of settings, applying the wave operator on a small and a large sparse grid, and on a full one."""

    def __init__(
        self, shape: tuple[int, int, int], dtype: np.dtype, queue: cl.CommandQueue, settings: Settings
    ) -> None:
        dimension, degree, interpolation_degree = shape
        self.settings, self.results = settings, []
        self._runs: list[tuple[Runtime, Callable[[], object]]] = []
        medium: dict[str, Any] = {}
        if interpolation_degree:
            medium = {"c2": "2 + cos(2*pi*x1)", "medium": "interpolation", "interpolation_degree": interpolation_degree}
        for size in SIZES[is_gpu(queue.device)]:
            elements = size / (degree + 1) ** dimension / (10 if interpolation_degree else 1)
            levels = range(1, min(keys.key_bits(dimension), 16) + 1)
            level = min(levels, key=lambda n: abs(math.log(keys.count_elements((n,) * dimension, n) / elements)))
            space = Space.sparse([(0, 1)] * dimension, level, degree, queue, dtype=dtype, schedule=settings)
            operator = ipdg(space, boundary="periodic", **medium)
            x = space.field(np.random.default_rng(0).standard_normal(space.dof))
            self.results.append((y := operator @ x).coefficients.astype(float))
            self._runs.append((space.runtime, partial(operator.action.enqueue, x.vector, y.vector)))
        if not interpolation_degree:
            self._add_full_grid(dimension, degree, dtype, queue)
        self._calls = [max(1, int(0.01 / best_seconds(*timed, rounds=1))) for timed in self._runs]

    def _add_full_grid(self, dimension: int, degree: int, dtype: np.dtype, queue: cl.CommandQueue) -> None:
        """The cell kernel alone, as a run on a full grid uses it."""
        bits = max(round(math.log2(SIZES[is_gpu(queue.device)][1] / (degree + 1) ** dimension)), 0)
        levels = [(bits + axis) // dimension for axis in range(dimension)]
        space = Space.full([(0, 1)] * dimension, levels, degree, queue, dtype=dtype, schedule=self.settings)
        form = sum((diffusion(axis, ("periodic", "periodic")) for axis in range(dimension)), Form())
        operator, x = BoundForm(space, form.weighted("2 + x1")), np.random.default_rng(0).standard_normal(space.dof)
        self.results.append(operator.on_host(x).astype(float))
        cells = operator.on_cells()
        assert cells is not None
        self._runs.append((space.runtime, partial(cells.enqueue, space.field(x).vector, space.new_array())))

    def seconds(self) -> np.ndarray:
        return np.array([best_seconds(*timed, calls, rounds=1) for timed, calls in zip(self._runs, self._calls)])

    def agrees_with(self, other: "_Contestant", dtype: np.dtype) -> bool:
        tolerance = 1000 * np.finfo(dtype).eps
        return all(np.linalg.norm(a - b) <= tolerance * np.linalg.norm(b) for a, b in zip(self.results, other.results))


def _ratio(challenger: _Contestant, champion: _Contestant) -> float:
    """Turn about, so that both meet the same noise. A loss on any grid counts in full, and a win for either kernel."""
    ratios = np.median([challenger.seconds() / champion.seconds() for _ in range(ROUNDS)], axis=0)
    return float(ratios.max() if ratios.max() > 1 / MARGIN else min([np.sqrt(ratios[:2].prod()), *ratios[2:]]))


def _candidates(trials: list[Trial], untuned: Settings, device: cl.Device, shape: Shape) -> Iterator[Settings]:
    """One setting at a time, around whichever is the champion by then; then the other schedule."""

    def champion() -> Settings:
        return next((trial.settings for trial in reversed(trials) if trial.outcome == "won"), untuned)

    for _ in range(2):
        for name, values in CHOICES[champion().schedule].items():
            for value in values:
                yield replace(champion(), **{name: value})  # type: ignore[arg-type]
        yield default_settings(device, shape, "cpu" if champion().schedule == "gpu" else "gpu")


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
    """Search for about `budget` seconds, and save the winner for runs of this (d, k, M, dtype) on this device.

    Args:
        dimension: d, of the problems to tune for.
        degree: k.
        interpolation_degree: M, to tune for an interpolated medium.
        dtype: "float64" or "float32".
        budget: Seconds, after which no new trial starts.
        queue: Your own PyOpenCL queue.
        device: Without a queue: the numbers from `mrdg-cl devices`, part of a name, "gpu" or "cpu".
        callback: Called with each trial when it has ended.
    """
    deadline = time.monotonic() + check_positive("budget", budget)
    dimension, degree = (
        check_integer("dimension", dimension, 1, MOST_DIMENSIONS),
        check_integer("degree", degree, 1, HIGHEST_DEGREE),
    )
    if interpolation_degree is not None:
        check_integer("interpolation_degree", interpolation_degree, degree, HIGHEST_DEGREE)
    shape, dtype = (dimension, degree, interpolation_degree or 0), real_type(dtype)
    queue = queue or default_queue(device, dtype.name)
    champion = untuned = _Contestant(shape, dtype, queue, default_settings(queue.device, shape))
    trials: list[Trial] = []
    for settings in _candidates(trials, untuned.settings, queue.device, shape):
        if time.monotonic() > deadline:
            break
        if settings == untuned.settings or any(settings == trial.settings for trial in trials):
            continue
        try:
            if settings.group_size > queue.device.max_work_group_size:
                raise DeviceError("the device's work-groups are smaller")
            challenger = _Contestant(shape, dtype, queue, settings)
            if not challenger.agrees_with(untuned, dtype):
                raise DeviceError("its result is wrong")
            ratio = _ratio(challenger, champion)
            trials.append(Trial(settings, "won" if ratio < MARGIN else "lost", ratio))
            champion = challenger if ratio < MARGIN else champion
        except (cl.Error, DeviceError, InputError) as error:
            trials.append(Trial(settings, f"skipped: {str(error).splitlines()[0]}"))
        if callback is not None:
            callback(trials[-1])
    # The luckiest of many trials flatters itself, so the winner has to win again.
    ratio = 1.0 if champion is untuned else _ratio(champion, untuned)
    winner, speedup = (champion.settings, 1 / ratio) if ratio < MARGIN else (untuned.settings, 1.0)
    try:
        path = save_settings(queue.device, shape, dtype, winner)
    except OSError as error:
        path = None
        warn(f"The result could not be saved ({error}). Set MRDG_CL_TUNING to a writable folder.")
    return Tuning(describe(queue.device), winner, speedup, path, trials)
