"""A guard against forks. OpenCL's threads do not survive one, so a child that used them would wait for ever."""

import os

from ..errors import DeviceError

_first_pid: int | None = None  # of the process that first used a device


def check_process() -> None:
    """Raise a DeviceError if this process was forked from one that had already used a device."""
    global _first_pid
    if _first_pid is None:
        _first_pid = os.getpid()
    elif _first_pid != os.getpid():
        raise DeviceError(
            "This process was forked from one that had already used OpenCL, which cannot work. Start processes with "
            "multiprocessing.get_context('spawn'), or pass that as mp_context."
        )
