"""Starting PoCL so that our cache of binaries is the only one. Other runtimes ignore all this."""

import atexit
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from .folders import cache_folder


def _remove(folder: str, owner: int) -> None:
    if os.getpid() == owner:  # and not a child that was forked from it
        shutil.rmtree(folder, ignore_errors=True)


@cache
def _scratch() -> str | None:
    """A folder of this process's own, from which code may be run. It goes when the process ends."""
    for parent in filter(None, [os.environ.get("POCL_CACHE_DIR"), tempfile.gettempdir(), cache_folder("pocl")]):
        with suppress(OSError):
            Path(parent).mkdir(parents=True, exist_ok=True)
            if not (hasattr(os, "ST_NOEXEC") and os.statvfs(parent).f_flag & os.ST_NOEXEC):
                folder = tempfile.mkdtemp(prefix="mrdg_cl-", dir=parent)
                atexit.register(_remove, folder, os.getpid())
                return folder
    return None


@contextmanager
def starting_pocl() -> Iterator[None]:
    """Around the first look for devices. If the caller has started PoCL already, its settings stay."""
    # A binary holds code for any work-group size. Without this, PoCL compiles each kernel again for ours.
    os.environ.setdefault("POCL_WORK_GROUP_SPECIALIZATION", "0")
    # PoCL's own cache fails if it is damaged, read-only, or written by several processes at once.
    given, scratch = os.environ.get("POCL_CACHE_DIR"), _scratch()
    if scratch is not None:
        os.environ["POCL_CACHE_DIR"] = scratch
    try:
        yield
    finally:
        os.environ.pop("POCL_CACHE_DIR", None)
        if given is not None:
            os.environ["POCL_CACHE_DIR"] = given
