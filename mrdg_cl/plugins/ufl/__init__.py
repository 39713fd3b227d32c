"""UFL forms as operators, load vectors and numbers on our spaces. It needs the extra `ufl`."""

try:
    import ufl  # noqa: F401
except ImportError as error:
    raise ImportError("mrdg_cl.plugins.ufl needs UFL. Install the extra, in a clone: pip install '.[ufl]'") from error

from .compiler import compile_form, prepare_form

__all__ = ["compile_form", "prepare_form"]
