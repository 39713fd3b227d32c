"""The averaged form, in which the compliance 1/a is averaged over each cell and inverted. docs/method.md defines it."""

import math
from functools import cache, cached_property, partial

import numpy as np

from ...actions.action import Action, PlannedAction, Sum
from ...cells.kernel import CellForm
from ...cells.pieces.quadrature import is_smooth
from ...cells.pml import PMLProfile
from ...forms.bilinear import Form
from ...functions.analysis.intervals import Inclusion
from ...grid.keys import Levels
from ...operators.binding import BoundForm, Route
from ...operators.lowering.window import Window, WindowedForm, mesh_of, subtract_first_cell
from ...solvers.eigenvalues import extreme_eigenvalues
from ...space.base import BaseSpace
from ...space.mesh import Mesh
from ...space.on_mesh.space import MeshSpace
from ...space.space import Space
from ...space.summary import summary_of
from ...stepping.local_estimate import LARGEST_ENCLOSING_GRID
from ..problem.boundary import Side, Sides
from .medium import Medium
from .penalty import derived_penalties
from .pinning import elements_across_layers, elements_holding_levels
from .scheme import Scheme, SchemeOptions, conditions_of
from .spectrum import LANCZOS_MARGIN, MODEL_MARGIN

MARGIN_CELLS = 2  # of the background around an inclusion, so that its window also holds the modes of its edge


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

    def __init__(self, space: BaseSpace, medium: Medium, sides: Sides, options: SchemeOptions) -> None:
        super().__init__(space, medium, sides, options)
        self._cell_forms: dict[Levels, CellForm] = {}

    def _label(self) -> str:
        return "galerkin (quadrature)"

    def _operator_on(self, space: BaseSpace) -> Action:
        if not isinstance(space, Space) or (space.is_full and not space.is_adaptive):
            return super()._operator_on(space)
        on_levels = cache(partial(self._restriction, space))
        return PlannedAction(space, lambda *arguments: on_levels(space.levels).plan(*arguments))

    def _restriction(self, space: Space, levels: Levels) -> Action:
        """Return the restriction to `space` of the form on the mesh of `levels`."""
        return WindowedForm(space, levels, self._window(levels), self._cell_form(levels))

    def _window(self, levels: Levels) -> Window:
        """Return the cells of the mesh of `levels` on which the cell kernel works."""
        return [range(1 << level) for level in levels]

    def _cell_form(self, levels: Levels) -> CellForm:
        """Return the form on the window's cells, with nothing imposed on those of its sides that lie inside the box."""
        if levels not in self._cell_forms:
            space = self.space
            window = self._window(levels)
            form = Form()
            for axis, pair in enumerate(self.sides):
                is_whole = len(window[axis]) == 1 << levels[axis]
                form += self._diffusion_along(axis, conditions_of(pair) if is_whole else ("neumann", "neumann"))
            cells = MeshSpace(mesh_of(window, space.box, levels), space.degree, space.runtime)
            self._cell_forms[levels] = CellForm(cells, [(term, self.coefficient) for term in form.terms], 0)
        return self._cell_forms[levels]

    @cached_property
    def _flux_points(self) -> int:  # type: ignore[override]
        # One more point is more accurate in a smooth medium, and less so at a jump.
        space = self.space
        summary = summary_of(self.coefficient, space.box)
        may_be_smooth = self.options.reads_structure or not summary.is_plainly_smooth or summary.products
        if may_be_smooth and is_smooth(self.coefficient, space.finest_mesh):
            return space.degree + 1
        return space.degree

    def on_cells(self, pml: PMLProfile | None = None) -> CellForm | None:
        # Without a PML the operator's own kernel serves, whose weights then need not be computed twice.
        return self.operator.on_cells() if pml is None else self._diffusion_on_cells(pml)

    def eigenvalue_bound(self, levels: Levels) -> float:
        return LANCZOS_MARGIN * extreme_eigenvalues(self._cell_form(levels))[1]

    def pinned_elements(self) -> list[np.ndarray]:
        # The averages see the medium only on the finest active mesh.
        return [elements_holding_levels(self.space.finest_levels, range(self.space.dimension))]


def window_around(inclusion: Inclusion, levels: Levels) -> Window:
    """Return the cells that hold an inclusion and a margin, or all cells along an axis where those reach a side."""
    window = []
    for (low, high), level in zip(inclusion.fractions, levels):
        count = 1 << level
        cells = range(math.floor(low * count) - MARGIN_CELLS, math.ceil(high * count) + MARGIN_CELLS)
        window.append(cells if cells.start > 0 and cells.stop < count else range(count))
    return window


class InclusionScheme(AveragedScheme):
    """The same form in a medium that is uniform outside a part of the box, whose cells alone are visited.

    Sweeps apply the form of the uniform background on the active set, and the cell kernel adds the departure from it.
    """

    name = "inclusion"
    uses_enclosing_grid = False

    def __init__(self, space: BaseSpace, medium: Medium, sides: Sides, options: SchemeOptions) -> None:
        super().__init__(space, medium, sides, options)
        inclusion = summary_of(self.coefficient, space.box).inclusion
        assert inclusion is not None
        self._inclusion = inclusion
        self._largest_in_window: dict[Levels, float] = {}
        # The error estimate may discount the jumps only where it examines the cut cells instead.
        self.is_averaged = space.finest_mesh.cell_count * space.block <= LARGEST_ENCLOSING_GRID

    def _window(self, levels: Levels) -> Window:
        return window_around(self._inclusion, levels)

    def _has_background(self, levels: Levels) -> bool:
        """Return whether any cell of the mesh of `levels` lies outside the window."""
        return math.prod(map(len, self._window(levels))) < 1 << sum(levels)

    def _departure(self, levels: Levels) -> CellForm:
        """Return the window's form less that of the background, after noting the largest eigenvalue of the former."""
        form = self._cell_form(levels)
        if levels not in self._largest_in_window:
            self._largest_in_window[levels] = super().eigenvalue_bound(levels)
            subtract_first_cell(form)
        return form

    def _restriction(self, space: Space, levels: Levels) -> Action:
        if not self._has_background(levels):
            return super()._restriction(space, levels)
        form = Form()
        for axis, pair in enumerate(self.sides):
            form += self._diffusion_along(axis, conditions_of(pair))
        departure = WindowedForm(space, levels, self._window(levels), self._departure(levels))
        return Sum(departure, BoundForm(space, self._inclusion.background * form, route="sweeps"))

    def boundary_load(self, side: Side) -> Action:
        levels = self.space.finest_levels
        if len(self._window(levels)[side.axis]) == 1 << levels[side.axis]:
            return super().boundary_load(side)
        return BoundForm(self.space, self._inclusion.background * self._diffusion_data(side), route="sweeps")

    def eigenvalue_bound(self, levels: Levels) -> float:
        if not self._has_background(levels):
            return super().eigenvalue_bound(levels)
        # The fastest modes vary from cell to cell, so they belong either to the window or to the background.
        self._departure(levels)
        penalties = derived_penalties(self._flux_points)
        widths = Mesh.dyadic(self.space.box, levels).widths
        uniform = sum(self._line_spectrum(axis, levels[axis], penalties)[1] / h**2 for axis, h in enumerate(widths))
        return max(self._largest_in_window[levels], MODEL_MARGIN * self._inclusion.background * uniform)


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
