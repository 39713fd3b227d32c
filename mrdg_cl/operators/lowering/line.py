"""The matrices of a 1D form on the cells of every level, in NumPy."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from ...basis.alpert import depth_of, hierarchy_matrix, two_scale
from ...basis.legendre import gauss, legendre, traces, without_noise
from ...basis.panels import cell_rule
from ...forms.bilinear import ABOVE, BELOW, Atom, Face, Volume
from ...forms.factors import face_coordinates, face_mask
from ...functions.function import Function
from ...space.box import Box
from ...space.projection.factors import FunctionFactor


class Line:
    """A sum of atoms along one axis, whose faces are those of the uniform mesh of `level`."""

    def __init__(self, atoms: Mapping[Atom, float], size: int, box: Box, axis: int, level: int) -> None:
        self.size, self.box, self.axis, self.level = size, box, axis, level
        self._volumes = {atom: scale for atom, scale in atoms.items() if isinstance(atom, Volume)}
        self._faces = {atom: scale for atom, scale in atoms.items() if isinstance(atom, Face)}
        self.has_faces = bool(self._faces)
        self.is_on_sides = not self._volumes and all(face.where in ("lower", "upper") for face in self._faces)
        # Without coefficients, all cells of a level are alike but the first and the last.
        self.uniform = all(atom.coefficient is None for atom in atoms)
        self.orders = 1 + max([1, *(order for face in self._faces for _, order in (face.test, face.trial))])

    def _trace(self, x: float, depth: np.ndarray | int) -> np.ndarray:
        """(..., order, size): the derivatives of a cell's orthonormal polynomials at the fraction x of it."""
        width = self.box.widths[self.axis] / 2.0 ** np.asarray(depth)[..., None, None]
        return traces(self.size, self.orders, x) * width ** (-0.5 - np.arange(self.orders)[:, None])

    @cached_property
    def _face_matrices(self) -> np.ndarray:
        """[face, test side, test order, trial side, trial order]; if uniform, for the two ends and one between."""
        fractions = np.linspace(0, 1, 3 if self.uniform else (1 << self.level) + 1)
        matrices = np.zeros((len(fractions), 2, self.orders, 2, self.orders))
        for face, scale in self._faces.items():
            values = scale * face_mask(face.where, fractions)
            if face.coefficient is not None:
                x = face_coordinates(self.box, self.axis, fractions, face.coefficient_side)
                values = values * face.coefficient({self.axis: x})
            matrices[(slice(None), *face.test, *face.trial)] += values
        return matrices

    def _at_faces(self, faces: np.ndarray) -> np.ndarray:
        return self._face_matrices[(faces > 0).astype(int) + (faces == 1 << self.level) if self.uniform else faces]

    def _finest_volumes(self) -> np.ndarray:
        result = np.zeros((1 if self.uniform else 1 << self.level, self.size, self.size))
        width = self.box.widths[self.axis] / 2**self.level
        for atom, scale in self._volumes.items():
            if atom.coefficient is None:
                x, weights = gauss(self.size)
                block = without_noise(
                    (legendre(self.size, x, atom.test).T * weights) @ legendre(self.size, x, atom.trial)
                )
            else:
                block = self._integrate(atom, atom.coefficient)
            result += scale * width ** -(atom.test + atom.trial) * block
        return result

    def _integrate(self, atom: Volume, coefficient: Function) -> np.ndarray:
        factor = FunctionFactor(coefficient, self.box, self.axis)
        rule = cell_rule(self.level, factor.edges)
        test = legendre(self.size, rule.local, atom.test) * (factor.values(rule) * rule.weights)[..., None]
        return rule.cell_sums(test.mT @ legendre(self.size, rule.local, atom.trial))

    @cached_property
    def _insides(self) -> np.ndarray:
        """All that the form holds strictly inside each cell: by cell number or, if uniform, by depth."""
        left, right = np.split(two_scale(self.size)[: self.size], 2, axis=1)
        levels = [self._finest_volumes()]
        for depth in range(self.level - 1, -1, -1):
            halves = (levels[-1], levels[-1]) if self.uniform else (levels[-1][::2], levels[-1][1::2])
            middles = (2 * np.arange(len(halves[0])) + 1) << (self.level - depth - 1)
            # A cell's polynomial has the same limit from both sides of a face inside it.
            trace, smooth = self._trace(0.5, depth), self._at_faces(middles).sum(axis=(1, 3))
            levels.append(left @ halves[0] @ left.T + right @ halves[1] @ right.T + trace.T @ smooth @ trace)
        return np.concatenate(([] if self.uniform else levels[-1:]) + levels[::-1])

    def inside(self, cells: np.ndarray) -> np.ndarray:
        return self._insides[depth_of(cells) if self.uniform else cells]

    def _ends(self, end: int, cells: np.ndarray) -> np.ndarray:
        """(cells, order, size): what the faces' matrices act on, at the cells' lower or upper ends."""
        return self._trace(end, depth_of(cells))

    def at_end(self, end: int, cells: np.ndarray, differences: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """One face's part in each cell's rows: on its own coefficients, and on the traces of the cell beyond it.

        With `differences`, a neighbour's value enters as its difference from the cell's own. The penalty then
        multiplies a small number, in place of two large ones that cancel.
        """
        depth, side = depth_of(cells).astype(np.int64), BELOW if end else ABOVE
        faces = self._at_faces((cells - (1 << depth) + end) << (self.level - depth))[:, side]
        trace, same, other = self._ends(end, cells), faces[:, :, side].copy(), faces[:, :, 1 - side]
        if differences:
            same[:, :, 0] += other[:, :, 0]
        return trace.mT @ same @ trace, trace.mT @ other

    def stencil(self, cells: np.ndarray, differences: bool = False) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each cell's rows: on its own coefficients, and on the traces of the cells before and after it."""
        (lower, before), (upper, after) = (self.at_end(end, cells, differences) for end in (0, 1))
        return self.inside(cells) + lower + upper, before, after

    def mesh_matrix(self, depth: int) -> np.ndarray:
        """Dense, on the Legendre coefficients of the uniform mesh of this depth."""
        cells = np.arange(1 << depth)
        own, before, after = self.stencil(cells + (1 << depth))
        matrix = np.zeros((len(cells), self.size, len(cells), self.size))
        matrix[cells, :, cells] = own
        matrix[cells, :, np.roll(cells, 1)] += before @ self._ends(1, np.roll(cells, 1) + len(cells))
        matrix[cells, :, np.roll(cells, -1)] += after @ self._ends(0, np.roll(cells, -1) + len(cells))
        return matrix.reshape(len(cells) * self.size, -1)

    def element_matrix(self, depth: int) -> np.ndarray:
        """[test element, trial element, i, j] for the element numbers below 2^depth."""
        own_depth = min(depth, self.level)
        transform, count = hierarchy_matrix(self.size, own_depth), 1 << own_depth
        matrix = (transform @ self.mesh_matrix(own_depth) @ transform.T).reshape(count, self.size, count, self.size)
        return np.pad(matrix.transpose(0, 2, 1, 3), [(0, (1 << depth) - count)] * 2 + [(0, 0)] * 2)

    def on_halves(self, elements: np.ndarray) -> np.ndarray:
        """The form between [the polynomials; the wavelets] on each element's cell, without the cell's neighbours."""
        size, left, right = self.size, 2 * elements, 2 * elements + 1
        (first, _, after), (second, before, _) = self.stencil(left), self.stencil(right)
        halves = np.block([[first, after @ self._ends(0, right)], [before @ self._ends(1, left), second]])
        return two_scale(size) @ halves @ two_scale(size).T

    def diagonal(self, elements: np.ndarray) -> np.ndarray:
        """(elements, size). Only the first two elements can be their own periodic neighbours."""
        result = np.einsum("eeii->ei", self.element_matrix(1))[np.minimum(elements, 1)]
        if (finer := elements > 1).any():
            result[finer] = np.einsum("eii->ei", self.on_halves(elements[finer]))[:, self.size :]
        return result

    def norm_bound(self) -> float:
        """No entry exceeds that of the block circulant of the largest magnitudes, whose norm this is."""
        count = 1 << self.level
        cells = count + (np.unique([0, 1 % count, count - 1]) if self.uniform else np.arange(count))
        own, before, after = self.stencil(cells)
        blocks = (
            own,
            before @ self._ends(1, count + (cells - 1) % count),
            after @ self._ends(0, count + (cells + 1) % count),
        )
        return float(np.linalg.norm(sum(abs(block).max(axis=0) for block in blocks), 2))
