"""The averaged form, in which the compliance 1/a is averaged over each cell and inverted. docs/method.md defines it."""

from functools import cached_property

import numpy as np

from ...actions.action import Action
from ...cells.kernel import CellForm
from ...cells.pieces.quadrature import is_smooth
from ...cells.pml import PMLProfile
from ...grid.keys import Levels
from ...operators.binding import Route
from ...space.base import BaseSpace
from ...space.summary import summary_of
from ..problem.boundary import Side, Sides
from .medium import Medium
from .pinning import elements_across_layers, elements_holding_levels
from .scheme import Scheme, SchemeOptions


class _AveragedForm(Scheme):
    """The averaged form. A subclass's `_route` says whether the cell kernel or sweeps apply it."""

    is_averaged = True
    _route: Route

    def _operator_on(self, space: BaseSpace) -> Action:
        return self._diffusion(space, self._route)

    def boundary_load(self, side: Side) -> Action:
        return self._diffusion_load(side, self._route)


class AveragedScheme(_AveragedForm):
    """The averaged form in any medium, applied cell by cell on the enclosing full grid."""

    name = "averaged"
    uses_enclosing_grid = True
    _route = "cells"

    def _label(self) -> str:
        return "galerkin (quadrature)"

    @cached_property
    def _flux_points(self) -> int:  # type: ignore[override]
        # One more point is more accurate in a smooth medium, and less so at a jump.
        space = self.space
        summary = summary_of(self.coefficient, space.box)
        may_be_smooth = self.options.trusts_smoothness or not summary.is_plainly_smooth or summary.products
        if may_be_smooth and is_smooth(self.coefficient, space.finest_mesh):
            return space.degree + 1
        return space.degree

    def on_cells(self, pml: PMLProfile | None = None) -> CellForm | None:
        # Without a PML the operator's own kernel serves, whose weights then need not be computed twice.
        return self.operator.on_cells() if pml is None else self._diffusion_on_cells(pml)

    def eigenvalue_bound(self, levels: Levels) -> float:
        return self._largest_on_full_grid(levels)

    def pinned_elements(self) -> list[np.ndarray]:
        # The averages see the medium only on the finest active mesh.
        return [elements_holding_levels(self.space.finest_levels, range(self.space.dimension))]


class LayeredScheme(_AveragedForm):
    """The averaged form in a medium that depends on one coordinate, applied by sweeps on the active set alone."""

    name = "layered"
    _route = "sweeps"

    def __init__(self, space: BaseSpace, medium: Medium, sides: Sides, options: SchemeOptions) -> None:
        super().__init__(space, medium, sides, options)
        self.coefficient = summary_of(self.coefficient, space.box).layers or self.coefficient

    def _label(self) -> str:
        return "galerkin (layered)"

    def _bound_along(self, axis: int, levels: Levels) -> float:
        if axis not in self.coefficient.variables:
            return super()._bound_along(axis, levels)
        line = tuple(level if other == axis else 0 for other, level in enumerate(levels))
        return self._largest_on_full_grid(line, prefers_cells=False)

    def pinned_elements(self) -> list[np.ndarray]:
        return [elements_across_layers(self.space.finest_levels, self.coefficient)]
