"""The abstract kernels: describe a bilinear form by direction, and `assemble` it on a space."""

from .assembly import assemble
from .forms import Form, above, average, below, boundary_face, interior_faces, jump, mass, volume
from .operator import Operator
from .pointwise import pointwise

__all__ = [
    "Form",
    "Operator",
    "above",
    "assemble",
    "average",
    "below",
    "boundary_face",
    "interior_faces",
    "jump",
    "mass",
    "pointwise",
    "volume",
]
