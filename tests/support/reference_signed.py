"""Signed Gauss quadrature and the squared form as dense matrices, straight from their definitions."""

from functools import cache, reduce

import numpy as np
import reference


@cache
def _transform(size, level):
    return reference.wavelet_transform(size, level).toarray()


def _points_of(mesh, interval, number):
    """One element's points, their signed weights, and the values there of the partial sums' basis functions."""
    nodes, weights = reference.gauss(mesh.size)
    depth = max(number.bit_length() - 1, 0)
    width = 0.5**depth
    start = (number - 2**depth) * width
    ancestors = [number >> shift for shift in range(number.bit_length() + 1)]
    parts = [(start, width, -1, ancestors[1:]), *((start + i * width / 2, width / 2, 1, ancestors) for i in (0, 1))]
    transform, length = _transform(mesh.size, mesh.level), interval[1] - interval[0]
    found = []
    for begin, extent, sign, summed in parts if number else [(0, 1, 1, [0])]:
        x = begin + extent * nodes
        cells, values = (x * mesh.cells).astype(int), np.zeros((mesh.size, mesh.cells, mesh.size))
        values[np.arange(mesh.size), cells] = reference.unit_basis(mesh.size, x * mesh.cells - cells) / mesh.h**0.5
        kept = np.repeat(np.isin(np.arange(mesh.cells), summed), mesh.size)
        found.append(
            (
                interval[0] + length * x,
                sign * length * extent * weights,
                values.reshape(mesh.size, -1) @ transform.T * kept,
            )
        )
    return [np.concatenate(column) for column in zip(*found)]


def signed_product(space, function):
    meshes, indices, total = reference.meshes_of(space), reference.indices_of(space), 0
    for element in space.elements.tolist():
        x, weights, values = zip(*map(_points_of, meshes, space.domain, element))
        columns = [own[:, rows] for own, rows in zip(values, indices.T)]
        spread = reduce(lambda a, b: (a[:, None] * b).reshape(-1, space.dof), columns)
        weighted = function(*np.meshgrid(*x, indexing="ij")) * reduce(np.multiply.outer, weights)
        total += spread.T @ (weighted.reshape(-1, 1) * spread)
    return total


def squared_ipdg(space, kinds, c2):
    """With the derived penalty, for a medium whose largest value is met on the lattice below."""
    largest = c2(*np.meshgrid(*(np.linspace(*ends, 17) for ends in space.domain))).max()
    speed, total = signed_product(space, lambda *x: c2(*x) ** 0.5), 0
    for axis, (mesh, ends) in enumerate(zip(reference.meshes_of(space), kinds)):
        jump, share = mesh.jump(ends), mesh.face_weights(ends)[1]
        mean = share @ sum(mesh.limits(side, 0, ends[0] == "periodic") for side in (-1, 1))
        gradient = reference.along(space, axis, mesh.in_wavelets(mesh.volume(0, 1) - mean.T @ jump)).toarray()
        penalty = 1.5 * space.degree * (space.degree + 1) * largest / mesh.h * jump.T @ share @ jump
        total += (speed @ gradient).T @ (speed @ gradient) + reference.along(space, axis, mesh.in_wavelets(penalty))
    return total
