"""Plain NumPy and SciPy matrices to test the kernels against.

Forms are assembled cell by cell on the finest mesh, as in any DG code, and then written in the wavelet basis
by explicit inner products. Nothing is shared with the sweeps but the definition of the wavelets on [0, 1].
"""

from functools import reduce

import numpy as np
from numpy.polynomial import Legendre
from scipy import sparse

from mrdg_cl.basis.alpert import two_scale


def gauss(points):
    nodes, weights = np.polynomial.legendre.leggauss(points)
    return (nodes + 1) / 2, weights / 2


def unit_basis(size, x, order=0):
    """(points, size): orthonormal Legendre polynomials on [0, 1]."""
    polynomials = [np.sqrt(2 * i + 1) * Legendre.basis(i, domain=[0, 1]) for i in range(size)]
    return np.stack([p.deriv(order)(np.asarray(x, dtype=float)) for p in polynomials], axis=-1)


def wavelet_transform(size, level):
    """Sparse; row (element, i) holds that basis function's Legendre coefficients on the finest cells."""
    x, weights = gauss(size)

    def pieces(depth):
        """The polynomials of [0, 1] on its 2^depth parts."""
        values = unit_basis(size, (np.arange(2**depth)[:, None] + x) / 2**depth)
        return np.einsum("cqi,q,qj->icj", values, weights, unit_basis(size, x)).reshape(size, -1) / 2 ** (depth / 2)

    rows = [sparse.csr_array(pieces(level))]
    for depth in range(level):
        wavelet = two_scale(size)[size:] @ np.kron(np.eye(2), pieces(level - depth - 1))
        rows.append(sparse.kron(sparse.eye_array(2**depth), wavelet))
    return sparse.vstack(rows).tocsr()


class Mesh:
    """The ordinary 1D DG space. Its matrices take coefficients to values at Gauss points or on faces."""

    def __init__(self, size, level, interval=(0, 1), points=12):
        self.size, self.level, self.cells = size, level, 2**level
        self.h = (interval[1] - interval[0]) / self.cells
        self.faces = np.linspace(*interval, self.cells + 1)
        self._nodes, weights = gauss(points)
        self.x = (self.faces[:-1, None] + self.h * self._nodes).ravel()
        self.weights = np.tile(weights * self.h, self.cells)

    def _on_cells(self, local, order):
        block = unit_basis(self.size, local, order) * self.h ** (-0.5 - order)
        return sparse.kron(sparse.eye_array(self.cells), block, format="csr")

    def values(self, order=0):
        return self._on_cells(self._nodes, order)

    def limits(self, side, order=0, periodic=False):
        """From below (-1) or above (+1) on every face; zero where there is no cell. Face 0 is the periodic one."""
        shift = sparse.eye_array(self.cells + 1, self.cells, k=-1 if side < 0 else 0).tolil()
        if periodic and side < 0:
            shift[-1, -1], shift[0, -1] = 0, 1
        return shift.tocsr() @ self._on_cells([1.0 if side < 0 else 0.0], order)

    def volume(self, test=0, trial=0, coefficient=np.ones_like):
        return self.values(test).T @ sparse.diags_array(self.weights * coefficient(self.x)) @ self.values(trial)

    def face_weights(self, kinds):
        """Which faces take part, and each side's weight in an average there."""
        active, share = np.ones(self.cells + 1), np.full(self.cells + 1, 0.5)
        for end, kind in zip((0, -1), kinds):
            active[end], share[end] = kind != "neumann", 0.5 if kind == "periodic" else 1.0
        return sparse.diags_array(active), sparse.diags_array(share)

    def jump(self, kinds):
        periodic = kinds[0] == "periodic"
        return self.face_weights(kinds)[0] @ (self.limits(-1, 0, periodic) - self.limits(1, 0, periodic))

    def side_points(self, side, periodic=False):
        x = self.faces + side * 1e-13
        x[0 if side < 0 else -1] = self.faces[-1] - 1e-13 if side < 0 else self.faces[0] + 1e-13
        return x

    def sipg(self, kinds, sigma_over_h, coefficient=np.ones_like):
        jump, share = self.jump(kinds), self.face_weights(kinds)[1]
        flux = sum(
            share
            @ sparse.diags_array(coefficient(self.side_points(side)))
            @ self.limits(side, 1, kinds[0] == "periodic")
            for side in (-1, 1)
        )
        return self.volume(1, 1, coefficient) - jump.T @ flux - flux.T @ jump + sigma_over_h * jump.T @ jump

    def in_wavelets(self, matrix):
        transform = wavelet_transform(self.size, self.level)
        return sparse.csr_array(transform @ matrix @ transform.T)


def meshes_of(space, points=12):
    return [Mesh(space.degree + 1, level, interval, points) for level, interval in zip(space.levels, space.domain)]


def indices_of(space):
    """(dof, d): each coefficient's row in the 1D matrices."""
    size, d = space.degree + 1, space.dimension
    within = np.indices((size,) * d).reshape(d, -1).T
    return (space.elements[:, None, :] * size + within).reshape(-1, d)


def along(space, axis, matrix):
    """Sparse: a 1D matrix in the wavelet basis times identities, restricted to the space."""
    indices = indices_of(space)
    line = np.unique(np.delete(indices, axis, axis=1), axis=0, return_inverse=True)[1].ravel()
    order = np.lexsort((indices[:, axis], line))
    known, blocks = {}, []
    for rows in np.split(indices[order, axis], np.flatnonzero(np.diff(line[order])) + 1):
        if rows.tobytes() not in known:
            known[rows.tobytes()] = matrix[rows][:, rows]
        blocks.append(known[rows.tobytes()])
    back = np.argsort(order)
    return sparse.block_diag(blocks, format="csr")[back][:, back]


def kronecker(space, matrices):
    """Dense: the product of one 1D mesh matrix for each axis, restricted to the space."""
    factors = [mesh.in_wavelets(matrix).toarray() for mesh, matrix in zip(meshes_of(space), matrices)]
    return reduce(np.multiply, (factor[np.ix_(rows, rows)] for factor, rows in zip(factors, indices_of(space).T)))


def embedding(space):
    """Takes the space's coefficients to those of the full mesh, ordered as a Kronecker product."""
    transforms = [wavelet_transform(space.degree + 1, level) for level in space.levels]
    rows = np.ravel_multi_index(indices_of(space).T, [transform.shape[0] for transform in transforms])
    return kron(transforms)[rows].T


def kron(matrices):
    return sparse.csr_array(reduce(sparse.kron, matrices))


def constant_ipdg(space, kinds, sigma, c2=1.0):
    """`kinds` has a pair of boundary kinds for each axis. The penalty's h is that of the finest level of all."""
    total = 0
    for axis, mesh in enumerate(meshes_of(space)):
        sigma_over_h = sigma / mesh.h * 2 ** (max(space.levels) - mesh.level)
        matrix = mesh.in_wavelets(mesh.sipg(kinds[axis], sigma_over_h, lambda x: np.full_like(x, c2)))
        matrix.data[abs(matrix.data) < 1e-15 * abs(matrix.data).max(initial=0)] = 0
        matrix.eliminate_zeros()
        total = total + along(space, axis, matrix)
    return total


def variable_ipdg(space, kinds, sigma, c2, points=12):
    """Dense, by Gauss quadrature on the full mesh."""
    meshes, total = meshes_of(space, points), 0
    for axis, mesh in enumerate(meshes):
        periodic = kinds[axis][0] == "periodic"

        def spread(matrix, axis=axis):
            return kron([matrix if other == axis else m.values() for other, m in enumerate(meshes)])

        def weigh(function, x, weights, axis=axis):
            grid = np.meshgrid(*[x if other == axis else m.x for other, m in enumerate(meshes)], indexing="ij")
            factors = [weights if other == axis else m.weights for other, m in enumerate(meshes)]
            return sparse.diags_array((function(*grid) * reduce(np.multiply.outer, factors)).ravel())

        slope, jump, ones = spread(mesh.values(1)), spread(mesh.jump(kinds[axis])), np.ones(mesh.cells + 1)
        share = mesh.face_weights(kinds[axis])[1].diagonal()
        flux = sum(
            weigh(c2, mesh.side_points(side), share) @ spread(mesh.limits(side, 1, periodic)) for side in (-1, 1)
        )
        penalty = sigma / mesh.h * 2 ** (max(space.levels) - mesh.level) * weigh(lambda *x: 1.0, mesh.faces, ones)
        total += (
            slope.T @ weigh(c2, mesh.x, mesh.weights) @ slope - jump.T @ flux - flux.T @ jump + jump.T @ penalty @ jump
        )
    return (embedding(space).T @ total @ embedding(space)).toarray()
