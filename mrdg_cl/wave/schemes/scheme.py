"""What every scheme provides, and the penalty terms and eigenvalue bounds that the schemes share."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...actions.action import Action
from ...cells.kernel import CellForm
from ...cells.pml import PMLProfile
from ...errors import InputError
from ...forms.bilinear import Form, boundary_face, diffusion
from ...functions.function import Function
from ...grid.keys import Levels
from ...operators.binding import BoundForm, Route, product_of
from ...solvers.eigenvalues import extreme_eigenvalues
from ...space.base import BaseSpace
from ...space.core import SpaceCore
from ...space.interpolation import Interpolation
from ...space.mesh import Mesh
from ...stepping.steppers.tableaus import LEAPFROG, LEAPFROGS
from ..problem.boundary import Side, SidePair, Sides, each_side
from . import forms
from .medium import Medium
from .penalty import Penalties, derived_penalties, least_uniform_penalty
from .spectrum import LANCZOS_MARGIN, MODEL_MARGIN, highest_frequency, line_spectrum


@dataclass(frozen=True)
class SchemeOptions:
    """The settings that shape a scheme, beside its space, its medium and its boundary conditions."""

    penalty: float | None  # sigma in sigma / h, or None to have it derived
    interpolation: Interpolation | None  # None on a `MeshSpace`, which has no wavelets
    is_exact: bool  # the exact form was asked for, so the scheme may not simplify or project the medium
    reads_structure: bool = False  # a medium can count as smooth though it does not separate


class Scheme(ABC):
    """One way of discretising -div(a grad u) by the interior-penalty method.

    A subclass implements `_label`, `_operator_on` and `boundary_load`. It overrides whatever else differs from the
    exact form with one penalty for all faces. B has a second definition in `on_cells`, which serves fixed full grids.

    Attributes:
        name: Identifies the scheme in a stored plan.
        is_symmetric: Whether the operator is symmetric, and so conserves energy.
        is_averaged: Whether the compliance 1/a is averaged over cells, so that a jump leaves the waves' speed right.
        is_restriction: Whether the operator on any active set is the restriction of that on the finest active mesh,
            so that `eigenvalue_bound` holds for certain.
        has_steady_step: Whether that bound holds on nearly all active sets, so that the step seldom changes.
        uses_enclosing_grid: Whether an application goes through the full grid around the active set.
        interpolates: Whether the kernels work with interpolants, whose degree then matters for their tuning.
        coefficient: The coefficient a, rewritten in one coordinate if the scheme has found it to be layered.
    """

    name: str
    is_symmetric = True
    is_averaged = False
    is_restriction = True
    has_steady_step = True
    uses_enclosing_grid = False
    interpolates = False

    def __init__(self, space: BaseSpace, medium: Medium, sides: Sides, options: SchemeOptions) -> None:
        self.space = space
        self.medium = medium
        self.sides = sides
        self.options = options
        self.coefficient = medium.stiffness

    @abstractmethod
    def _label(self) -> str:
        """Return the scheme's name for users."""

    @abstractmethod
    def _operator_on(self, space: BaseSpace) -> Action:
        """Return B on the scheme's space or, if it `is_restriction`, on another with the same box and degree."""

    @abstractmethod
    def boundary_load(self, side: Side) -> Action:
        """Return the action that takes a side's value, continued unchanged along the normal, to its load vector."""

    @property
    def description(self) -> str:
        """The scheme as a run's summary names it."""
        return f"{self._label()} with a variable mass" if self.medium.has_variable_mass else self._label()

    @cached_property
    def operator(self) -> Action:
        """The operator B on the space's coefficients. It follows the space as that adapts."""
        return self._operator_on(self.space)

    def on_cells(self, pml: PMLProfile | None = None) -> CellForm | None:
        """Return B as one kernel on a full grid's cells and those of a `pml`, or None if it has no such form."""
        assert pml is None, "only the constant and the averaged scheme can have a PML"
        return self.operator.on_cells()

    def pinned_elements(self) -> list[np.ndarray]:
        """Return sets of elements that an adaptive grid must keep, or the scheme would miss the medium's details."""
        return []

    def cells_per_feature(self) -> int:
        """Return how many cells a strong feature of the medium must span to be treated right, or 0 if any will do."""
        return 0

    def side_damping(self, sides: Sequence[Side], impedance: Function) -> tuple[Form, Action | None]:
        """Return the integral of `impedance` u v over absorbing `sides`, as a form plus an optional action.

        The action takes the sides that the scheme cannot apply as a form.
        """
        form = Form()
        for side in sides:
            form += boundary_face(side.axis, side.end).weighted(self._on_side(impedance, side))
        return form, None

    def _on_side(self, function: Function, side: Side) -> Function:
        """Return the limit of `function` on `side`, from within the box."""
        return function.fixed({side.axis: self.space.box.side_coordinate(side.axis, side.is_upper)})

    # The penalty.

    def _given_penalty(self, axis: int, levels: Levels) -> float | None:
        """Return the user's penalty, if any, rescaled to the h of `axis`.

        The user's h is the paper's, which belongs to the finest active level of any direction.
        """
        if self.options.penalty is None:
            return None
        return self.options.penalty * 2 ** (min(max(levels), self.space.finest_levels[axis]) - levels[axis])

    def _derived_penalties(self, axis: int, levels: Levels) -> Penalties:
        """Return the largest derived penalties on the faces across `axis`."""
        return derived_penalties(self.space.degree, self.medium.largest)

    def _penalties(self, axis: int, levels: Levels) -> Penalties:
        """Return the largest penalties on the faces across `axis`, given or derived."""
        given = self._given_penalty(axis, levels)
        return self._derived_penalties(axis, levels) if given is None else Penalties(given, given)

    def _penalise(self, axis: int, mesh_levels: Levels, interior: Form, boundary: Form) -> Form:
        """Return the jump terms `interior` and `boundary` across `axis`, each times its sigma / h."""
        penalties = self._penalties(axis, mesh_levels)
        width = Mesh.dyadic(self.space.box, mesh_levels).widths[axis]
        return (penalties.interior * interior + penalties.boundary * boundary) / width

    def _penalty_form(self, space: BaseSpace) -> Form:
        """Return the penalty terms of all faces, on the present mesh of `space`."""
        form = Form()
        for axis, pair in enumerate(self.sides):
            form += self._penalise(axis, space.levels, forms.interior_jumps(pair), forms.boundary_jumps(pair))
        return form

    def _side_penalty_form(self, side: Side) -> Form:
        """Return the penalty term of one side on the present mesh, which is empty unless u is prescribed there."""
        return self._penalise(side.axis, self.space.levels, Form(), forms.boundary_jumps([side]))

    def side_penalty(self, side: Side, coefficient: np.ndarray) -> np.ndarray:
        """Return sigma in the flux du/dn - sigma u / h of a Dirichlet side, on the finest mesh.

        `coefficient` has the values of a at the points for which sigma is wanted.
        """
        given = self._given_penalty(side.axis, self.space.finest_levels)
        if given is not None:
            return given / coefficient
        return np.full_like(coefficient, derived_penalties(self._flux_points).boundary)

    @property
    def _flux_points(self) -> int:
        """The number of values that determine the flux on a line through a cell."""
        return self.space.degree

    def check_penalty(self, unit: float = 1.0) -> None:
        """Refuse a given penalty that leaves B with negative eigenvalues on the finest mesh.

        The equation has been divided by `unit`, so the message multiplies its figures by that.
        """
        penalty = self.options.penalty
        if penalty is None:
            return
        largest = self.medium.largest
        relative = Penalties(penalty / largest, penalty / largest)
        spectra = [self._line_spectrum(axis, level, relative) for axis, level in enumerate(self.space.finest_levels)]
        is_stable_on_model = all(lowest >= -1e-12 * highest for lowest, highest in spectra)
        factor = 2 if any(side.is_dirichlet for side in each_side(self.sides)) else 1
        enough = least_uniform_penalty(self.space.degree) * factor * largest
        # The model has 2^level equal cells, whereas a penalty that is `enough` is so on any mesh.
        is_dyadic = self.space.finest_mesh == Mesh.dyadic(self.space.box, self.space.finest_levels)
        if penalty >= enough or (is_dyadic and is_stable_on_model):
            return
        name = "c2" if unit == 1 else "a coefficient"
        least = math.ceil(enough) if unit == 1 else f"{1.01 * enough * unit:.3g}"
        raise InputError(
            f"penalty = {penalty * unit:g} is unstable for degree {self.space.degree} with {name} up to "
            f"{largest * unit:g}: the form has negative eigenvalues. Use more than {least}, "
            "or leave out penalty (and the preset, which sets one) to have it derived."
        )

    # The averaged form (see `forms.bilinear.Diffusion`). In a uniform medium it is the exact form in fewer operations.

    def _diffusion(self, space: BaseSpace, route: Route = "cells") -> BoundForm:
        """Return the averaged interior-penalty form along all axes, bound to `space`."""
        form = Form()
        for axis, pair in enumerate(self.sides):
            form += self._diffusion_along(axis, conditions_of(pair))
        return BoundForm(space, form.weighted(self.coefficient), route=route)

    def _diffusion_along(self, axis: int, conditions: tuple[str, str]) -> Form:
        """Return the averaged interior-penalty form along one axis, with these conditions at its two ends."""
        is_smooth = self._flux_points > self.space.degree
        return diffusion(axis, conditions, self._given_penalty(axis, self.space.levels), is_smooth)

    def _diffusion_load(self, side: Side, route: Route = "cells") -> Action:
        """Return the action that takes a side's value to its load vector in the averaged form."""
        return BoundForm(self.space, self._diffusion_data(side).weighted(self.coefficient), route=route)

    def _diffusion_data(self, side: Side) -> Form:
        """Return the terms of the averaged form through which a side's value enters, without the coefficient."""
        if side.is_dirichlet:
            # The value has no slope along the normal and no jumps, so only the terms of its own side act on it.
            conditions = ("neumann", "dirichlet") if side.is_upper else ("dirichlet", "neumann")
            return self._diffusion_along(side.axis, conditions)
        return boundary_face(side.axis, side.end)

    def _diffusion_on_cells(self, pml: PMLProfile | None) -> CellForm | None:
        """Return the averaged interior-penalty form as one kernel on a full grid's cells and those of a `pml`."""
        form = self._diffusion(self.space)
        if pml is None:
            return form.on_cells()
        return CellForm(self.space, [(term, product_of(functions)) for term, functions in form.terms()], 0, pml)

    # Bounds on the eigenvalues.

    @property
    def finest_step(self) -> float:
        """Roughly the longest stable time step on the finest mesh."""
        return LEAPFROGS[LEAPFROG] / highest_frequency(self.space.degree, self.space.finest_mesh, self.medium.fastest)

    def _line_spectrum(self, axis: int, level: int, penalties: Penalties) -> tuple[float, float]:
        """Return the extreme eigenvalues, times h^2, of the scheme along `axis` for a = 1."""
        return line_spectrum(self.space.degree, conditions_of(self.sides[axis]), level, penalties)

    def speed_bound(self, levels: Levels) -> float:
        """Return the largest eigenvalue that M^-1 B would have within `levels` if all speeds were the highest."""
        penalties = derived_penalties(self.space.degree)
        total = 0.0
        for axis, width in enumerate(Mesh.dyadic(self.space.box, levels).widths):
            total += self._line_spectrum(axis, levels[axis], penalties)[1] / width**2
        return self.medium.fastest**2 * total

    def eigenvalue_bound(self, levels: Levels) -> float:
        """Return a bound on the eigenvalues of B for any active set within `levels`."""
        return sum(self._bound_along(axis, levels) for axis in range(self.space.dimension))

    def obeys_bound_now(self) -> bool:
        """Return whether `eigenvalue_bound` is known to hold on the present active set."""
        return self.is_restriction

    def _bound_along(self, axis: int, levels: Levels) -> float:
        """Return the summand of `eigenvalue_bound` for `axis`, from the largest coefficient and penalties."""
        largest = self.medium.largest
        interior, boundary = self._penalties(axis, levels)
        _, highest = self._line_spectrum(axis, levels[axis], Penalties(interior / largest, boundary / largest))
        return MODEL_MARGIN * largest * highest / Mesh.dyadic(self.space.box, levels).widths[axis] ** 2

    def _largest_on_full_grid(self, levels: Levels, prefers_cells: bool = True) -> float:
        """Return B's largest eigenvalue on the full grid of `levels`, by Lanczos iteration and with its margin."""
        assert isinstance(self.space, SpaceCore), "only a grid of wavelets lies within a full one"
        operator = self._operator_on(self.space.enclosing(levels))
        on_cells = operator.on_cells() if prefers_cells else None
        return LANCZOS_MARGIN * extreme_eigenvalues(on_cells or operator)[1]


def conditions_of(sides: SidePair) -> tuple[str, str]:
    """Return the conditions that the form imposes on the lower and the upper side."""
    lower, upper = sides
    return lower.traits.condition, upper.traits.condition
