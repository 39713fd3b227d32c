"""The matrices of a 1D form on the cells of every level, computed with NumPy.

Cells are numbered as in a binary heap: cell 1 is the whole interval, and the halves of cell n are 2n and 2n + 1.
So the cells of depth l are 2^l to 2^(l+1) - 1, and element n > 0 has its wavelets on cell n. Matrices act on the
coefficients of a cell's orthonormal Legendre polynomials, unless they say otherwise.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...basis.alpert import depth_of, hierarchy_matrix, two_scale
from ...basis.legendre import gauss, legendre, traces, without_noise
from ...basis.panels import cell_rule
from ...forms.bilinear import ABOVE, BELOW, Atom, Face, Volume
from ...forms.factors import face_coordinates, face_mask
from ...functions.function import Function
from ...space.box import Box
from ...space.mesh import Mesh
from ...space.projection.factors import FunctionFactor

LOWER_END = 0  # the ends of a cell, as fractions of it
UPPER_END = 1


class Stencil(NamedTuple):
    """The rows of a 1D form's matrix for some cells. The first index of each array runs over those cells."""

    diagonal: np.ndarray  # acts on the cell's own coefficients
    before: np.ndarray  # acts on the traces of the cell before it, at their common face
    after: np.ndarray  # acts on the traces of the cell after it


class Line:
    """A sum of 1D forms along one axis of a box, with its faces on the uniform mesh of `level`.

    `atoms` maps each 1D form to its factor in the sum, and `size` is the number of polynomials on a cell.

    Attributes:
        is_on_sides: Whether the form acts only on the two sides of the box.
        is_uniform: Whether the form has no coefficients, so that the cells of a level are alike but for the two ends.
        orders: The number of traces at a cell's end: the value, the slope, and any higher derivatives on faces.
    """

    def __init__(self, atoms: Mapping[Atom, float], size: int, box: Box, axis: int, level: int) -> None:
        self.size = size
        self.box = box
        self.axis = axis
        self.level = level
        self._mesh = Mesh.dyadic(box, [level] * box.dimension)  # only its cells along `axis` matter
        self._cell_count = self._mesh.counts[axis]
        self._cell_width = self._mesh.widths[axis]
        self._volumes = {atom: scale for atom, scale in atoms.items() if isinstance(atom, Volume)}
        self._faces = {atom: scale for atom, scale in atoms.items() if isinstance(atom, Face)}
        self.has_faces = bool(self._faces)
        self.is_on_sides = not self._volumes and all(face.where in ("lower", "upper") for face in self._faces)
        self.is_uniform = all(atom.coefficient is None for atom in atoms)
        face_orders = [max(face.test.order, face.trial.order) for face in self._faces]
        self.orders = 1 + max([1, *face_orders])

    @property
    def trace_scales(self) -> np.ndarray:
        """The factor for each order that converts a trace on [0, 1], where pole programs work, to one on the box."""
        return self.box.widths[self.axis] ** (-0.5 - np.arange(self.orders))

    def end_fluxes(self, cells: np.ndarray) -> np.ndarray | None:
        """Return the matrices (cell, end, size) that give the flux at each cell's ends, if faces act on fluxes.

        The result is None if the faces act on plain derivatives.
        """
        return None

    def _derivatives_at(self, fraction: float, depth: np.ndarray | int) -> np.ndarray:
        """Return the derivatives (..., order, size) of the polynomials of a cell of this depth, at a place in it."""
        width = self.box.widths[self.axis] / 2.0 ** np.asarray(depth)[..., None, None]
        return traces(self.size, self.orders, fraction) * width ** (-0.5 - np.arange(self.orders)[:, None])

    def _end_traces(self, end: int, cells: np.ndarray) -> np.ndarray:
        """Return the matrices (cell, order, size) that give the traces on which faces act, at one end of each cell."""
        return self._derivatives_at(end, depth_of(cells))

    @cached_property
    def _face_matrices(self) -> np.ndarray:
        """The face terms of the finest mesh, as an array (face, test side, test order, trial side, trial order).

        A uniform line has only three: the lower side of the box, any interior face, and the upper side.
        """
        fractions = np.array([0.0, 0.5, 1.0]) if self.is_uniform else self._mesh.faces(self.axis)
        matrices = np.zeros((len(fractions), 2, self.orders, 2, self.orders))
        for face, scale in self._faces.items():
            values = np.where(face_mask(face.where, fractions), scale, 0.0)
            if face.coefficient is not None:
                x = face_coordinates(self.box, self.axis, fractions, face.coefficient_side)
                values = values * face.coefficient({self.axis: x})
            matrices[:, face.test.side, face.test.order, face.trial.side, face.trial.order] += values
        return matrices

    def _at_faces(self, faces: np.ndarray) -> np.ndarray:
        """Return the face matrices for these faces of the finest mesh, which count from 0 at the lower side."""
        if self.is_uniform:
            faces = np.select([faces == 0, faces == self._cell_count], [0, 2], default=1)
        return self._face_matrices[faces]

    def _finest_volumes(self) -> np.ndarray:
        """Return the volume terms (cell, size, size) on the finest mesh. A uniform line has one cell for all."""
        count = 1 if self.is_uniform else self._cell_count
        total = np.zeros((count, self.size, self.size))
        for atom, scale in self._volumes.items():
            if atom.coefficient is None:
                x, weights = gauss(self.size)
                test = legendre(self.size, x, atom.test).T * weights
                integrals = without_noise(test @ legendre(self.size, x, atom.trial))
            else:
                integrals = self._weighted_integrals(atom, atom.coefficient)
            total += scale * self._cell_width ** -(atom.test + atom.trial) * integrals
        return total

    def _weighted_integrals(self, atom: Volume, coefficient: Function) -> np.ndarray:
        """Integrate a volume form with a coefficient over each finest cell, as if the cell had width 1."""
        factor = FunctionFactor(coefficient, self.box, self.axis)
        rule = cell_rule(self.level, factor.edges)
        test = legendre(self.size, rule.local, atom.test) * (factor.values(rule) * rule.weights)[..., None]
        return rule.cell_sums(test.mT @ legendre(self.size, rule.local, atom.trial))

    @cached_property
    def _interior_matrices(self) -> np.ndarray:
        """The terms strictly inside each cell of every level, by cell number or, on a uniform line, by depth."""
        left, right = np.split(two_scale(self.size)[: self.size], 2, axis=1)
        by_depth = [self._finest_volumes()]
        for depth in reversed(range(self.level)):
            finer = by_depth[0]
            left_halves = finer if self.is_uniform else finer[::2]
            right_halves = finer if self.is_uniform else finer[1::2]
            middle_faces = (2 * np.arange(len(left_halves)) + 1) << (self.level - depth - 1)
            # A cell's polynomial has the same limit from both sides of a face inside it, so the sides add up.
            face_terms = self._at_faces(middle_faces).sum(axis=(1, 3))
            trace = self._derivatives_at(0.5, depth)
            from_halves = left @ left_halves @ left.T + right @ right_halves @ right.T
            by_depth.insert(0, from_halves + trace.T @ face_terms @ trace)
        if not self.is_uniform:
            by_depth.insert(0, by_depth[0])  # no cell has the number 0, so cell 1 fills that place too
        return np.concatenate(by_depth)

    def inside(self, cells: np.ndarray) -> np.ndarray:
        """Return the matrices (cell, size, size) of the volume terms and faces strictly inside each of these cells."""
        return self._interior_matrices[depth_of(cells) if self.is_uniform else cells]

    def at_end(self, end: int, cells: np.ndarray, differences: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """Return the two matrices that the face at one end of each cell adds to the cell's rows.

        The first acts on the cell's coefficients, and the second on the traces of the neighbour beyond the face. With
        `differences`, the neighbour's value enters as its difference from the cell's value. The penalty then
        multiplies a small number, in place of two large ones that cancel.
        """
        side, neighbour_side = (BELOW, ABOVE) if end == UPPER_END else (ABOVE, BELOW)
        depth = depth_of(cells).astype(np.int64)
        faces = (cells - (1 << depth) + end) << (self.level - depth)
        rows = self._at_faces(faces)[:, side]
        on_cell = rows[:, :, side].copy()
        on_neighbour = rows[:, :, neighbour_side]
        if differences:
            on_cell[:, :, 0] += on_neighbour[:, :, 0]
        trace = self._end_traces(end, cells)
        return trace.mT @ on_cell @ trace, trace.mT @ on_neighbour

    def stencil(self, cells: np.ndarray, differences: bool = False) -> Stencil:
        """Return the rows of the form for these cells. `at_end` explains `differences`."""
        lower_face, before = self.at_end(LOWER_END, cells, differences)
        upper_face, after = self.at_end(UPPER_END, cells, differences)
        return Stencil(self.inside(cells) + lower_face + upper_face, before, after)

    def _blocks(self, depth: int, indices: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the blocks that couple cells of one depth to themselves, to the cells before, and to those after.

        `indices` count the cells from 0. The first and the last cell are each other's neighbours.
        """
        count = 1 << depth
        stencil = self.stencil(count + indices)
        before = stencil.before @ self._end_traces(UPPER_END, count + (indices - 1) % count)
        after = stencil.after @ self._end_traces(LOWER_END, count + (indices + 1) % count)
        return stencil.diagonal, before, after

    def mesh_matrix(self, depth: int) -> np.ndarray:
        """Return the form's dense matrix on the Legendre coefficients of the uniform mesh of this depth."""
        indices = np.arange(1 << depth)
        diagonal, before, after = self._blocks(depth, indices)
        matrix = np.zeros((len(indices), self.size, len(indices), self.size))
        matrix[indices, :, indices] = diagonal
        matrix[indices, :, np.roll(indices, 1)] += before
        matrix[indices, :, np.roll(indices, -1)] += after
        return matrix.reshape(len(indices) * self.size, -1)

    def element_matrix(self, depth: int) -> np.ndarray:
        """Return the form between the wavelets of the first 2^depth elements, as (test element, trial element, i, j).

        Elements that are finer than the line's level get zeros.
        """
        mesh_depth = min(depth, self.level)
        count = 1 << mesh_depth
        transform = hierarchy_matrix(self.size, mesh_depth)
        matrix = (transform @ self.mesh_matrix(mesh_depth) @ transform.T).reshape(count, self.size, count, self.size)
        padding = (0, (1 << depth) - count)
        return np.pad(matrix.transpose(0, 2, 1, 3), [padding, padding, (0, 0), (0, 0)])

    def on_halves(self, elements: np.ndarray) -> np.ndarray:
        """Return the form on each element's cell, between the cell's polynomials followed by the element's wavelets.

        The result has the shape (element, 2 size, 2 size). It leaves out the coupling to the cell's neighbours.
        """
        left_halves = 2 * elements
        right_halves = 2 * elements + 1
        left = self.stencil(left_halves)
        right = self.stencil(right_halves)
        left_from_right = left.after @ self._end_traces(LOWER_END, right_halves)
        right_from_left = right.before @ self._end_traces(UPPER_END, left_halves)
        matrices = np.block([[left.diagonal, left_from_right], [right_from_left, right.diagonal]])
        return two_scale(self.size) @ matrices @ two_scale(self.size).T

    def diagonal(self, elements: np.ndarray) -> np.ndarray:
        """Return the diagonal (element, size) of the form's matrix in the wavelet basis, for these elements."""
        # Elements 0 and 1 can be their own periodic neighbours, which `on_halves` leaves out.
        result = np.einsum("eeii->ei", self.element_matrix(1))[np.minimum(elements, 1)]
        is_finer = elements > 1
        if is_finer.any():
            result[is_finer] = np.einsum("eii->ei", self.on_halves(elements[is_finer]))[:, self.size :]
        return result

    def norm_bound(self) -> float:
        """Return a bound on the 2-norm of the form's matrix.

        The bound is the norm of the block circulant matrix that has the largest magnitude of any cell in each entry.
        """
        count = self._cell_count
        indices = np.unique([0, 1 % count, count - 1]) if self.is_uniform else np.arange(count)
        row_sum = sum(abs(blocks).max(axis=0) for blocks in self._blocks(self.level, indices))
        return float(np.linalg.norm(row_sum, 2))
