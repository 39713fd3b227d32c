"""The matching of UFL's cells and elements to our space, and of a UFL function's entries to our components."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import ufl

from ...errors import InputError
from ...space.space import Space
from .refusals import refuse

CELL_NAMES = {1: "interval", 2: "quadrilateral", 3: "hexahedron"}  # by the dimension
NITSCHE_ADVICE = (
    "Take the family 'DG' with interior-penalty terms under dS. In place of a Dirichlet condition u = g, add Nitsche's "
    "terms: (sigma/h*(u - g)*v - dot(grad(u), n)*v - (u - g)*dot(grad(v), n))*ds."
)


def scalar_elements(element: Any) -> Iterator[Any]:
    """Yield the element of each component of a vector, tensor or mixed element, or else the element itself."""
    if not element.sub_elements:
        yield element
    for sub_element in element.sub_elements:
        yield from scalar_elements(sub_element)


def component_numbers(element: Any) -> np.ndarray:
    """Return the number of our component for each entry of the element's value, in the shape of that value.

    The two halves of a symmetric tensor share their components.
    """
    if not element.sub_elements:
        return np.arange(element.reference_value_size).reshape(element.reference_value_shape)
    symmetry = getattr(element.pullback, "_symmetry", None)
    if symmetry:
        shape = np.add(max(symmetry), 1)
        return np.reshape([symmetry[index] for index in sorted(symmetry)], shape)
    numbers = []
    start = 0
    for sub_element in element.sub_elements:
        numbers.append(start + component_numbers(sub_element).ravel())
        start += stored_components(sub_element)
    return np.concatenate(numbers).reshape(-1 if element.is_mixed else element.reference_value_shape)


def stored_components(element: Any) -> int:
    """Return the number of our components for an element. A symmetric tensor has fewer of them than entries."""
    return int(component_numbers(element).max()) + 1


def matches_space(element: Any, space: Space) -> bool:
    """Return whether `element` is scalar and discontinuous, and has the polynomials of `space`."""
    return bool(
        element.sobolev_space == ufl.L2
        and not element.reference_value_shape
        and element.embedded_superdegree == space.degree
        and getattr(element, "dim", space.block) == space.block
    )


def count_components(function: Any, space: Space) -> int:
    """Return the number of components of a test, trial or unknown function. Each must have the space's element."""
    elements = list(scalar_elements(function.ufl_element()))
    for element in elements:
        if element.sobolev_space != ufl.L2 or element.reference_value_shape:
            refuse(function, f"its element is {element}, and only discontinuous Lagrange ones are. {NITSCHE_ADVICE}")
        if not matches_space(element, space):
            refuse(
                function,
                f"its element is {element}, and the space is DG of degree {space.degree} in each direction. All "
                "components need that degree.",
            )
    return len(elements)


def check_cells(form: Any, space: Space) -> None:
    """Refuse a form unless it is written on one mesh, with tensor-product cells of the space's dimension."""
    meshes = set(form.ufl_domains())
    for integral in form.integrals():
        meshes.update(getattr(integral, "extra_domain_integral_type_map", dict)())
    if len(meshes) != 1:
        raise InputError("The form is written on several meshes, and one is supported.")
    mesh = form.ufl_domain()
    cell_name = CELL_NAMES.get(space.dimension)
    if str(mesh.ufl_cell()) != cell_name or ufl.SpatialCoordinate(mesh).ufl_shape != (space.dimension,):
        if cell_name is None:
            advice = "Beyond three dimensions, use mrdg_cl.operators."
        else:
            advice = f"Write it on a mesh of {cell_name} cells."
        raise InputError(
            f"The form is on {mesh.ufl_cell()} cells, and the space has {space.dimension} direction(s). {advice}"
        )
