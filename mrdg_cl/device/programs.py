"""From requests for kernels to built programs: from the cache, or else many kernels to a program.

A build costs much the same however little it holds. So kernels are compiled only when one is first launched,
together with all others that have been requested by then.
"""

import json
import os
import re
import threading
import warnings
from dataclasses import asdict, dataclass
from functools import cache
from typing import Any

import numpy as np
import pyopencl as cl

from . import binaries
from .binaries import Entry, digest
from .templates import Parameter, kernel_parameters, render, template_version

OPTIONS = ["-cl-std=CL1.2", "-cl-denorms-are-zero", "-w"]
# What a template defines: macros anywhere, and the types, constants and functions that start a line.
DEFINITIONS = re.compile(
    r"^(?: *#define (\w+)|(?:typedef|__constant|INLINE|OUTLINE|__kernel)\b[^(\[;]*?(\w+)[(\[;])", re.M
)


@dataclass
class Request:
    template: str
    dtype: np.dtype
    parameters: dict[str, Any]
    key: str
    program: cl.Program | None = None
    name: str = ""
    kernel_parameters: tuple[Parameter, ...] = ()
    is_untried: bool = True


def with_own_names(source: str, suffix: str) -> str:
    """The source with all that it defines renamed, so that it can share a program with any other."""
    names = {macro or other for macro, other in DEFINITIONS.findall(source)}
    return re.sub(r"\w+", lambda word: f"{word[0]}_{suffix}" if word[0] in names else word[0], source)


def _kernel(program: cl.Program, name: str) -> cl.Kernel:
    try:
        return cl.Kernel(program, name)
    except cl.Error:
        raise
    except Exception:
        # PyOpenCL keeps a database of launchers, and fails if that is damaged or cannot be written.
        cl._PYOPENCL_NO_CACHE = True
        return cl.Kernel(program, name)


class Programs:
    def __init__(self, context: cl.Context, device: cl.Device) -> None:
        self._context, self._device, self._lock = context, device, threading.Lock()
        self._requests: dict[str, Request] = {}
        self._waiting: list[Request] = []
        self._loaded: dict[str, cl.Program | None] = {}
        traits = [device.name, device.version, device.driver_version, device.platform.version, device.extensions]
        flags = [os.environ.get(name) for name in ("PYOPENCL_BUILD_OPTIONS", "POCL_EXTRA_BUILD_FLAGS")]
        self._identity = json.dumps([traits, OPTIONS, flags])

    def request(self, template: str, dtype: np.dtype, **parameters: Any) -> Request:
        """The key needs no rendering, since a template sees nothing but its parameters."""
        described = json.dumps([self._identity, template_version(), template, dtype.name, parameters], default=asdict)
        with self._lock:
            if (key := digest(described.encode())) not in self._requests:
                self._requests[key] = Request(template, dtype, parameters, key)
                self._waiting.append(self._requests[key])
        return self._requests[key]

    def kernel(self, request: Request) -> cl.Kernel:
        with self._lock:
            if request.program is None and not self._load(request, binaries.find_entry(request.key)):
                others, self._waiting = [other for other in self._waiting if other is not request], []
                self._compile(request, others)
        return _kernel(request.program, request.name)

    def _build(self, *source_or_binary: Any) -> cl.Program:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", cl.CompilerWarning)  # some compilers log every success
            return cl.Program(self._context, *source_or_binary).build(OPTIONS, devices=[self._device])

    def _load(self, request: Request, entry: Entry | None) -> bool:
        if entry is None:
            return False
        if entry.program not in self._loaded:
            binary = binaries.find_program(entry.program)
            try:
                self._loaded[entry.program] = binary and self._build([self._device], [binary])
            except cl.Error:
                self._loaded[entry.program] = None
        request.program, request.name = self._loaded[entry.program], entry.kernel
        request.kernel_parameters = entry.parameters
        return request.program is not None

    def _compile(self, wanted: Request, others: list[Request]) -> None:
        sources: dict[str, str] = {}
        missing: list[tuple[Request, str]] = []
        for request in [wanted, *others]:
            if request.program is not None or self._load(request, binaries.find_entry(request.key)):
                continue
            # An edit to one template changes every key, but few sources.
            source = render(request.template, request.dtype, **request.parameters)
            source_key = digest((self._identity + source).encode())
            if (entry := binaries.find_entry(source_key)) and self._load(request, entry):
                binaries.save_entry(request.key, entry)
            else:
                sources[source_key] = with_own_names(source, source_key[:8])
                request.kernel_parameters = kernel_parameters(source)
                missing.append((request, source_key))
        if not missing:
            return
        try:
            program = self._build("".join(sources.values()))
        except cl.Error:
            if not others:
                raise
            # One kernel that this device cannot build must not take the others with it.
            return self._compile(wanted, [])
        name = binaries.save_program(program.binaries[program.devices.index(self._device)])
        for request, source_key in missing:
            request.program, request.name = program, f"run_{source_key[:8]}"
            for key in (request.key, source_key):
                binaries.save_entry(key, Entry(name, request.name, request.kernel_parameters))


@cache
def programs_on(context: cl.Context, device: cl.Device) -> Programs:
    return Programs(context, device)
