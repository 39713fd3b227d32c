"""Turning requests for kernels into built OpenCL programs, from the cache or else from source.

A build costs much the same however little it holds. So nothing is compiled until a kernel is first launched, and
then all kernels that have been requested so far go into one program.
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
CONSTANT_TABLE = re.compile(r"^__constant real (\w+)\[\] = (\{[^}]*\});\n", re.M)


@dataclass
class Request:
    """A kernel that some launch needs, and once it is built, the program that holds it."""

    template: str
    dtype: np.dtype
    template_parameters: dict[str, Any]
    key: str  # of the kernel's entry in the cache
    program: cl.Program | None = None
    kernel_name: str = ""
    kernel_parameters: tuple[Parameter, ...] = ()
    is_untried: bool = True  # no launch in this process has run the kernel


class JointSource:
    """The text of one program that holds many kernels.

    Each kernel's names get a suffix of their own. Kernels share their equal constant tables, because a GPU allows a
    whole program only 64 KiB of constants.
    """

    def __init__(self) -> None:
        self._parts: dict[str, str] = {}  # by their suffixes
        self._tables: dict[tuple[np.dtype, str], str] = {}  # the name of each table, by its type and its values

    def add(self, source: str, dtype: np.dtype, suffix: str) -> str:
        """Add a rendered template unless its `suffix` is there already, and return the name of its kernel."""
        if suffix not in self._parts:
            self._parts[suffix] = self._renamed(source, dtype, suffix)
        return f"run_{suffix}"

    @property
    def text(self) -> str:
        """The OpenCL C of all kernels that have been added."""
        return "".join(self._parts.values())

    def _renamed(self, source: str, dtype: np.dtype, suffix: str) -> str:
        """Return `source` with its names made unique, and without the tables that the program has already."""
        defined = [macro or declared for macro, declared in DEFINITIONS.findall(source)]
        new_names = {name: f"{name}_{suffix}" for name in defined}
        for table in CONSTANT_TABLE.finditer(source):
            name, values = table.groups()
            shared_name = self._tables.setdefault((dtype, values), new_names[name])
            if shared_name != new_names[name]:
                new_names[name] = shared_name
                source = source.replace(table[0], "")
        return re.sub(r"\w+", lambda word: new_names.get(word[0], word[0]), source)


def _new_kernel(program: cl.Program, name: str) -> cl.Kernel:
    """Return a new kernel object, even where PyOpenCL's own cache is unusable."""
    try:
        return cl.Kernel(program, name)
    except cl.Error:
        raise
    except Exception:
        # PyOpenCL keeps a database of launchers, and fails if that is damaged or cannot be written.
        cl._PYOPENCL_NO_CACHE = True
        return cl.Kernel(program, name)


class Programs:
    """All kernels that have been requested for one device in one context. Threads may share this object."""

    def __init__(self, context: cl.Context, device: cl.Device) -> None:
        self._context = context
        self._device = device
        self._lock = threading.Lock()
        self._requests: dict[str, Request] = {}  # by their keys
        self._waiting: list[Request] = []  # those made since the last compilation
        self._loaded: dict[str, cl.Program | None] = {}  # by the binary's digest; None if the binary is unusable
        traits = [device.name, device.version, device.driver_version, device.platform.version, device.extensions]
        flags = [os.environ.get(name) for name in ("PYOPENCL_BUILD_OPTIONS", "POCL_EXTRA_BUILD_FLAGS")]
        self._compiler_identity = json.dumps([traits, OPTIONS, flags])

    def request(self, template: str, dtype: np.dtype, **parameters: Any) -> Request:
        """Note that a kernel will be needed. Nothing is rendered, since a template sees only its parameters."""
        description = [self._compiler_identity, template_version(), template, dtype.name, parameters]
        key = digest(json.dumps(description, default=asdict).encode())
        with self._lock:
            if key not in self._requests:
                self._requests[key] = Request(template, dtype, parameters, key)
                self._waiting.append(self._requests[key])
        return self._requests[key]

    def kernel(self, request: Request) -> cl.Kernel:
        """Return a new kernel object for `request`. If it must be compiled, all waiting requests are compiled too."""
        with self._lock:
            if not self._is_ready(request):
                others = [other for other in self._waiting if other is not request]
                self._waiting = []
                self._compile(request, others)
        return _new_kernel(request.program, request.kernel_name)

    def _build(self, *source_or_binary: Any) -> cl.Program:
        """Build a program from what `cl.Program` takes after the context."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", cl.CompilerWarning)  # some compilers log every success
            return cl.Program(self._context, *source_or_binary).build(OPTIONS, devices=[self._device])

    def _is_ready(self, request: Request) -> bool:
        """Return whether `request` has its program, after trying the cache if it has none."""
        return request.program is not None or self._load(request, binaries.find_entry(request.key))

    def _load(self, request: Request, entry: Entry | None) -> bool:
        """Give `request` the cached kernel that `entry` names, and return whether that succeeded."""
        if entry is None:
            return False
        if entry.program not in self._loaded:
            self._loaded[entry.program] = self._cached_program(entry.program)
        request.program = self._loaded[entry.program]
        request.kernel_name = entry.kernel
        request.kernel_parameters = entry.parameters
        return request.program is not None

    def _cached_program(self, name: str) -> cl.Program | None:
        """Build a program from its cached binary, or return None if that is missing or the driver refuses it."""
        binary = binaries.find_program(name)
        if not binary:
            return None
        try:
            return self._build([self._device], [binary])
        except cl.Error:
            return None

    def _compile(self, wanted: Request, others: list[Request]) -> None:
        """Compile those of the requests that are not cached into one program, and cache it."""
        joint = JointSource()
        uncached: list[tuple[Request, str]] = []
        for request in [wanted, *others]:
            if self._is_ready(request):
                continue
            # An edit to one template changes every request's key but few sources, so sources have entries too.
            source = render(request.template, request.dtype, **request.template_parameters)
            source_key = digest((self._compiler_identity + source).encode())
            entry = binaries.find_entry(source_key)
            if entry is not None and self._load(request, entry):
                binaries.save_entry(request.key, entry)
                continue
            request.kernel_name = joint.add(source, request.dtype, suffix=source_key[:8])
            request.kernel_parameters = kernel_parameters(source)
            uncached.append((request, source_key))
        if not uncached:
            return
        try:
            program = self._build(joint.text)
        except cl.Error:
            if not others:
                raise
            # One kernel that this device cannot build must not take the others with it.
            self._compile(wanted, [])
            return
        program_name = binaries.save_program(program.binaries[program.devices.index(self._device)])
        for request, source_key in uncached:
            request.program = program
            entry = Entry(program_name, request.kernel_name, request.kernel_parameters)
            binaries.save_entry(request.key, entry)
            binaries.save_entry(source_key, entry)


@cache
def programs_on(context: cl.Context, device: cl.Device) -> Programs:
    """Return the one `Programs` that all runtimes on this context and device share."""
    return Programs(context, device)
