"""Any form as pieces of the cell kernel, by Gauss quadrature with the coefficient sampled at the points."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ...basis.legendre import gauss, legendre, point_basis, without_noise
from ...errors import InputError
from ...forms.bilinear import ABOVE, Atom, Face, Term, Volume
from ...forms.factors import IDENTITY, face_coordinates, face_mask, factorise
from ...functions.function import Function, sample_points
from ...space.mesh import Mesh
from ...space.summary import summary_of
from ...sweeps.program import Step, Weighted
from ..tiles import Tiling
from .piece import Piece, PointMatrices, Stencil

MOST_POINTS = 12  # along one axis of a cell
REFERENCE_POINTS = 24  # of the rule against which smaller ones are tested
TESTED_CELLS = 64
ROUND_OFF = 1e-11  # the relative error at which a rule counts as exact
INTERIOR = -1  # the place of a group of weights at all Gauss points, and not at an end of the line


class WeightGroup(NamedTuple):
    """One kind of integrand on a line: where it is taken, and the derivatives of the test and trial functions in it."""

    place: int  # INTERIOR, or 0 or 1 for the line's lower or upper end
    test_order: int  # of the derivative
    trial_order: int
    reads_neighbour: bool = False  # the trial function is that of the cell beyond the face


class AxisTerm(NamedTuple):
    """A term's scale, its factor along a piece's own axis, and its coefficient."""

    scale: float
    atom: Atom
    weight: Function


def _enough_points(functions: Sequence[Function], mesh: Mesh, degree: int) -> int | None:
    """Return the fewest Gauss points that give the functions' moments in some cells to round-off, if any do."""
    probes = sample_points(mesh.box.ranges, TESTED_CELLS)

    def moments(function: Function, axis: int, points: int) -> np.ndarray:
        nodes, weights = gauss(points)
        cells = np.floor(mesh.places(axis, probes[axis]))[:, None]
        lines = {other: x[:, None] for other, x in probes.items()}
        lines[axis] = mesh.coordinates(axis, cells + nodes)
        return (function(lines) * weights) @ legendre(2 * degree + 1, nodes)

    cases = []
    for function in functions:
        cases += [(function, axis, moments(function, axis, REFERENCE_POINTS)) for axis in function.variables]
    for points in range(degree + 2, MOST_POINTS + 1):
        if all(
            abs(moments(function, axis, points) - exact).max() <= ROUND_OFF * abs(exact).max()
            for function, axis, exact in cases
        ):
            return points
    return None


def choose_points(functions: Sequence[Function], mesh: Mesh, degree: int) -> int:
    """Return the fewest Gauss points in a cell that integrate a form with these coefficients to round-off.

    If no rule does, as in a rough medium, the result is degree + 2.
    """
    return _enough_points(functions, mesh, degree) or degree + 2


def is_smooth(function: Function, mesh: Mesh) -> bool:
    """Return whether `function` is known to have no jump or kink, and the cells of `mesh` resolve it."""
    summary = summary_of(function, mesh.box)
    if summary.models:
        return False
    breaks = summary.breaks(finer_than=min(np.divide(mesh.widths, mesh.box.widths)) / 64)
    if breaks is None or any(map(len, breaks)):
        return False
    return _enough_points([function], mesh, 1) is not None


def has_one_face(term: Term) -> bool:
    """Return whether `term` has at most one face factor, as it must, since the kernel reads no diagonal neighbours."""
    return len([atom for _, atom in term.atoms if isinstance(atom, Face)]) <= 1


def _group_of(atom: Atom) -> WeightGroup:
    """Return the group of weights to which a volume or face factor adds."""
    if isinstance(atom, Volume):
        return WeightGroup(INTERIOR, atom.test, atom.trial)
    assert isinstance(atom, Face)
    test_side, test_order = atom.test
    trial_side, trial_order = atom.trial
    end = 0 if test_side == ABOVE else 1
    return WeightGroup(end, test_order, trial_order, test_side != trial_side)


def _at_points(size: int, points: int, order: int) -> np.ndarray:
    """Return the matrix from a cell's values along one line to their derivative of this `order` at Gauss points.

    Each row is multiplied by the square root of its point's quadrature weight.
    """
    nodes, weights = gauss(points)
    return without_noise(np.sqrt(weights)[:, None] * point_basis(size, nodes, order))


@cache
def _stencil(size: int, points: int, groups: tuple[WeightGroup, ...]) -> Stencil:
    """Return the stencil that samples the trial function, weights it and tests it, for each group in turn."""
    shared_orders = sorted({group.trial_order for group in groups if group.reads_neighbour})
    face_rows = np.eye(2 * len(shared_orders))
    within: list[Step] = []
    face: list[Step] = []
    if shared_orders:
        for end, name in enumerate(("lower", "upper")):
            within.append((name, [(np.array([point_basis(size, end, order) for order in shared_orders]), "x")]))
        # A face only hands on what its two cells gave it.
        from_below, from_above = np.split(face_rows, 2, axis=1)
        face.append(("face", [(from_below, "below"), (from_above, "above")]))

    across: list[Step] = []
    results = []
    weight_count = 0
    for index, group in enumerate(groups):
        if group.place == INTERIOR:
            tests = _at_points(size, points, group.test_order)
            sample = (_at_points(size, points, group.trial_order), "x")
        else:
            tests = point_basis(size, [group.place], group.test_order)
            sample = (point_basis(size, [group.place], group.trial_order), "x")
        if group.reads_neighbour:
            row = group.place * len(shared_orders) + shared_orders.index(group.trial_order)
            sample = (face_rows[[row]], "upper_face" if group.place else "lower_face")
        across.append((f"sample{index}", [sample]))
        across.append((f"part{index}", [(Weighted(len(tests), weight_count), f"sample{index}")]))
        results.append((tests.T, f"part{index}"))
        weight_count += len(tests)
    return Stencil(weight_count, within, face, [*across, ("y", list(results))])


class QuadraturePiece:
    """One piece of the cell kernel, with its quadrature weights, for `terms` that act along one `axis`.

    All the terms have the same volume forms, `others`, along the other axes.
    """

    def __init__(self, cells: Tiling, axis: int, others: dict[int, Volume], terms: list[AxisTerm], points: int) -> None:
        size = cells.space.size
        if all(term.weight.constant is not None for term in terms):
            points = size
        self._cells = cells
        self._terms = terms
        self._points = points
        self._groups = tuple(sorted({_group_of(term.atom) for term in terms}))
        self._other_orders = {other: atom.test + atom.trial for other, atom in others.items()}  # of the derivatives
        matrices = {}
        for other in range(cells.space.dimension):
            atom = others.get(other, IDENTITY)
            if other != axis and (atom != IDENTITY or points != size):
                matrices[other] = PointMatrices(
                    _at_points(size, points, atom.test), _at_points(size, points, atom.trial)
                )
        self.piece = Piece(axis, _stencil(size, points, self._groups), matrices)

    def weights(self, tiles: np.ndarray) -> np.ndarray:
        """Return the weights of `tiles`, with the shape (tiles, lines times weights, lanes)."""
        cells = self._cells
        box = cells.mesh.box
        axis = self.piece.axis
        numbers = cells.cell_numbers(tiles)

        def widths(along: int, shift: int = 0) -> np.ndarray:
            found = cells.mesh.cell_widths(along).take(numbers[along] + shift, mode="wrap")
            return np.expand_dims(found, tuple(range(1, box.dimension + 1)))

        # The kernel rescales a line's values as if its cell had the least width along the axis.
        common_scale = np.float64(1 / cells.mesh.widths[axis])
        for other, order in self._other_orders.items():
            common_scale = common_scale / widths(other) ** order
        interior = cells.tile_coordinates(tiles, [gauss(self._points)[0]] * box.dimension)
        ends = [cells.tile_fractions(tiles, [np.array([end])] * box.dimension)[axis] for end in (0, 1)]

        @cache
        def sampled(weight: Function, place: int, side: int | None) -> np.ndarray:
            if side is None:
                return weight(interior)
            return weight(interior | {axis: face_coordinates(box, axis, ends[place], side)})

        sums: dict[WeightGroup, np.ndarray] = defaultdict(lambda: np.zeros(()))
        for scale, atom, weight in self._terms:
            group = _group_of(atom)
            if isinstance(atom, Face):
                mask = face_mask(atom.where, ends[group.place])
                values = sampled(weight, group.place, atom.coefficient_side) * mask
            else:
                values = sampled(weight, INTERIOR, None) * widths(axis)
            trial_widths = widths(axis, 2 * group.place - 1 if group.reads_neighbour else 0)
            values = values / (widths(axis) ** group.test_order * trial_widths**group.trial_order)
            sums[group] = sums[group] + scale * common_scale * values
        stacked = np.concatenate([sums[group] for group in self._groups], axis=1 + axis)
        return np.moveaxis(stacked, 1 + axis, -2).reshape(len(tiles), -1, cells.lanes)


def quadrature_pieces(cells: Tiling, terms: Sequence[tuple[Term, Function]], points: int) -> list[QuadraturePiece]:
    """Gather weighted terms into pieces, with `points` Gauss points along each axis where a coefficient varies."""
    alike: dict[tuple, list[AxisTerm]] = defaultdict(list)
    for term, weight in terms:
        if not has_one_face(term):
            raise InputError(f"A product of two face forms needs a separable coefficient, which {weight.name} is not.")
        axis, atom, others = factorise(term)
        alike[axis, others].append(AxisTerm(term.scale, atom, weight))
    return [QuadraturePiece(cells, axis, dict(others), group, points) for (axis, others), group in alike.items()]
