"""UFL forms as operators, load vectors and numbers on our spaces. This package needs the extra `ufl`.

Start with `compiler.py`, which translates a form into the expressions of a `WeakForm` from `operators/weak/`.

- `measures.py` finds the cells or faces that each integral lies on, and `metadata.py` checks its rule.
- `integrand.py` translates an integrand, and `bindings.py` translates the functions and constants in it.
- `elements.py` matches UFL's elements to our components, and `refusals.py` words the errors for unsupported terms.
"""

try:
    import ufl  # noqa: F401
except ImportError as error:
    raise ImportError("mrdg_cl.plugins.ufl needs UFL. Install the extra, in a clone: pip install '.[ufl]'") from error

from .compiler import compile_form, prepare_form

__all__ = ["compile_form", "prepare_form"]
