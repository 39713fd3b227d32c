"""The check that the cell kernel's Gauss points can follow the coefficients of a user's form."""

import itertools

import numpy as np

from ..actions.action import Action
from ..basis.legendre import gauss
from ..cells.kernel import is_diffusion
from ..cells.pieces.quadrature import choose_points
from ..errors import SchemeWarning, warn
from ..forms.bilinear import Face
from ..functions.function import Function
from ..space.box import Box
from ..space.mesh import Mesh
from .binding import BoundForm, WeightedTerm, product_of

# The errors of neighbouring cells differ in sign, so a solution feels several times less than this.
WARNING_ERROR = 3e-3
SAMPLES = 1 << 20  # about the number of values that one estimate takes
FEWEST_PIECES = {1: 16, 2: 4, 3: 3}  # of a cell along an axis, in the finer rule; by the number of axes, and else 2
MOST_PIECES = 64


def sampling_error(function: Function, mesh: Mesh, points: int) -> float:
    """Estimate the error of a Gauss rule in the integrals of `function` over the cells, relative, in the L1 norm.

    The rule is compared with itself on pieces of the cells: of all cells if they are few, and else of random ones.
    """
    axes = sorted(function.variables)
    if not axes:
        return 0.0
    counts = [mesh.counts[axis] for axis in axes]
    pieces = int((SAMPLES / np.prod(counts, dtype=float)) ** (1 / len(axes)) / points)
    pieces = min(max(pieces, FEWEST_PIECES.get(len(axes), 2)), MOST_PIECES)
    affordable = SAMPLES // (pieces * points) ** len(axes) + 1
    if np.prod(counts, dtype=float) <= affordable:
        cells = np.array(list(itertools.product(*map(range, counts))))
    else:
        cells = np.random.default_rng(0).integers(counts, size=(affordable, len(axes)))

    def means(pieces: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the means over each cell of the function, and of its magnitude."""
        nodes, weights = gauss(points)
        places = ((np.arange(pieces)[:, None] + nodes) / pieces).ravel()
        coordinates = {}
        for index, axis in enumerate(axes):
            other_axes = [other + 1 for other in range(len(axes)) if other != index]
            coordinates[axis] = np.expand_dims(mesh.coordinates(axis, cells[:, [index]] + places), other_axes)
        values = np.nan_to_num(function.node.evaluate(coordinates), posinf=0, neginf=0)
        both = np.array([values, abs(values)])
        for _ in axes:
            both = both @ (np.tile(weights, pieces) / pieces)
        return both[0], both[1]

    better, magnitudes = means(pieces)
    error = float(abs(means(1)[0] - better).sum())
    return error / max(float(magnitudes.sum()), error) if error else 0.0


def _as_sampled(weighted: WeightedTerm, box: Box) -> Function:
    """Return a term's coefficient, restricted to a side of the box if the term lies on one."""
    function = product_of(weighted.coefficients)
    for axis, atom in weighted.term.atoms:
        if isinstance(atom, Face) and atom.where == "lower":
            function = function.fixed({axis: float(box.coordinate(axis, 0, 1))})
        elif isinstance(atom, Face) and atom.where == "upper":
            function = function.fixed({axis: float(box.coordinate(axis, 1, -1))})
    return function


class CheckedForm(BoundForm):
    """A user's form, which warns if a coefficient that does not separate is too rough for its Gauss points.

    An adaptive space is judged by the finest mesh that it may reach, since every run passes through coarse ones.
    """

    _is_checked = False

    def _lower_remainder(self, terms: list[WeightedTerm]) -> Action:
        action = super()._lower_remainder(terms)
        if not (self._is_checked or self._has_warned):
            self._is_checked = True
            self._warn_if_rough([term for term in terms if not is_diffusion(term.term)])
        return action

    def _warn_if_rough(self, terms: list[WeightedTerm]) -> None:
        """Warn if the coefficient of any of these sampled `terms` is integrated badly."""
        space = self.space
        mesh = space.finest_mesh if space.is_adaptive else space.mesh
        points = choose_points(list({product_of(term.coefficients) for term in terms}), mesh, space.degree)
        functions = {_as_sampled(term, space.box) for term in terms}
        error = max((sampling_error(function, mesh, points) for function in functions), default=0.0)
        if error > WARNING_ERROR:
            warn(
                f"A coefficient or region of the form varies too fast within the cells, so its integrals over them are "
                f"off by about {error:.1%}. Raise the level, or smooth its jumps and peaks.",
                SchemeWarning,
            )
