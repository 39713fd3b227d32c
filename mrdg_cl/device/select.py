"""Finding OpenCL devices and choosing one."""

import os
from functools import cache

import numpy as np
import pyopencl as cl

from ..errors import DeviceError, InputError
from .forks import check_process
from .pocl import starting_pocl

NO_PLATFORM = (
    "No OpenCL device was found. Install your GPU's driver, or a CPU runtime: "
    "`pip install pocl-binary-distribution` (Linux on x86-64), `apt-get install pocl-opencl-icd`, "
    "or `dnf install pocl`; on a Mac, `conda install -c conda-forge pyopencl pocl`. "
    "If OCL_ICD_VENDORS is set, check that it names the right folder."
)


@starting_pocl()
def all_devices() -> dict[str, cl.Device]:
    """Every device, by its 'platform:device' numbers."""
    check_process()
    found = {}
    try:
        platforms = cl.get_platforms()
    except cl.Error as error:
        raise DeviceError(NO_PLATFORM) from error
    for number, platform in enumerate(platforms):
        try:
            found.update({f"{number}:{index}": device for index, device in enumerate(platform.get_devices())})
        except cl.Error:
            continue  # a driver that is installed without its hardware
    if not found:
        raise DeviceError(NO_PLATFORM)
    return found


def has_float64(device: cl.Device) -> bool:
    return "cl_khr_fp64" in device.extensions


def is_gpu(device: cl.Device) -> bool:
    return not device.type & cl.device_type.CPU


def describe(device: cl.Device) -> str:
    return f"{device.name.strip()} ({device.platform.name.strip()})"


def _matches(spec: str, label: str, device: cl.Device) -> bool:
    if spec in ("cpu", "gpu"):
        return is_gpu(device) == (spec == "gpu")
    # PoCL has its short name only in its version string.
    platform_name = f"{device.platform.name} {device.platform.version}".lower()
    if ":" not in spec and not spec.isdigit():
        return spec in platform_name or spec in device.name.lower()
    parts = zip(spec.split(":"), label.split(":"), (platform_name, device.name.lower()))
    return all(part == number if part.isdigit() else part in name for part, number, name in parts)


def candidates(spec: str | None = None, dtype: str = "float64") -> list[cl.Device]:
    """The devices that `spec`, or else PYOPENCL_CTX, allows, the best first."""
    devices = all_devices()
    spec = spec or os.environ.get("PYOPENCL_CTX") or ""
    allowed = [device for label, device in devices.items() if _matches(spec.strip().lower(), label, device)]
    if not allowed:
        listing = "; ".join(f"{label} = {describe(device)}" for label, device in devices.items())
        raise InputError(f"No OpenCL device matches {spec!r} (from --device or PYOPENCL_CTX). There are: {listing}.")
    return sorted(allowed, key=lambda device: _rank(device, dtype))


def _rank(device: cl.Device, dtype: str) -> tuple[bool, bool, bool]:
    """Lower is better: one with the precision, then a GPU, then one with memory of its own."""
    lacks_precision = np.dtype(dtype) == np.float64 and not has_float64(device)
    try:
        is_integrated = bool(device.host_unified_memory)
    except (cl.Error, AttributeError):  # OpenCL 2 has deprecated the question
        is_integrated = False
    return lacks_precision, not is_gpu(device), is_gpu(device) and is_integrated


def best_devices(spec: str | None, dtype: str) -> list[cl.Device]:
    """All that are as good as the first. Another platform may show the same hardware again."""
    first, *_ = devices = candidates(spec, dtype)
    return [own for own in devices if (own.platform, _rank(own, dtype)) == (first.platform, _rank(first, dtype))]


@cache
def _context_on(device: cl.Device) -> cl.Context:
    """Kept here because Intel's runtime drops a context that only a queue refers to."""
    return cl.Context([device])


@cache
def queue_on(device: cl.Device) -> cl.CommandQueue:
    """One queue for each device, so that its compiled programs are shared."""
    return cl.CommandQueue(_context_on(device))


def default_queue(spec: str | None = None, dtype: str = "float64") -> cl.CommandQueue:
    return queue_on(candidates(spec, dtype)[0])
