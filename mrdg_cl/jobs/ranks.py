"""The MPI ranks of a run, or the single process that stands in for them."""

import os
import sys
import time
from collections.abc import Callable
from typing import Any, TypeVar

import pyopencl as cl

from ..device.select import best_devices, queue_on
from ..errors import InputError
from ..io.files import require

# Importing mpi4py starts MPI, so that is done only under a launcher.
SIZE_VARIABLES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")


Result = TypeVar("Result")


def _world() -> Any:
    """MPI's, if a launcher has started this process."""
    sizes = {name: os.environ[name] for name in SIZE_VARIABLES if name in os.environ}
    is_one_of_many = any(size != "1" for size in sizes.values()) or os.environ.get("PMIX_RANK", "0") != "0"
    # PMIx does not say how many there are, but a launcher that speaks it names their namespace.
    if not is_one_of_many and (sizes or "PMIX_NAMESPACE" not in os.environ):
        return None
    world = require("mpi4py.MPI", "Running under an MPI launcher", "mpi").COMM_WORLD
    if is_one_of_many and world.size == 1 and "1" not in sizes.values():
        said = ", ".join(f"{name} = {size}" for name, size in sizes.items()) or f"PMIX_RANK = {os.environ['PMIX_RANK']}"
        raise InputError(
            f"The launcher has started several processes ({said}), but the MPI library sees only this one, so they do "
            "not match. Use the library's own mpiexec (with srun, its --mpi option), or start a single process."
        )
    return world


class Ranks:
    def __init__(self) -> None:
        self.rank, self.size, self._place, self._world = 0, 1, 0, _world()
        if (world := self._world) is not None:
            shared = sys.modules["mpi4py.MPI"].COMM_TYPE_SHARED
            self.rank, self.size, self._place = world.rank, world.size, world.Split_type(shared).rank

    def queue(self, spec: str | None, dtype: str) -> cl.CommandQueue:
        """The ranks on a machine take its best devices in turn."""
        devices = best_devices(spec, dtype)
        return queue_on(devices[self._place % len(devices)])

    def share(self, value: Any) -> list[Any]:
        """Every rank's value. Every rank must call it, whatever went wrong before."""
        if self._world is None:
            return [value]
        arrival = self._world.Ibarrier()
        while not arrival.Test():
            time.sleep(0.02)  # a blocking wait would spin on a core that another rank needs
        return list(self._world.allgather(value))

    def together(self, work: Callable[[], Result]) -> list[Result]:
        """Every rank's result. If any fails, all do, so that none is left waiting."""
        outcome: Any
        try:
            outcome = work()
        except (Exception, KeyboardInterrupt) as error:
            outcome = error
        outcomes = self.share(outcome)
        if failures := [one for one in outcomes if isinstance(one, BaseException)]:
            raise failures[0]
        return outcomes
