"""The abstract kernels: describe a bilinear form by direction, and `assemble` it on a space."""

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
