"""Tuning records: one small JSON file of settings for each device, driver, template version and kernel shape."""

import hashlib
import json
import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pyopencl as cl

from .folders import cache_folder, write_atomically
from .settings import Settings
from .templates import template_version

VERSION = 1  # of the records' format
Shape = tuple[int, int, int]  # the dimension d, the degree k, and the interpolation degree M, or 0 without one


def load_settings(device: cl.Device, shape: Shape, dtype: np.dtype) -> Settings | None:
    """Return the settings that the tuner saved for this device, `shape` and type, or None if none are usable."""
    identity = _identity(device, shape, dtype)
    try:
        record = json.loads(_record_path(identity).read_text(encoding="utf-8"))
        return Settings(**record["settings"]) if record["identity"] == identity else None
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return None


def save_settings(device: cl.Device, shape: Shape, dtype: np.dtype, settings: Settings) -> Path:
    """Save the tuned `settings` for this device, kernel `shape` and type, and return the record's path."""
    identity = _identity(device, shape, dtype)
    path = _record_path(identity)
    record = {"identity": identity, "settings": asdict(settings)}
    write_atomically(path, json.dumps(record, indent=1).encode())
    return path


def _identity(device: cl.Device, shape: Shape, dtype: np.dtype) -> dict[str, Any]:
    """Return all that must be the same for a record to apply."""
    return {
        "version": VERSION,
        "device": device.name,
        "compute_units": device.max_compute_units,
        "driver": f"{device.platform.name} {device.driver_version}",
        "templates": template_version(),
        "d_k_M": list(shape),
        "dtype": dtype.name,
    }


def _record_path(identity: dict[str, Any]) -> Path:
    """Return the path of the record with this identity, in MRDG_CL_TUNING or else in the user's cache."""
    folder = os.environ.get("MRDG_CL_TUNING") or cache_folder("tuning")
    digest = hashlib.sha256(json.dumps(identity).encode()).hexdigest()[:24]
    return Path(folder) / f"{digest}.json"
