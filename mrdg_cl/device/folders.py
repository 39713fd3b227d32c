"""The user's cache folder, and writing into it while other processes use it."""

import contextlib
import uuid
from pathlib import Path

import platformdirs


def cache_folder(name: str) -> Path:
    """Return the path of a subfolder of this package's cache. The subfolder may not exist yet."""
    return platformdirs.user_cache_path("mrdg_cl") / name


def write_atomically(path: Path, content: bytes) -> None:
    """Write a temporary file and rename it to `path`, so that no other process ever meets half a file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f"{uuid.uuid4().hex}.part")
    try:
        temporary.write_bytes(content)
        temporary.replace(path)
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()
