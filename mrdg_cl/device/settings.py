"""The choices that change how fast the kernels run, and never what they compute."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import pyopencl as cl

from ..errors import InputError, check_choice, check_integer
from .select import is_gpu

SCHEDULES = ("cpu", "gpu")
LONGEST_DENSE_POLE = 6


@dataclass(frozen=True)
class Settings:
    schedule: str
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
        if self.cell_lanes not in ((0, 1, 2, 4, 8, 16) if self.schedule == "cpu" else (0, 1, 2, 4, 8, 16, 32, 64)):
            raise InputError(f"cell_lanes must be a power of two that fits a vector, not {self.cell_lanes!r}.")


Schedule = Literal["cpu", "gpu"] | Settings


def forced_schedule(schedule: str | None) -> str | None:
    """The schedule that the caller or the environment insists on, if any."""
    schedule = schedule or os.environ.get("MRDG_CL_SCHEDULE") or None
    return schedule and check_choice("schedule", schedule, SCHEDULES)


def default_settings(device: cl.Device, shape: Sequence[int], schedule: str | None = None) -> Settings:
    """`shape` starts with the dimension and the degree."""
    if (schedule or ("gpu" if is_gpu(device) else "cpu")) == "gpu":
        # Where a block has few lines, more elements have to fill the lanes.
        batch = 256 if max(shape[:2]) <= 2 else 128
        return Settings("gpu", 256, groups_per_unit=8, vector_width=16, batch=batch, dense=4)
    return Settings("cpu", 1, groups_per_unit=1, vector_width=16, batch=64, dense=4)
