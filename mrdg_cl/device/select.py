"""Finding OpenCL devices and choosing one."""

import os
import re
from contextlib import suppress
from functools import cache
from typing import NamedTuple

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


class _Rank(NamedTuple):
    """A device's drawbacks, the gravest first, so that the best device sorts first."""

    cannot_build: bool
    lacks_precision: bool
    is_cpu: bool
    is_integrated_gpu: bool


@starting_pocl()
def all_devices() -> dict[str, cl.Device]:
    """Return every device, labelled by its 'platform:device' numbers. Raise a DeviceError if there is none."""
    check_process()
    try:
        platforms = cl.get_platforms()
    except cl.Error as error:
        raise DeviceError(NO_PLATFORM) from error
    devices = {}
    for platform_number, platform in enumerate(platforms):
        with suppress(cl.Error):  # a driver may be installed without its hardware
            for device_number, device in enumerate(platform.get_devices()):
                devices[f"{platform_number}:{device_number}"] = device
    if not devices:
        raise DeviceError(NO_PLATFORM)
    return devices


def has_float64(device: cl.Device) -> bool:
    """Return whether the device can compute in double precision."""
    return "cl_khr_fp64" in device.extensions


def why_unusable(device: cl.Device) -> str | None:
    """Return what keeps the device from building and running the kernels, or None if nothing does."""
    if not device.available:
        return "is not available"
    if not device.compiler_available:
        return "has no compiler"
    # OpenCL 1.0 cannot be asked for the version of its language.
    language = "OpenCL C 1.0" if device.version.startswith("OpenCL 1.0") else device.opencl_c_version
    if old_version := re.match(r"OpenCL C 1\.[01]\b", language):
        return f"has only {old_version[0]}, where the kernels need 1.2"
    return None


def is_gpu(device: cl.Device) -> bool:
    """Return whether the device is anything but a CPU."""
    return not device.type & cl.device_type.CPU


def describe(device: cl.Device) -> str:
    """Return the names of the device and its platform, for messages."""
    return f"{device.name.strip()} ({device.platform.name.strip()})"


def candidates(spec: str | None = None, dtype: str = "float64") -> list[cl.Device]:
    """Return the devices that `spec`, or else PYOPENCL_CTX, allows, with the best for `dtype` first."""
    devices = all_devices()
    spec = spec or os.environ.get("PYOPENCL_CTX") or ""
    allowed = [device for label, device in devices.items() if _matches(spec.strip().lower(), label, device)]
    if not allowed:
        listing = "; ".join(f"{label} = {describe(device)}" for label, device in devices.items())
        raise InputError(f"No OpenCL device matches {spec!r} (from --device or PYOPENCL_CTX). There are: {listing}.")
    return sorted(allowed, key=lambda device: _rank(device, dtype))


def best_devices(spec: str | None, dtype: str) -> list[cl.Device]:
    """Return the best candidate and its equals on the same platform. Other platforms may show the same hardware."""
    devices = candidates(spec, dtype)
    best = devices[0]
    best_rank = _rank(best, dtype)
    return [device for device in devices if device.platform == best.platform and _rank(device, dtype) == best_rank]


def default_queue(spec: str | None = None, dtype: str = "float64") -> cl.CommandQueue:
    """Return the queue on the best device that `spec`, or else PYOPENCL_CTX, allows."""
    return queue_on(candidates(spec, dtype)[0])


@cache
def queue_on(device: cl.Device) -> cl.CommandQueue:
    """Return this process's one queue on `device`, so that all its users share their compiled programs."""
    return cl.CommandQueue(_context_on(device))


@cache
def _context_on(device: cl.Device) -> cl.Context:
    """Return a context and keep it alive, because Intel's runtime drops one that only a queue refers to."""
    return cl.Context([device])


def _matches(spec: str, label: str, device: cl.Device) -> bool:
    """Return whether the lower-case `spec` allows the device whose numbers are `label`.

    A spec is 'cpu', 'gpu', part of a name, a platform's number, or 'platform:device' by numbers or parts of names.
    """
    if spec in ("cpu", "gpu"):
        return is_gpu(device) == (spec == "gpu")
    # PoCL has its short name only in its version string.
    platform_name = f"{device.platform.name} {device.platform.version}".lower()
    device_name = device.name.lower()
    if ":" not in spec and not spec.isdigit():
        return spec in platform_name or spec in device_name
    for wanted, number, name in zip(spec.split(":"), label.split(":"), (platform_name, device_name)):
        is_match = wanted == number if wanted.isdigit() else wanted in name
        if not is_match:
            return False
    return True


def _rank(device: cl.Device, dtype: str) -> _Rank:
    """Return the key by which devices are sorted for a run in `dtype`."""
    try:
        shares_host_memory = bool(device.host_unified_memory)
    except (cl.Error, AttributeError):  # OpenCL 2 has deprecated the question
        shares_host_memory = False
    return _Rank(
        cannot_build=why_unusable(device) is not None,
        lacks_precision=np.dtype(dtype) == np.float64 and not has_float64(device),
        is_cpu=not is_gpu(device),
        is_integrated_gpu=is_gpu(device) and shares_host_memory,
    )
