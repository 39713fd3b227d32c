"""Spaces on meshes with any cells, and a plain evaluation of their fields that follows docs/files.md."""

import functools

import numpy as np

from mrdg_cl.device.runtime import Runtime
from mrdg_cl.space.box import Box
from mrdg_cl.space.mesh import Mesh
from mrdg_cl.space.on_mesh.space import MeshSpace


def mesh_space(domain, cells, degree=3, **options):
    box = Box.of(domain)
    return MeshSpace(Mesh.of(box, cells), degree, Runtime.create((box.dimension, degree, 0), **options))


def random_field(space, seed=0):
    return space.field(np.random.default_rng(seed).standard_normal(space.dof))


def plain_rule(*spaces):
    """Return the points along each axis and the weights of a rule that is exact for products of the spaces' fields."""
    nodes, weights = np.polynomial.legendre.leggauss(7)
    points = []
    factors = []
    for axis, (low, high) in enumerate(spaces[0].domain):
        fractions = np.unique(np.concatenate([space.mesh.faces(axis) for space in spaces]))
        faces = low + (high - low) * fractions[np.diff(fractions, prepend=-1) > 1e-13]
        halves = np.diff(faces)[:, None] / 2
        points.append((faces[:-1, None] + halves * (nodes + 1)).ravel())
        factors.append((halves * weights).ravel())
    return points, functools.reduce(np.multiply.outer, factors)


def plain_values(field, *coordinates):
    """Evaluate a field on a tensor grid that avoids its faces, with a dense matrix of Lagrange polynomials."""
    space = field.space
    nodes, weights = np.polynomial.legendre.leggauss(space.degree + 1)
    values = field.coefficients.reshape(*(len(faces) - 1 for faces in space.faces), *[len(nodes)] * len(coordinates))
    for done, (faces, x) in enumerate(zip(space.faces, coordinates)):
        widths = np.diff(faces)
        local = 2 * (x[:, None] - faces[:-1]) / widths - 1
        basis = np.empty((*local.shape, len(nodes)))
        for index, node in enumerate(nodes):
            lagrange = np.prod([(local - other) / (node - other) for other in np.delete(nodes, index)], axis=0)
            basis[..., index] = (abs(local) < 1) * lagrange / np.sqrt(widths * weights[index] / 2)
        values = np.tensordot(values, basis, ([0, len(coordinates) - done], [1, 2]))
    return values
