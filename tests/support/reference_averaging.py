"""The averaged form of docs/method.md as plain matrices, for a medium that is constant on equal parts of each cell."""

from functools import reduce

import numpy as np
import reference
from scipy import sparse


def projector(cells, parts, points):
    """From values on the parts to those of their projection at each cell's Gauss points."""
    x, weights = reference.gauss(points)
    moments = weights @ reference.unit_basis(points, (np.arange(parts)[:, None] + x) / parts) / parts
    return np.kron(np.eye(cells), reference.unit_basis(points, x) @ moments.T)


def along(matrix, values, axis):
    return np.moveaxis(np.tensordot(matrix, values, (1, axis)), 0, axis)


def averaged_ipdg(space, kinds, c2):
    k, total = space.degree, 0
    for axis in range(space.dimension):
        meshes = [
            reference.Mesh(k + 1, level, ends, k + (other != axis))
            for other, (level, ends) in enumerate(zip(space.levels, space.domain))
        ]
        mesh, periodic = meshes[axis], kinds[axis][0] == "periodic"
        weights = 1 / along(projector(mesh.cells, c2.shape[axis] // mesh.cells, k), 1 / c2, axis)
        for other, m in enumerate(meshes):
            if other != axis:
                weights = along(projector(m.cells, c2.shape[other] // m.cells, k + 1), weights, other)

        def spread(matrix, between, meshes=meshes, axis=axis):
            return reference.kron([matrix if m is meshes[axis] else between(m) for m in meshes])

        def measure(own, meshes=meshes, axis=axis):
            return reduce(np.multiply.outer, [own if m is meshes[axis] else m.weights for m in meshes])

        slope, jump = (spread(matrix, reference.Mesh.values) for matrix in (mesh.values(1), mesh.jump(kinds[axis])))
        flux, share = sparse.diags_array(weights.ravel()) @ slope, mesh.face_weights(kinds[axis])[1]
        # The flux's own DG space has degree k - 1.
        lower = reference.Mesh(k, mesh.level, space.domain[axis], k)
        limits = (
            share @ (lower.limits(-1, 0, periodic) + lower.limits(1, 0, periodic)) @ lower.values().T * lower.weights
        )
        mean = spread(sparse.csr_array(limits), lambda m: sparse.eye_array(len(m.x))) @ flux
        on_faces = sparse.diags_array(measure(np.ones(mesh.cells + 1)).ravel())
        # The least penalty that each end of a cell needs, by the trace inequality.
        x, omega = reference.gauss(k)
        ends = reference.unit_basis(k, [0, 1]) @ np.linalg.inv(reference.unit_basis(k, x))
        lines = np.moveaxis(weights, axis, -1).reshape(*np.delete(weights.shape, axis), mesh.cells, k)
        needs = 1.5 * abs(np.einsum("ai,...i,bi->...ab", ends, lines / omega, ends)).sum(-1) / 4
        needs = np.mean(needs**8, axis=-1) ** (1 / 8)
        outer = needs[..., [-1, 0]] if periodic else 3 * needs[..., [0, -1]]
        padded = np.concatenate([outer[..., :1], needs, outer[..., 1:]], axis=-1)
        sigma = sparse.diags_array(np.moveaxis(padded[..., 1:] + padded[..., :-1], -1, axis).ravel() / mesh.h)
        crossed = jump.T @ on_faces @ mean
        volume = slope.T @ sparse.diags_array(measure(mesh.weights).ravel()) @ flux
        total += volume - crossed - crossed.T + jump.T @ on_faces @ sigma @ jump
    return reference.embedding(space).T @ total @ reference.embedding(space)
