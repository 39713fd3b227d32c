"""The MPI ranks of a run, or the single process that stands in for them."""

import os
import pickle
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar

import numpy as np
import pyopencl as cl

from ..device.select import best_devices, queue_on
from ..errors import DeviceError, InputError, MrdgError, require

# The environment variables in which MPI launchers state how many processes they have started.
SIZE_VARIABLES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
POLL_SECONDS = 0.02
ENTRIES_IN_A_MESSAGE = 1 << 24  # MPI libraries count in 32 bits, and may allocate a copy of each message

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


@cache
def _rank_on_machine() -> int:
    """Return this process's rank among those on its machine. All ranks must ask for the first time together."""
    mpi = sys.modules["mpi4py.MPI"]
    machine = mpi.COMM_WORLD.Split_type(mpi.COMM_TYPE_SHARED)
    rank = int(machine.rank)
    machine.Free()
    return rank


class _Failure:
    """A rank's exception in a form that can always be sent. Some exceptions, such as OpenCL's, cannot be pickled."""

    def __init__(self, rank: int, error: BaseException) -> None:
        self._message = f"Rank {rank} failed with {type(error).__name__}: {error}"
        self._stand_in = DeviceError if isinstance(error, cl.Error) else MrdgError
        self._pickled = b""
        with suppress(Exception):
            self._pickled = pickle.dumps(error)

    def exception(self) -> BaseException:
        """Return a copy of the exception, or else one of this package's that quotes it."""
        try:
            copy: BaseException = pickle.loads(self._pickled)
        except Exception:
            return self._stand_in(self._message)
        return copy


class Ranks:
    """This process's `rank` among `size` MPI processes. Without a launcher, or if `alone`, it is rank 0 of 1.

    Every rank must make the same calls of `each`, `together` and `sum`, in the same order.
    """

    def __init__(self, alone: bool = False) -> None:
        self.rank = 0
        self.size = 1
        self._local_rank = 0  # among the processes on this machine
        self._world: Any = None if alone else _world_communicator()
        if self._world is not None:
            self.rank = self._world.rank
            self.size = self._world.size
            self._local_rank = _rank_on_machine()

    def queue(self, spec: str | None, dtype: str) -> cl.CommandQueue:
        """Return a queue for this rank. The ranks on a machine take turns over the best devices that match `spec`."""
        devices = best_devices(spec, dtype)
        return queue_on(devices[self._local_rank % len(devices)])

    def each(self, work: Callable[[], Result]) -> Result:
        """Call `work`, wait until all ranks have done so, and return this rank's result.

        If `work` fails on any rank, all ranks raise the first failure, so that none is left waiting.
        """
        if self._world is None:
            return work()
        error: BaseException | None = None
        try:
            result = work()
        except BaseException as raised:  # even a rank that calls sys.exit has to tell the others
            error = raised
        interruption = self._wait_for_all()
        error = error or interruption
        for rank, failure in enumerate(self._world.allgather(None if error is None else _Failure(self.rank, error))):
            if failure is not None:
                raise error if error is not None and rank == self.rank else failure.exception()
        return result

    def together(self, work: Callable[[], Result]) -> list[Result]:
        """Do as `each` does, but return the results of all ranks in order. They are pickled, so they must be small."""
        result = self.each(work)
        return [result] if self._world is None else list(self._world.allgather(result))

    def sum(self, part: np.ndarray | float) -> np.ndarray:
        """Return the sum of all ranks' arrays, which may overwrite `part`. A rank that has no array passes 0."""
        if self._world is None:
            return np.asarray(part)
        layouts = self.together(lambda: (np.shape(part), np.asarray(part).dtype.str))
        array_layouts = {layout for layout in layouts if layout[0]} or {layouts[0]}
        if len(array_layouts) > 1:
            raise InputError("The ranks' results differ in shape or precision. Give every rank the same problems.")
        shape, dtype = array_layouts.pop()
        total = self.each(lambda: np.require(part, dtype, ["C", "W"]) if np.ndim(part) else np.full(shape, part, dtype))
        entries = total.reshape(-1)
        for start in range(0, entries.size, ENTRIES_IN_A_MESSAGE):
            self._world.Allreduce(sys.modules["mpi4py.MPI"].IN_PLACE, entries[start : start + ENTRIES_IN_A_MESSAGE])
        return total

    def _wait_for_all(self) -> KeyboardInterrupt | None:
        """Wait until all ranks are here, and return an interruption that came meanwhile. A second one is raised."""
        interruption = None
        barrier = self._world.Ibarrier()
        while True:
            try:
                if barrier.Test():
                    return interruption
                time.sleep(POLL_SECONDS)  # A blocking wait would spin on a core that another rank needs.
            except KeyboardInterrupt as raised:
                if interruption is not None:
                    raise
                interruption = raised  # Leaving now would strand the ranks that have yet to arrive.
