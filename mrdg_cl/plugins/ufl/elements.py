"""Which of our components an entry of a UFL function is."""

from collections.abc import Iterator
from typing import Any, NoReturn

import numpy as np
import ufl

from ...errors import InputError
from ...space.space import Space

CELLS = {1: "interval", 2: "quadrilateral", 3: "hexahedron"}
NITSCHE = (
    "Take the family 'DG' with interior-penalty terms under dS. In place of a Dirichlet condition u = g, add Nitsche's "
    "terms: (sigma/h*(u - g)*v - dot(grad(u), n)*v - (u - g)*dot(grad(v), n))*ds."
)


def refuse(term: Any, reason: str) -> NoReturn:
    text = " ".join(str(term).split())
    raise InputError(f"The term {text[:200]} ({type(term).__name__}) is not supported: {reason}")


def scalar_elements(element: Any) -> Iterator[Any]:
    """One for each component."""
    if not element.sub_elements:
        yield element
    for part in element.sub_elements:
        yield from scalar_elements(part)


def component_numbers(element: Any) -> np.ndarray:
    """In the shape of a value. The two halves of a symmetric tensor share theirs."""
    if not element.sub_elements:
        return np.arange(element.reference_value_size).reshape(element.reference_value_shape)
    if symmetry := getattr(element.pullback, "_symmetry", None):
        return np.reshape([symmetry[index] for index in sorted(symmetry)], np.add(max(symmetry), 1))
    parts, start = [], 0
    for part in element.sub_elements:
        parts.append(start + component_numbers(part).ravel())
        start += part.reference_value_size
    return np.concatenate(parts).reshape(-1 if element.is_mixed else element.reference_value_shape)


def is_ours(element: Any, space: Space) -> bool:
    """Whether a scalar element is that of the space."""
    return bool(
        element.sobolev_space == ufl.L2
        and not element.reference_value_shape
        and element.embedded_superdegree == space.degree
        and getattr(element, "dim", space.block) == space.block
    )


def count_components(function: Any, space: Space) -> int:
    """Of a test, trial or unknown function, whose elements have to be the space's."""
    parts = list(scalar_elements(function.ufl_element()))
    for element in parts:
        if element.sobolev_space != ufl.L2 or element.reference_value_shape:
            refuse(function, f"its element is {element}, and only discontinuous Lagrange ones are. {NITSCHE}")
        if not is_ours(element, space):
            refuse(
                function,
                f"its element is {element}, and the space is DG of degree {space.degree} in each direction. All "
                "components need that degree.",
            )
    return len(parts)


def check_cells(form: Any, space: Space) -> None:
    if len(form.ufl_domains()) != 1:
        raise InputError("The form is written on several meshes, and one is supported.")
    mesh, wanted = form.ufl_domain(), CELLS.get(space.dimension)
    if str(mesh.ufl_cell()) != wanted or ufl.SpatialCoordinate(mesh).ufl_shape != (space.dimension,):
        fix = f"Write it on a mesh of {wanted} cells." if wanted else "Beyond three dimensions, use mrdg_cl.operators."
        raise InputError(
            f"The form is on {mesh.ufl_cell()} cells, and the space has {space.dimension} direction(s). {fix}"
        )
