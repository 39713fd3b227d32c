"""The MPI ranks of a run, or the single process that stands in for them."""

import os
import time
from typing import Any

import pyopencl as cl

from ..device.select import candidates, is_gpu, queue_on
from ..io.files import require

# Importing mpi4py starts MPI, so that is done only under a launcher.
SIZE_VARIABLES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")


class Ranks:
    def __init__(self) -> None:
        self.rank, self.size, self._place, self._world = 0, 1, 0, None
        if "PMIX_RANK" in os.environ or any(os.environ.get(name, "1") != "1" for name in SIZE_VARIABLES):
            mpi = require("mpi4py.MPI", "Running under mpiexec", "mpi")
            self._world = world = mpi.COMM_WORLD
            self.rank, self.size, self._place = world.rank, world.size, world.Split_type(mpi.COMM_TYPE_SHARED).rank

    def queue(self, spec: str | None, dtype: str) -> cl.CommandQueue:
        """The ranks on a machine take its best devices in turn."""
        devices = candidates(spec, dtype)
        alike = [
            device
            for device in devices
            if (device.platform, is_gpu(device)) == (devices[0].platform, is_gpu(devices[0]))
        ]
        return queue_on(alike[self._place % len(alike)])

    def share(self, value: Any) -> list[Any]:
        """Every rank's value. Every rank must call it, whatever went wrong before."""
        if self._world is None:
            return [value]
        arrival = self._world.Ibarrier()
        while not arrival.Test():
            time.sleep(0.02)  # a blocking wait would spin on a core that another rank needs
        return list(self._world.allgather(value))
