"""The paper's interpolated form as dense matrices, from the definition of the interpolant."""

from functools import reduce

import numpy as np
import reference
from scipy.linalg import solve

from mrdg_cl.basis.interpolatory import interpolatory_basis


class Line:
    """The 1D interpolatory basis of degree M, written on the finest mesh, beside the Alpert basis of degree k."""

    def __init__(self, space, axis, degree, kind):
        level, interval = space.levels[axis], space.domain[axis]
        self.low, self.high = (reference.Mesh(n + 1, level, interval) for n in (space.degree, degree))
        self.interval, self.alpert = interval, reference.wavelet_transform(space.degree + 1, level).toarray().T
        fractions, sides = interpolatory_basis(degree, kind).element_points(np.arange(2**level))
        self.fractions, self.sides = fractions.ravel(), sides.ravel()
        # A level's functions are the Lagrange functions, on that level's mesh, of its new points.
        columns = []
        for own_level in range(level + 1):
            count = (degree + 1) << own_level
            coarse = reference.wavelet_transform(degree + 1, level).toarray()[:count].T
            columns.append(
                coarse @ np.linalg.inv(self.at_points(self.high)[:count] @ coarse)[:, count // 2 * (own_level > 0) :]
            )
        self.wavelets = np.hstack(columns)

    def at_points(self, mesh, order=0):
        cells = np.floor(self.fractions * mesh.cells + 1e-9 * self.sides).astype(int)
        matrix = np.zeros((len(cells), mesh.cells, mesh.size))
        matrix[np.arange(len(cells)), cells] = reference.unit_basis(
            mesh.size, self.fractions * mesh.cells - cells, order
        )
        return matrix.reshape(len(cells), -1) * mesh.h ** (-0.5 - order)

    def coordinates(self, side=None, periodic=False):
        fractions = self.fractions + 1e-13 * (self.sides if side is None else side)
        fractions = fractions % 1 if periodic else np.clip(fractions, 1e-13, 1 - 1e-13)
        return self.interval[0] + (self.interval[1] - self.interval[0]) * fractions


def interpolated_ipdg(space, kinds, sigma, c2, degree, kind):
    d, lines = space.dimension, [Line(space, axis, degree, kind) for axis in range(space.dimension)]
    low = reference.indices_of(space).T
    high = (space.elements[:, None, :] * (degree + 1) + np.indices((degree + 1,) * d).reshape(d, -1).T).reshape(-1, d).T

    def product(matrices, rows, columns):
        return reduce(np.multiply, (matrix[np.ix_(r, c)] for matrix, r, c in zip(matrices, rows, columns)))

    collocation = product([line.at_points(line.high) @ line.wavelets for line in lines], high, high)

    def term(axis, form, order, side=None):
        """form(I(c2 * derivative of u), v)."""
        x = [
            line.coordinates(*((side, kinds[m][0] == "periodic") if m == axis else ()))[high[m]]
            for m, line in enumerate(lines)
        ]
        values = product(
            [line.at_points(line.low, order * (m == axis)) @ line.alpert for m, line in enumerate(lines)], high, low
        )
        masses = [line.low.values().T * line.low.weights @ line.high.values() for line in lines]
        tested = [line.alpert.T @ (form if m == axis else masses[m]) @ line.wavelets for m, line in enumerate(lines)]
        return product(tested, low, high) @ solve(collocation, c2(*x)[:, None] * values)

    total = reference.constant_ipdg(space, kinds, sigma, c2=0.0).toarray()
    for axis, line in enumerate(lines):
        v, q, periodic = line.low, line.high, kinds[axis][0] == "periodic"
        share = v.face_weights(kinds[axis])[1]
        mean = share @ (q.limits(-1, 0, periodic) + q.limits(1, 0, periodic))
        total += term(axis, v.values(1).T * v.weights @ q.values() - v.jump(kinds[axis]).T @ mean, 1)
        for side in (-1, 1):
            total -= term(axis, (share @ v.limits(side, 1, periodic)).T @ q.jump(kinds[axis]), 0, side)
    return total
