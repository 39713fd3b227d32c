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

# The environment variables in which MPI launchers state how many processes they have started.
SIZE_VARIABLES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
POLL_SECONDS = 0.02

Result = TypeVar("Result")


def _world_communicator() -> Any:
    """Return MPI's world communicator if a launcher has started this process as one of several, or else None.

    Importing mpi4py starts MPI, so the environment is consulted first.
    """
    sizes = {name: os.environ[name] for name in SIZE_VARIABLES if name in os.environ}
    is_one_of_many = any(size != "1" for size in sizes.values()) or os.environ.get("PMIX_RANK", "0") != "0"
    # PMIx does not state the number of processes, so its rank 0 has to ask the library.
    is_size_unknown = not sizes and "PMIX_NAMESPACE" in os.environ
    if not is_one_of_many and not is_size_unknown:
        return None
    world = require("mpi4py.MPI", "Running under an MPI launcher", "mpi").COMM_WORLD
    if is_one_of_many and world.size == 1 and "1" not in sizes.values():
        variables = sizes or {"PMIX_RANK": os.environ["PMIX_RANK"]}
        evidence = ", ".join(f"{name} = {value}" for name, value in variables.items())
        raise InputError(
            f"The launcher has started several processes ({evidence}), but the MPI library sees only this one, so they "
            "do not match. Use the library's own mpiexec (with srun, its --mpi option), or start a single process."
        )
    return world


class Ranks:
    """This process's `rank` among `size` MPI processes. Without a launcher, the process is rank 0 of 1."""

    def __init__(self) -> None:
        self.rank = 0
        self.size = 1
        self._local_rank = 0  # among the processes on this machine
        self._world = _world_communicator()
        if self._world is not None:
            self.rank = self._world.rank
            self.size = self._world.size
            self._local_rank = self._world.Split_type(sys.modules["mpi4py.MPI"].COMM_TYPE_SHARED).rank

    def queue(self, spec: str | None, dtype: str) -> cl.CommandQueue:
        """Return a queue for this rank. The ranks on a machine take turns over the best devices that match `spec`."""
        devices = best_devices(spec, dtype)
        return queue_on(devices[self._local_rank % len(devices)])

    def together(self, work: Callable[[], Result]) -> list[Result]:
        """Call `work` on this rank, and return the results of all ranks in order. Every rank must call this method.

        If `work` fails on any rank, all ranks raise the first failure, so that none is left waiting.
        """
        outcome: Any
        try:
            outcome = work()
        except (Exception, KeyboardInterrupt) as error:
            outcome = error
        outcomes = self._allgather(outcome)
        for outcome in outcomes:
            if isinstance(outcome, BaseException):
                raise outcome
        return outcomes

    def _allgather(self, value: Any) -> list[Any]:
        """Wait for all ranks, and return the `value` that each of them passed."""
        if self._world is None:
            return [value]
        barrier = self._world.Ibarrier()
        while not barrier.Test():
            time.sleep(POLL_SECONDS)  # A blocking wait would spin on a core that another rank needs.
        return list(self._world.allgather(value))
