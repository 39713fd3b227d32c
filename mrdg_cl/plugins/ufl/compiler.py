"""From a UFL form's integrals to a form of the operator layer."""

from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from operator import mul
from typing import Any, get_args

import numpy as np
import ufl
from ufl.algorithms import expand_derivatives, expand_indices
from ufl.algorithms.apply_algebra_lowering import apply_algebra_lowering
from ufl.algorithms.remove_complex_nodes import remove_complex_nodes

from ... import operators as ops
from ...errors import InputError, check_choice, check_integer
from ...functions.function import Function
from ...functions.tree import Node, apply, variable
from ...operators import Form, Operator
from ...operators.forms import ABOVE, BELOW, HIGHEST_ORDER, CoefficientSide, End
from ...space.field import Field
from ...space.space import Space
from .integrand import BEYOND, Factor, Integrand, refuse

CELLS = {1: "interval", 2: "quadrilateral", 3: "hexahedron"}


def compile_form(
    form: ufl.Form,
    space: Space,
    coefficients: Mapping[Any, Any] | None = None,
    *,
    periodic: bool | Sequence[int] = False,
    tags: Mapping[int, str | Sequence[str]] | None = None,
) -> Operator | np.ndarray:
    """An operator from a bilinear form, or a load vector from a linear one.

    `coefficients` gives each Coefficient and Constant its value. `periodic` is True or a list of axes, whose
    two sides then count as one interior face. `tags` names the sides of each ds(tag), such as "x1_lower";
    by default they are numbered 1, 2, ... in the order x1_lower, x1_upper, x2_lower, ...
    """
    if not isinstance(form, ufl.Form):
        raise InputError(f"compile_form takes a UFL form, an integrand times dx, ds or dS, not {type(form).__name__}.")
    if not isinstance(space, Space):
        raise InputError(f"compile_form needs an mrdg_cl Space, not {type(space).__name__}.")
    translator = _Translator(form, space, coefficients or {}, periodic, tags)
    if translator.rank == 2:
        return ops.assemble(translator.form, space)
    return translator.load_vector()


def _check_arguments(form: Any, space: Space) -> int:
    arguments = form.arguments()
    if [argument.number() for argument in arguments] not in ([0], [0, 1]):
        raise InputError(
            "The form must have a test function and at most one trial function. Split a residual with lhs and rhs."
        )
    if len(form.ufl_domains()) != 1:
        raise InputError("The form is written on several meshes, and one is supported.")
    mesh, wanted = form.ufl_domain(), CELLS.get(space.dimension)
    if str(mesh.ufl_cell()) != wanted or ufl.SpatialCoordinate(mesh).ufl_shape != (space.dimension,):
        fix = f"Write it on a mesh of {wanted} cells." if wanted else "Beyond three dimensions, use mrdg_cl.operators."
        raise InputError(
            f"The form is on {mesh.ufl_cell()} cells, and the space has {space.dimension} direction(s). {fix}"
        )
    for argument in arguments:
        element = argument.ufl_element()
        if argument.ufl_shape or element.sobolev_space != ufl.L2:
            refuse(argument, f"its element is {element}, and only scalar discontinuous ones are.")
        if element.embedded_superdegree != space.degree or getattr(element, "dim", space.block) != space.block:
            refuse(
                argument, f"its element is {element}, and the space is DG of degree {space.degree} in each direction."
            )
    return len(arguments)


class _Translator:
    def __init__(self, form: Any, space: Space, bindings: Mapping[Any, Any], periodic: Any, tags: Any) -> None:
        self.space, self.rank = space, _check_arguments(form, space)
        axes = range(space.dimension)
        self._periodic = set(
            axes if periodic is True else [check_integer("periodic", a, 0, axes[-1]) for a in periodic or []]
        )
        self._sides = {f"x{axis + 1}_{end}": (axis, end) for axis in axes for end in get_args(End)}
        self._tags = dict(enumerate(self._sides, 1)) if tags is None else tags
        # A field is frozen once here, and not at each of its many uses.
        self._bindings = {
            term: Function(given.as_node(str(term), space.dimension)) if isinstance(given, Field) else given
            for term, given in bindings.items()
        }
        self._integrals = [
            (self._places(integral), expand_indices(remove_complex_nodes(integral.integrand())))
            for integral in expand_derivatives(apply_algebra_lowering(form)).integrals()
        ]

    def _places(self, integral: Any) -> list[tuple[int | None, End | None]]:
        """(axis, end): the cells, the interior faces across an axis, or a side of the box."""
        kind, marks = integral.integral_type(), integral.subdomain_id()
        everywhere = marks in ("everywhere", "otherwise")
        if kind not in ("cell", "interior_facet", "exterior_facet"):
            refuse(integral.integrand(), f"its measure is of the type '{kind}', and only dx, dS and ds are.")
        if kind != "exterior_facet":
            if not everywhere:
                refuse(
                    integral.integrand(), f"its measure has the tag {marks}, and only ds takes tags. Use a conditional."
                )
            return [(None, None)] if kind == "cell" else [(axis, None) for axis in range(self.space.dimension)]
        if everywhere:
            return [side for side in self._sides.values() if side[0] not in self._periodic]
        sides: list[tuple[int | None, End | None]] = []
        for mark in marks if isinstance(marks, tuple) else [marks]:
            if mark not in self._tags:
                raise InputError(
                    f"ds({mark}) names no side. The tags are {dict(self._tags)}; pass tags= to change them."
                )
            names = [self._tags[mark]] if isinstance(self._tags[mark], str) else self._tags[mark]
            sides += [self._sides[check_choice("A tag's side", name, self._sides)] for name in names]
            if any(axis in self._periodic for axis, _ in sides):
                raise InputError(f"ds({mark}) lies on a periodic side, which is an interior face.")
        return sides

    def _pieces(self, widths: tuple[float, ...]) -> Iterator[tuple[Form, Node, bool]]:
        """Each monomial: its form, its coefficient, and whether it is a plain integral of that times v."""
        for places, integrand in self._integrals:
            for axis, end in places:
                inside = {None: None, "lower": ABOVE, "upper": BELOW}[end]
                for coefficient, test, trial in Integrand(widths, self._bindings, axis, inside).expand(integrand):
                    if test is None or (trial is None) != (self.rank == 1):
                        refuse(
                            integrand, "its parts do not all have the same test and trial functions. Use lhs and rhs."
                        )
                    # A linear form is the bilinear one with the trial function 1.
                    trial = trial or (test[0], (0,) * len(widths))
                    if max(test[1] + trial[1]) > HIGHEST_ORDER:
                        refuse(integrand, f"it has a derivative beyond order {HIGHEST_ORDER} along one axis.")
                    coefficient, side = self._one_sided(coefficient, axis)
                    yield self._product(test, trial, axis, end, side), coefficient, axis is None and not any(test[1])

    def _one_sided(self, coefficient: Node, axis: int | None) -> tuple[Node, CoefficientSide]:
        if axis is None or BEYOND not in coefficient.variables:
            return coefficient, "below"
        if axis not in coefficient.variables:
            return coefficient.substitute({BEYOND: variable(axis)}), "above"
        # It mixes both limits, as a harmonic mean does: step across the face, and round a periodic end.
        (low, high), nudge = self.space.domain[axis], self.space.box.nudge(axis)
        across = apply("+", variable(axis), 2 * nudge)
        return coefficient.substitute({BEYOND: apply("where", apply("<", across, high), across, low + nudge)}), "below"

    def _product(self, test: Factor, trial: Factor, axis: int | None, end: End | None, side: CoefficientSide) -> Form:
        assert test and trial
        factors = [ops.volume(other, *orders) for other, orders in enumerate(zip(test[1], trial[1])) if other != axis]
        if axis is not None and end is not None:
            factors.append(ops.boundary_face(axis, end, test[1][axis], trial[1][axis]))
        elif axis is not None:
            v, u = ((ops.below if own == BELOW else ops.above)(orders[axis]) for own, orders in (test, trial))
            factors.append(ops.interior_faces(axis, v, u, periodic=axis in self._periodic, coefficient_side=side))
        return reduce(mul, factors)

    def form(self, widths: tuple[float, ...]) -> Form:
        return sum((_weighted(form, coefficient) for form, coefficient, _ in self._pieces(widths)), Form())

    def load_vector(self) -> np.ndarray:
        pieces = list(self._pieces(self.space.box.cell_widths(self.space.levels)))
        # Projection needs no full grid, whatever the function.
        source = Function(
            apply("+", *(coefficient for _, coefficient, plain in pieces if plain)), "the linear form's source"
        )
        load = self.space.project(source).coefficients
        rest = sum((_weighted(form, coefficient) for form, coefficient, plain in pieces if not plain), Form())
        return load + ops.assemble(rest, self.space) @ self.space.project(1).coefficients if rest.terms else load


def _weighted(form: Form, coefficient: Node) -> Form:
    """With the numbers taken out, terms that share a coefficient also share their sweeps."""
    factors = coefficient.arguments if coefficient.operation == "*" else (coefficient,)
    scale = apply("*", *(factor for factor in factors if factor.is_number)).value
    rest = apply("*", *(factor for factor in factors if not factor.is_number))
    return scale * (form if rest.is_number else form.weighted(Function(rest, "a coefficient of the form")))
