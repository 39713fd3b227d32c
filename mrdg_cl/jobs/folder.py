"""A results folder: which files in it are ours, and whether a run may write there."""

import json
import re
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..errors import InputError
from .identity import differences

VERSION = 1  # of settings.json and summary.json
SETTINGS, SUMMARY, CHECKPOINT = "settings.json", "summary.json", "checkpoint.npz"
OURS = re.compile(
    r"(\.part-)?((settings|summary)\.json|(checkpoint|solution|grid)\.npz|(field|elements|gather)\.png|animation\.gif"
    r"|(u|v|field|elements|frame)_\d{4,}\.(npy|vtu)|(field|elements)\.pvd|traces\.(npy|csv|sgy)|(trace_times|receivers)\.npy"
    r"|shot_\d{4,})"
)


def earlier_results(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if OURS.fullmatch(path.name)) if folder.is_dir() else []


def default_folder(case: Path, reuse: bool) -> Path:
    """CASE-results in the working folder, numbered so as not to meet an earlier run; with `reuse`, the latest."""
    taken, number = Path(f"{case.stem}-results"), 1
    while (folder := Path(f"{case.stem}-results" + f"-{number}" * (number > 1))).exists():
        taken, number = folder, number + 1
    return taken if reuse else folder


def check_writable(folder: Path) -> None:
    """Without creating it, since the run may yet be refused."""
    try:
        existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        with tempfile.NamedTemporaryFile(dir=existing, prefix=".probe-") as probe:
            probe.write(b"0" * 4096)
            probe.flush()
    except OSError as error:
        raise InputError(
            f"Cannot write results to {folder}: {error.strerror}. Choose another folder with --out."
        ) from None


def check_unused(folder: Path) -> None:
    if found := earlier_results(folder):
        raise InputError(
            f"{folder} holds earlier results ({found[0].name}, ...). Choose another folder with --out, "
            "continue with --resume, or replace them with --overwrite."
        )


def clear(folder: Path) -> None:
    """Only what a run writes; the user's other files stay."""
    for path in earlier_results(folder):
        if path.is_dir() and not path.is_symlink():
            clear(path)
            if not any(path.iterdir()):
                shutil.rmtree(path)
        else:
            path.unlink()


def read_json(path: Path) -> dict[str, Any] | None:
    if not path.exists():
        return None
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
        if content["version"] <= VERSION:
            return dict(content)
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is damaged ({error}). Start again with --overwrite, or in another folder.") from None
    raise InputError(f"{path} was written by a later release. Upgrade mrdg_cl.")


def check_same_run(folder: Path, settings: Callable[[], dict[str, Any]]) -> None:
    """Results that are continued must be of this very run."""
    stored = read_json(folder / SETTINGS)
    if stored is None:
        if any(not path.name.startswith(".part-") and path.name != CHECKPOINT for path in earlier_results(folder)):
            check_unused(folder)
        return
    present = json.loads(json.dumps(settings()))
    changed = differences(stored.get("identity", {}), present["identity"])
    changed += [f"output.{key}" for key in differences(stored.get("output", {}), present["output"])]
    if changed:
        raise InputError(
            f"{folder} holds a run of a different problem: {', '.join(changed)} changed. Undo that, "
            "choose another folder with --out, or replace the results with --overwrite."
        )
