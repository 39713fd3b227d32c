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
    """Return Mako's loader of the templates."""
    from mako.lookup import TemplateLookup  # slow to import, and a run from cached binaries needs none

    return TemplateLookup(directories=[str(FOLDER)], strict_undefined=True, input_encoding="utf-8")


@cache
def template_version() -> str:
    """Return a digest of all templates and of this file, which together with its parameters decide a kernel."""
    paths = [*sorted(FOLDER.rglob("*.mako")), Path(__file__)]
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()[:12]


def declared_parameters(declarations: str) -> tuple[Parameter, ...]:
    """Return the parameters in a comma-separated list of C declarations."""
    matches = re.findall(r"(VECTOR\()?(\w+)\)?\s*(?:,|$)", declarations)
    return tuple(Parameter(name, is_vector=bool(macro)) for macro, name in matches)


def kernel_parameters(source: str) -> tuple[Parameter, ...]:
    """Return the parameters of the kernel in a rendered template, in their order."""
    (declarations,) = re.findall(r"__kernel void run\(((?:[^()]|\(\w+\))*)\)", source)
    return declared_parameters(declarations)


def render(name: str, dtype: np.dtype, **parameters: Any) -> str:
    """Return the OpenCL C that the template `name` gives for these parameters.

    Every template also sees `real`, the C name of `dtype`, and `literal`, which spells a number in that precision.
    """
    is_single = dtype == np.float32
    suffix = "f" if is_single else ""
    template = _lookup().get_template(f"/{name}.mako")
    source = template.render(
        real="float" if is_single else "double",
        literal=lambda value: f"{float(value)!r}{suffix}",
        declared_parameters=declared_parameters,
        **parameters,
    )
    return "".join(line for line in source.splitlines(keepends=True) if line.strip())
