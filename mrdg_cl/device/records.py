"""Tuning records: one small JSON file for each device, driver, template version and kernel shape."""

import hashlib
import json
import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pyopencl as cl

from .folders import cache_folder, write_whole
from .settings import Settings
from .templates import template_version

VERSION = 1
Shape = tuple[int, int, int]  # d, k and M, with M = 0 where nothing is interpolated


def _identity(device: cl.Device, shape: Shape, dtype: np.dtype) -> dict[str, Any]:
    return {
        "version": VERSION,
        "device": device.name,
        "compute_units": device.max_compute_units,
        "driver": f"{device.platform.name} {device.driver_version}",
        "templates": template_version(),
        "d_k_M": list(shape),
        "dtype": dtype.name,
    }


def record_path(device: cl.Device, shape: Shape, dtype: np.dtype) -> Path:
    folder = os.environ.get("MRDG_CL_TUNING") or cache_folder("tuning")
    digest = hashlib.sha256(json.dumps(_identity(device, shape, dtype)).encode()).hexdigest()[:24]
    return Path(folder) / f"{digest}.json"


def load_settings(device: cl.Device, shape: Shape, dtype: np.dtype) -> Settings | None:
    """The saved winner, or None if there is none that can be used."""
    try:
        record = json.loads(record_path(device, shape, dtype).read_text(encoding="utf-8"))
        return Settings(**record["settings"]) if record["identity"] == _identity(device, shape, dtype) else None
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return None


def save_settings(device: cl.Device, shape: Shape, dtype: np.dtype, settings: Settings) -> Path:
    path = record_path(device, shape, dtype)
    record = {"identity": _identity(device, shape, dtype), "settings": asdict(settings)}
    write_whole(path, json.dumps(record, indent=1).encode())
    return path
