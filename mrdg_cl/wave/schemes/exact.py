"""The exact Galerkin form, in which the medium is integrated as it is. Its three schemes differ in how they do that."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...actions.action import Action
from ...cells.kernel import CellForm
from ...cells.pieces.quadrature import choose_points
from ...cells.pml import PMLProfile
from ...forms.bilinear import Form
from ...functions.analysis.features import varies_within_cells
from ...grid.keys import Levels
from ...operators.binding import BoundForm
from ...space.base import BaseSpace
from ...space.mesh import Mesh
from ...space.summary import summary_of
from ..problem.boundary import Side, Sides
from . import forms
from .medium import SHARP_VARIATION, Medium
from .penalty import FacePenalty, Penalties, PointwisePenalty, VariablePenalty
from .pinning import elements_holding_levels
from .scheme import Scheme, SchemeOptions

CELLS_PER_CUT_FEATURE = 4  # exact integration makes the cells that a jump cuts too stiff, so a feature needs more


class ExactScheme(Scheme):
    """The form (a grad u, grad v) with its face terms, integrated exactly or to round-off."""

    def _bind(self, space: BaseSpace, form: Callable[[], Form]) -> Action:
        """Return the action on `space` of a form, which the callable `form` builds anew whenever the mesh changes."""
        return BoundForm(space, lambda widths: form(), route="cells")

    def _operator_on(self, space: BaseSpace) -> Action:
        consistent = sum((forms.flux(pair) + forms.symmetry(pair) for pair in self.sides), Form())
        return self._bind(space, lambda: consistent.weighted(self.coefficient) + self._penalty_form(space))

    def boundary_load(self, side: Side) -> Action:
        data = forms.boundary_data(side)
        return self._bind(self.space, lambda: data.weighted(self.coefficient) + self._side_penalty_form(side))


class ConstantScheme(ExactScheme):
    """The exact form in a medium of constant stiffness: one sweep for each axis."""

    name = "constant"

    def _label(self) -> str:
        return "galerkin" if self.medium.has_variable_mass else "galerkin (constant)"

    def on_cells(self, pml: PMLProfile | None = None) -> CellForm | None:
        # In a constant medium the averaged form equals the exact one, and its kernel is the cheaper.
        return self._diffusion_on_cells(pml)


class ConstantCellScheme(ConstantScheme):
    """The same form on a mesh of any cells. It is written as the averaged form, which takes each cell's own width."""

    name = "constant on cells"

    def _operator_on(self, space: BaseSpace) -> Action:
        return self._diffusion(space)

    def boundary_load(self, side: Side) -> Action:
        return self._diffusion_load(side)


class _VariableScheme(ExactScheme):
    """The exact form in a variable medium, where a derived penalty differs from face to face."""

    def __init__(self, space: BaseSpace, medium: Medium, sides: Sides, options: SchemeOptions) -> None:
        super().__init__(space, medium, sides, options)
        self._face_penalties: dict[tuple[int, int], VariablePenalty] = {}

    @abstractmethod
    def _derive_penalty(self, axis: int, mesh: Mesh) -> VariablePenalty:
        """Work out the penalty of each face of `mesh` across `axis`."""

    def _variable_penalty(self, axis: int, levels: Levels) -> VariablePenalty:
        """Return the penalty of each face across `axis`, which depends on the level of that axis alone."""
        key = (axis, levels[axis])
        if key not in self._face_penalties:
            self._face_penalties[key] = self._derive_penalty(axis, Mesh.dyadic(self.space.box, levels))
        return self._face_penalties[key]

    def _derived_penalties(self, axis: int, levels: Levels) -> Penalties:
        on_faces = self._variable_penalty(axis, levels).largest(Mesh.dyadic(self.space.box, levels))
        interior = on_faces if self.sides[axis][0].is_periodic else on_faces[1:-1]
        return Penalties(float(interior.max(initial=0)), float(on_faces[[0, -1]].max()))

    def _penalise(self, axis: int, mesh_levels: Levels, interior: Form, boundary: Form) -> Form:
        if self.options.penalty is not None:
            return super()._penalise(axis, mesh_levels, interior, boundary)
        width = Mesh.dyadic(self.space.box, mesh_levels).widths[axis]
        return self._variable_penalty(axis, mesh_levels).weigh((interior + boundary) / width)


class SeparableScheme(_VariableScheme):
    """The exact form in a medium that is a short sum of products: Kronecker products of one-dimensional forms."""

    name = "separable"

    def __init__(self, space: BaseSpace, medium: Medium, sides: Sides, options: SchemeOptions) -> None:
        super().__init__(space, medium, sides, options)
        if not options.is_exact:
            self.coefficient = summary_of(self.coefficient, space.box).layers or self.coefficient
        products = summary_of(self.coefficient, space.box).products
        assert products is not None
        self._products = products

    def _label(self) -> str:
        count = len(self._products)
        return f"galerkin (separable, {count} {'terms' if count > 1 else 'term'})"

    def _derive_penalty(self, axis: int, mesh: Mesh) -> VariablePenalty:
        return FacePenalty(self.coefficient, mesh, self.sides[axis], self.space.degree)

    def cells_per_feature(self) -> int:
        # The form is exact where all jumps lie on faces.
        space = self.space
        amount = SHARP_VARIATION * self.medium.smallest
        is_cut = varies_within_cells(self._products, space.box.ranges, space.finest_levels, amount)
        return CELLS_PER_CUT_FEATURE if is_cut else 0


class QuadratureScheme(_VariableScheme):
    """The exact form in any medium, by Gauss quadrature on the cells of the enclosing full grid."""

    name = "quadrature"
    uses_enclosing_grid = True

    @cached_property
    def _points(self) -> int:
        """The number of Gauss points in each cell and direction."""
        return choose_points([self.coefficient], self.space.finest_mesh, self.space.degree)

    def _label(self) -> str:
        return "galerkin (quadrature)"

    def _bind(self, space: BaseSpace, form: Callable[[], Form]) -> Action:
        return BoundForm(space, lambda widths: form(), lambda function: None, self._points, "cells")

    def _derive_penalty(self, axis: int, mesh: Mesh) -> VariablePenalty:
        return PointwisePenalty(self.coefficient, mesh, self.sides[axis], self.space.degree, self._points)

    def eigenvalue_bound(self, levels: Levels) -> float:
        return self._largest_on_full_grid(levels)

    def pinned_elements(self) -> list[np.ndarray]:
        # Quadrature sees the medium only on the finest active mesh.
        return [elements_holding_levels(self.space.finest_levels, range(self.space.dimension))]

    def cells_per_feature(self) -> int:
        return 1
