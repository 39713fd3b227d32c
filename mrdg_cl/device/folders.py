"""The user's cache folder, and writing into it beside other processes."""

import contextlib
import uuid
from pathlib import Path

import platformdirs


def cache_folder(name: str) -> Path:
    return platformdirs.user_cache_path("mrdg_cl") / name


def write_whole(path: Path, content: bytes) -> None:
    """Write aside and rename, so that readers and other writers never meet half a file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    aside = path.with_name(f"{uuid.uuid4().hex}.part")
    try:
        aside.write_bytes(content)
        aside.replace(path)
    finally:
        with contextlib.suppress(OSError):
            aside.unlink()
