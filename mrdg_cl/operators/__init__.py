"""Operators for equations of your own: describe a bilinear form direction by direction, and `assemble` it on a space.

The forms themselves come from the `forms` package. This package turns them into actions on the device.

- assembly.py has the public functions that make operators. Start there.
- operator.py wraps an action as the public `Operator`, for NumPy, SciPy and PyOpenCL.
- binding.py chooses how each term of a form is applied on a space.
- sampling.py warns if a user's coefficient is too rough for the Gauss points that sample it.
- changing.py takes the terms whose coefficients follow the time or a field.
- separation.py rewrites a term with a separable coefficient as Kronecker products.
- mass_operators.py builds variable mass matrices and their inverses.
- lowering/ has the ways to apply a term by sweeps.
- weak/ has systems and nonlinear forms that are given as expressions.
"""

from typing import TYPE_CHECKING

from ..forms.bilinear import Form, above, average, below, boundary_face, interior_faces, jump, mass, volume
from ..lazy import lazy_names

if TYPE_CHECKING:
    from .assembly import assemble, block, pointwise
    from .operator import Operator
else:
    __getattr__, __dir__ = lazy_names(
        __name__, {".assembly": ["assemble", "block", "pointwise"], ".operator": ["Operator"]}
    )

__all__ = [
    "Form",
    "Operator",
    "above",
    "assemble",
    "average",
    "below",
    "block",
    "boundary_face",
    "interior_faces",
    "jump",
    "mass",
    "pointwise",
    "volume",
]
