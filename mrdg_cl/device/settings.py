"""The choices that change how fast the kernels run, and never what they compute."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import pyopencl as cl

from ..errors import InputError, check_choice, check_integer
from .select import is_gpu

SCHEDULES = ("cpu", "gpu")
LONGEST_DENSE_POLE = 6  # the largest value of Settings.dense
CELL_LANES = {"cpu": (0, 1, 2, 4, 8, 16), "gpu": (0, 1, 2, 4, 8, 16, 32, 64)}  # the values of Settings.cell_lanes


@dataclass(frozen=True)
class Settings:
    """A schedule, which is the way that kernels share work among work-items, and its tunable sizes."""

    schedule: str  # one of SCHEDULES
    group_size: int  # work-items in a work-group of the GPU schedule
    groups_per_unit: int  # work-groups for each compute unit
    vector_width: int  # the most lines that are swept together
    batch: int  # elements in a batch of poles
    dense: int  # poles up to this length take a dense matrix in place of the tree
    cell_lanes: int = 0  # cells that lie side by side in a tile; 0 leaves it to the device

    def __post_init__(self) -> None:
        check_choice("schedule", self.schedule, SCHEDULES)
        check_integer("group_size", self.group_size, 1, 1024)
        check_integer("groups_per_unit", self.groups_per_unit, 1, 64)
        check_integer("vector_width", self.vector_width, 1, 16)
        check_integer("batch", self.batch, 1, 1024)
        check_integer("dense", self.dense, 0, LONGEST_DENSE_POLE)
        if self.cell_lanes not in CELL_LANES[self.schedule]:
            raise InputError(f"cell_lanes must be a power of two that fits a vector, not {self.cell_lanes!r}.")


Schedule = Literal["cpu", "gpu"] | Settings


def forced_schedule(schedule: str | None) -> str | None:
    """Return the schedule that the caller or the environment insists on, if any."""
    schedule = schedule or os.environ.get("MRDG_CL_SCHEDULE")
    return check_choice("schedule", schedule, SCHEDULES) if schedule else None


def default_settings(device: cl.Device, shape: Sequence[int], schedule: str | None = None) -> Settings:
    """Return untuned settings, by default for the device's own schedule. `shape` starts with dimension and degree."""
    if not schedule:
        schedule = "gpu" if is_gpu(device) else "cpu"
    if schedule == "gpu":
        # Where a block has few lines, more elements have to fill the lanes.
        batch = 256 if max(shape[:2]) <= 2 else 128
        return Settings("gpu", group_size=256, groups_per_unit=8, vector_width=16, batch=batch, dense=4)
    return Settings("cpu", group_size=1, groups_per_unit=1, vector_width=16, batch=64, dense=4)
