"""Rendering the Mako templates in kernels/ to OpenCL C."""

import hashlib
import re
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries the templates inside the package; a checkout has them beside it.
FOLDER = _PACKAGE / "kernels" if (_PACKAGE / "kernels").is_dir() else _PACKAGE.parent / "kernels"


class Parameter(NamedTuple):
    """A kernel's parameter as its template declares it. `VECTOR(x)` is one parameter, named x."""

    name: str
    is_vector: bool


@cache
def _lookup() -> Any:
    from mako.lookup import TemplateLookup  # slow to import, and a run from cached binaries needs none

    return TemplateLookup(directories=[str(FOLDER)], strict_undefined=True, input_encoding="utf-8")


@cache
def template_version() -> str:
    """A digest of all that decides a kernel's source but its parameters."""
    paths = [*sorted(FOLDER.rglob("*.mako")), Path(__file__)]
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()[:12]


def names_in(parameters: str) -> list[str]:
    """Those that a kernel's list of parameters declares. VECTOR(x) declares two."""
    plain = re.sub(r"VECTOR\((\w+)\)", r"\1_start, \1_offset", parameters)
    return re.findall(r"(\w+)\s*(?:,|$)", plain)


def kernel_parameters(source: str) -> tuple[Parameter, ...]:
    """Return the parameters of the kernel in a rendered template, in their order."""
    (declarations,) = re.findall(r"__kernel void run\(((?:[^()]|\(\w+\))*)\)", source)
    matches = re.findall(r"(VECTOR\()?(\w+)\)?\s*(?:,|$)", declarations)
    return tuple(Parameter(name, is_vector=bool(macro)) for macro, name in matches)


def render(name: str, dtype: np.dtype, **parameters: Any) -> str:
    single = dtype == np.float32

    def literal(value: float) -> str:
        return f"{float(value)!r}{'f' if single else ''}"

    template = _lookup().get_template(f"/{name}.mako")
    source = template.render(real="float" if single else "double", literal=literal, names_in=names_in, **parameters)
    return "".join(line for line in source.splitlines(keepends=True) if line.strip())
