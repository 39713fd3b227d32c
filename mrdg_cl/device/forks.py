"""OpenCL's threads do not survive a fork, so a child that used its parent's runtime would wait for ever."""

import os

from ..errors import DeviceError

_owner: list[int] = []  # the process that first used a device


def check_process() -> None:
    if not _owner:
        _owner.append(os.getpid())
    elif _owner[0] != os.getpid():
        raise DeviceError(
            "This process was forked from one that had already used OpenCL, which cannot work. Start processes with "
            "multiprocessing.get_context('spawn'), or pass that as mp_context."
        )
