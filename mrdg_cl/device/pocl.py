"""Starting the PoCL runtime so that our cache of binaries is the only one. Other runtimes ignore these settings."""

import atexit
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from .folders import cache_folder


@contextmanager
def starting_pocl() -> Iterator[None]:
    """Set PoCL's environment around the first search for devices. A PoCL that has already started is unaffected."""
    # A binary holds code for any work-group size. Without this, PoCL compiles each kernel again for ours.
    os.environ.setdefault("POCL_WORK_GROUP_SPECIALIZATION", "0")
    # PoCL's own cache fails if it is damaged, read-only, or written by several processes at once.
    users_folder = os.environ.get("POCL_CACHE_DIR")
    private_folder = _private_folder()
    if private_folder is not None:
        os.environ["POCL_CACHE_DIR"] = private_folder
    try:
        yield
    finally:
        os.environ.pop("POCL_CACHE_DIR", None)
        if users_folder is not None:
            os.environ["POCL_CACHE_DIR"] = users_folder


@cache
def _private_folder() -> str | None:
    """Create a folder from which code may be run, and which is deleted when this process ends."""
    for parent in filter(None, [os.environ.get("POCL_CACHE_DIR"), tempfile.gettempdir(), cache_folder("pocl")]):
        with suppress(OSError):
            Path(parent).mkdir(parents=True, exist_ok=True)
            forbids_code = hasattr(os, "ST_NOEXEC") and os.statvfs(parent).f_flag & os.ST_NOEXEC
            if not forbids_code:
                folder = tempfile.mkdtemp(prefix="mrdg_cl-", dir=parent)
                atexit.register(_remove, folder, os.getpid())
                return folder
    return None


def _remove(folder: str, owner_pid: int) -> None:
    """Delete `folder`, unless this process is only a forked child of the folder's owner."""
    if os.getpid() == owner_pid:
        shutil.rmtree(folder, ignore_errors=True)
