"""The interior-penalty operator B for a medium, the loads of boundary data, and bounds on B's eigenvalues."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from ...actions.action import Action, Sum
from ...cells.kernel import CellForm
from ...cells.pieces.quadrature import choose_points, is_smooth
from ...cells.pml import Profile
from ...errors import InputError
from ...forms.bilinear import Form, boundary_face, diffusion
from ...functions.analysis.symbolic import Product
from ...functions.function import Function, sample_points
from ...functions.tree import apply, variable
from ...grid.keys import Levels
from ...operators.binding import BoundForm, Route, product_of
from ...operators.lowering.interpolated import Interpolated, Stage
from ...operators.lowering.line import Line
from ...solvers.eigenvalues import extreme_eigenvalues
from ...space.box import Box
from ...space.interpolation import Interpolation
from ...space.space import Space
from ..problem.boundary import ENDS, Side, Sides
from . import forms
from .medium import Medium
from .penalty import MARGIN, FacePenalty, PointwisePenalty, least_uniform_penalty
from .squared import SquaredForm

MODEL_LEVEL = 4  # a 1D mesh this fine has the extreme eigenvalues, times h^2, of all finer ones to 1 %


@cache
def model_spectrum(
    size: int, kinds: tuple[str, str], level: int, interior: float, boundary: float, squared: bool = False
) -> tuple[float, float]:
    """The extreme eigenvalues of the 1D form with c2 = 1 on cells of width 1."""
    lower, upper = (Side(0, end, kind, Function(apply("+")), 0.0) for end, kind in zip(ENDS, kinds))
    pair = (lower, upper)

    def matrix(form: Form) -> np.ndarray:
        atoms: dict[Any, float] = {}
        for term in form.terms:
            atoms[term.atoms[0][1]] = atoms.get(term.atoms[0][1], 0.0) + term.scale
        return Line(atoms, size, Box(((0.0, 2.0**level),)), 0, level).mesh_matrix(level)

    inside, sides = interior * forms.interior_jumps(pair), boundary * sum(map(forms.boundary_jump, pair), Form())
    if squared:
        gradient = matrix(forms.gradient(pair))
        values = np.linalg.eigvalsh(gradient.T @ gradient + matrix(inside + sides))
    else:
        values = np.linalg.eigvalsh(matrix(forms.flux(pair) + forms.symmetry(pair) + inside + sides))
    return float(values[0]), float(values[-1])


class Scheme:
    def __init__(
        self, space: Space, medium: Medium, sides: Sides, penalty: float | None, interpolation: Interpolation
    ) -> None:
        self.space, self.medium, self.sides, self.penalty, self._interpolation = (
            space,
            medium,
            sides,
            penalty,
            interpolation,
        )
        self.is_symmetric = medium.scheme != "interpolation"
        self._points = None
        self._is_smooth = medium.scheme == "averaged" and is_smooth(medium.c2, space.box, space.grid.finest)
        self._route: Route = "sweeps" if medium.scheme in ("layered", "squared") else "cells"
        self.squared = SquaredForm(space, medium, sides) if medium.scheme == "squared" else None
        if medium.scheme == "quadrature":
            self._points = choose_points([medium.c2], space.box, space.grid.finest, space.degree)
        self._derived = cache(self._derive_penalty)
        self.operator = self.on(space)

    @property
    def finest_step(self) -> float:
        """Roughly, the stable step on the finest mesh."""
        return min(self.space.box.cell_widths(self.space.grid.finest)) / (self.space.size * self.medium.fastest)

    def side_penalty(self, side: Side, c2: np.ndarray) -> np.ndarray:
        """Sigma in the flux du/dn - sigma u / h of a Dirichlet side, on the finest mesh and where the medium is c2."""
        space = self.space
        if self.penalty is None and self.medium.scheme not in ("squared", "interpolation"):
            return np.full_like(c2, 2 * MARGIN * least_uniform_penalty(space.degree + self._is_smooth))
        sigmas = self._uniform_penalties(side.axis, space.grid.finest)
        assert sigmas is not None
        return sigmas[1] / c2 + space.size**2 * bool(self.squared)

    def on(self, space: Space) -> Action:
        """B on this scheme's space or, for a Galerkin scheme, on another with the same box and degree."""
        if self.medium.scheme in ("averaged", "layered"):
            return self._diffusion(space)
        if self.squared is not None:
            return Sum(self.squared.operator(), BoundForm(space, lambda _: self._penalty_form(space.levels)))
        if self.medium.scheme != "interpolation":
            consistent = sum((forms.flux(pair) + forms.symmetry(pair) for pair in self.sides), Form())
            return self._galerkin(space, lambda: consistent.weighted(self.medium.c2) + self._penalty_form(space.levels))
        stages = [Stage(forms.flux(pair, order=0), pair[0].axis) for pair in self.sides]
        continuous = [pair for pair in self.sides if not self._jumps_at_faces(pair)]
        stages.append(Stage(sum(map(forms.symmetry, continuous), Form())))
        stages += [
            Stage(forms.one_sided_symmetry(pair, limit), limit=(pair[0].axis, limit, pair[0].kind == "periodic"))
            for pair in self.sides
            if pair not in continuous
            for limit in (-1, 1)
        ]
        penalty = BoundForm(space, lambda _: self._penalty_form(space.levels))
        return Sum(Interpolated(self._interpolation, self.medium.c2, stages), penalty)

    def on_cells(self, profile: Profile | None = None) -> CellForm | None:
        """B for a state that is kept cell by cell, if it has that form."""
        if profile is not None:
            return CellForm(
                self.space, [(term, product_of(own)) for term, own in self._diffusion().terms()], 0, profile
            )
        if self.medium.scheme == "constant" and self.space.is_full:
            return self._diffusion().on_cells()
        return self.operator.on_cells() if isinstance(self.operator, BoundForm) else None

    def _diffusion(self, space: Space | None = None) -> BoundForm:
        """In a uniform medium it is the exact form, in fewer operations."""
        form = Form()
        for axis, (lower, upper) in enumerate(self.sides):
            ends = (forms.kind_in_form(lower), forms.kind_in_form(upper))
            given = None if self.penalty is None else self._given_penalty(axis, self.space.levels)
            form += diffusion(axis, ends, given, self._is_smooth)
        return BoundForm(space or self.space, form.weighted(self.medium.c2), route=self._route)

    def boundary_load(self, side: Side) -> Action:
        """Takes the side's value, continued unchanged along the normal, to its load vector."""
        scheme, c2 = self.medium.scheme, self.medium.c2
        if scheme in ("averaged", "layered") and side.kind == "dirichlet":
            # The value has no slope along the normal and no jumps, so all that acts on it is its own side.
            ends = ("dirichlet", "neumann") if side.end == "lower" else ("neumann", "dirichlet")
            given = None if self.penalty is None else self._given_penalty(side.axis, self.space.levels)
            return BoundForm(
                self.space, diffusion(side.axis, ends, given, self._is_smooth).weighted(c2), route=self._route
            )
        if scheme in ("averaged", "layered", "squared") and side.kind != "dirichlet":
            return BoundForm(self.space, boundary_face(side.axis, side.end).weighted(c2), route=self._route)
        form = forms.boundary_symmetry(side) if side.kind == "dirichlet" else boundary_face(side.axis, side.end)

        def penalty() -> Form:
            return self._penalty_on(side.axis, self.space.levels, Form(), forms.boundary_jump(side))

        if self.squared is not None:
            return Sum(self.squared.dirichlet_load(side), BoundForm(self.space, lambda _: penalty()))
        if scheme != "interpolation":
            return self._galerkin(self.space, lambda: form.weighted(c2) + penalty())
        interpolated = Interpolated(self._interpolation, c2, [Stage(form)])
        return Sum(interpolated, BoundForm(self.space, lambda _: penalty()))

    def _galerkin(self, space: Space, form: Callable[[], Form]) -> Action:
        def known_products(function: Function) -> list[Product] | None:
            return self.medium.products if self.medium.scheme == "separable" else None

        return BoundForm(space, lambda _: form(), known_products, self._points, self._route)

    def _jumps_at_faces(self, pair: forms.Pair) -> bool:
        """Whether c2's two limits differ on a face of the finest mesh. If not, one chain serves for both."""
        box, axis, c2 = self.space.box, pair[0].axis, self.medium.c2
        cells = 1 << min(self.space.grid.finest[axis], 14)
        faces = np.arange(pair[0].kind != "periodic", cells)[:, None] / cells
        lines = sample_points(box.ranges, max(64, (1 << 18) // cells))
        after = c2({**lines, axis: box.coordinate(axis, faces, 1)})
        before = c2({**lines, axis: box.coordinate(axis, np.where(faces == 0, 1, faces), -1)})
        return bool((abs(after - before) > 1e-9 * self.medium.largest).any())

    def _given_penalty(self, axis: int, levels: Levels) -> float:
        """The paper's h belongs to the finest active level of any direction."""
        assert self.penalty is not None
        return self.penalty * 2 ** (min(max(levels), self.space.grid.finest[axis]) - levels[axis])

    def _uniform_penalties(self, axis: int, levels: Levels) -> tuple[float, float] | None:
        """Sigma in sigma / h on interior faces and on Dirichlet sides, unless it differs from face to face."""
        if self.penalty is not None:
            sigma = self._given_penalty(axis, levels)
            return sigma, sigma
        if self.medium.scheme in ("separable", "quadrature"):
            return None
        # The interpolant of c2 u' overshoots where c2 is rough.
        room = 2 if self.medium.scheme == "interpolation" else 1
        sigma = room * MARGIN * least_uniform_penalty(self.space.degree) * self.medium.largest
        return sigma, 2 * sigma

    def _derive_penalty(self, axis: int, level: int) -> FacePenalty | PointwisePenalty:
        common = (self.medium.c2, self.space.box, self.sides[axis], level, self.space.degree)
        return PointwisePenalty(*common, self._points) if self._points else FacePenalty(*common, self.medium.products)

    def _penalty_on(self, axis: int, levels: Levels, interior: Form, boundary: Form) -> Form:
        width = self.space.box.cell_widths(levels)[axis]
        if (uniform := self._uniform_penalties(axis, levels)) is not None:
            return (uniform[0] * interior + uniform[1] * boundary) / width
        derived, form = self._derived(axis, levels[axis]), (interior + boundary) / width
        if isinstance(derived, FacePenalty):
            return form.weighted(self.medium.c2).weighted(Function(apply(derived, variable(axis))))
        return form.weighted(Function(apply(derived, *map(variable, range(self.space.dimension)))))

    def _penalty_form(self, levels: Levels) -> Form:
        parts = [
            self._penalty_on(axis, levels, forms.interior_jumps(pair), sum(map(forms.boundary_jump, pair), Form()))
            for axis, pair in enumerate(self.sides)
        ]
        return sum(parts, Form())

    def _model(self, axis: int, level: int, interior: float, boundary: float) -> tuple[float, float]:
        kinds = (self.sides[axis][0].kind, self.sides[axis][1].kind)
        return model_spectrum(self.space.size, kinds, min(level, MODEL_LEVEL), interior, boundary, bool(self.squared))

    def unit_bound(self, levels: Levels) -> float:
        """On the eigenvalues for c2 = 1, with the derived penalty."""
        sigma, widths = MARGIN * least_uniform_penalty(self.space.degree), self.space.box.cell_widths(levels)
        return sum(self._model(axis, levels[axis], sigma, 2 * sigma)[1] / width**2 for axis, width in enumerate(widths))

    def eigenvalue_bound(self, levels: Levels) -> float:
        """For any active set within these levels: that of the fastest medium with the largest penalties."""
        total, largest = 0.0, self.medium.largest
        for axis, (level, width) in enumerate(zip(levels, self.space.box.cell_widths(levels))):
            if self.medium.scheme == "layered" and axis in self.medium.c2.variables:
                alone = tuple(level * (other == axis) for other in range(len(levels)))
                total += 1.01 * extreme_eigenvalues(self.on(self.space.enclosing(alone)))[1]
                continue
            sigmas = self._uniform_penalties(axis, levels)
            if sigmas is None:
                faces = self._derived(axis, level).largest(levels)
                inner = faces if self.sides[axis][0].kind == "periodic" else faces[1:-1]
                sigmas = float(inner.max(initial=0)), float(faces[[0, -1]].max())
            total += 1.01 * largest * self._model(axis, level, sigmas[0] / largest, sigmas[1] / largest)[1] / width**2
        return total

    def check_penalty(self, unit: float = 1.0) -> None:
        """Refuse a given penalty that leaves B with negative eigenvalues on the finest mesh. It was in this `unit`."""
        if self.penalty is None or self.squared:
            return
        sigma = self.penalty / self.medium.largest
        for axis, level in enumerate(self.space.grid.finest):
            lowest, highest = self._model(axis, level, sigma, sigma)
            if lowest < -1e-12 * highest:
                dirichlet = any(side.kind == "dirichlet" for pair in self.sides for side in pair)
                enough = least_uniform_penalty(self.space.degree) * (1 + dirichlet) * self.medium.largest
                name, least = (
                    ("c2", math.ceil(enough)) if unit == 1 else ("a coefficient", f"{1.01 * enough * unit:.3g}")
                )
                raise InputError(
                    f"penalty = {self.penalty * unit:g} is unstable for degree {self.space.degree} with {name} up to "
                    f"{self.medium.largest * unit:g}: the form has negative eigenvalues. Use more than {least}, "
                    "or leave out penalty (and the preset, which sets one) to have it derived."
                )
