"""The cell kernel on random unequal meshes, against plain matrices that are built face by face."""

from functools import reduce

import numpy as np
import pytest
from helpers import BOXES, KINDS, mismatch, options_of, round_off, slow
from numpy.polynomial import Polynomial
from scipy import sparse

import mrdg_cl as mr
from mrdg_cl import operators as ops
from mrdg_cl.forms.bilinear import diffusion
from mrdg_cl.operators.binding import BoundForm
from mrdg_cl.space.box import Box
from mrdg_cl.space.mesh import Mesh
from mrdg_cl.space.on_mesh.space import MeshSpace

pytestmark = pytest.mark.kernels


def random_space(generator, counts, degree, name):
    faces = []
    for (low, high), count in zip(BOXES, counts):
        ends = np.cumsum(np.r_[0, generator.uniform(1, 3, count)])
        faces.append(low + (high - low) * ends / ends[-1])
    runtime = mr.Space.full(BOXES[: len(counts)], 0, degree, **options_of(name)).runtime
    return MeshSpace(Mesh.of(Box.of(BOXES[: len(counts)]), faces), degree, runtime), faces


def basis(degree, width, x, order=0):
    """A derivative of a cell's orthonormal Lagrange functions, at the fractions x of the cell."""
    nodes, weights = np.polynomial.legendre.leggauss(degree + 1)
    functions = [Polynomial.fit((nodes + 1) / 2, unit, degree).deriv(order)(x) for unit in np.eye(degree + 1)]
    return np.transpose(functions) / np.sqrt(width * weights / 2) / width**order


def line_matrix(degree, widths, coefficients, kinds):
    """The interior-penalty form on a line of cells, each with one coefficient and its own share of the penalty."""
    size, count = degree + 1, len(widths)
    matrix = np.zeros((count, size, count, size))
    nodes, weights = np.polynomial.legendre.leggauss(size)
    for cell, (width, a) in enumerate(zip(widths, coefficients)):
        slopes = basis(degree, width, (nodes + 1) / 2, 1)
        matrix[cell, :, cell] = a * width * slopes.T * (weights / 2) @ slopes
    faces = [[(cell - 1, 1), (cell, 0)] for cell in range(1, count)]
    if kinds[0] == "periodic":
        faces.append([(count - 1, 1), (0, 0)])
    faces += [[side] for side, kind in zip([(0, 0), (count - 1, 1)], kinds) if kind == "dirichlet"]
    for sides in faces:
        jump, flux = np.zeros((2, count, size))
        penalty = 0
        for cell, end in sides:
            jump[cell] += (2 * end - 1) * basis(degree, widths[cell], float(end))
            flux[cell] += coefficients[cell] * basis(degree, widths[cell], float(end), 1) / len(sides)
            penalty += 1.5 * degree * size * coefficients[cell] / widths[cell] / len(sides) ** 2
        matrix += np.multiply.outer(penalty * jump - flux, jump) - np.multiply.outer(jump, flux)
    return matrix.reshape(count * size, -1)


def as_tensor(space, vector):
    """From cell by cell to one axis of points for each direction."""
    d = space.dimension
    order = np.arange(2 * d).reshape(2, d).T.ravel()
    return vector.reshape(*space.mesh.counts, *space.shape).transpose(order).reshape(-1)


def plain_product(space, faces, values, kinds, x):
    tensor = as_tensor(space, x).reshape([space.size * count for count in space.mesh.counts])
    result = np.zeros_like(tensor)
    for axis in range(space.dimension):
        lines, sums, coefficients = (np.moveaxis(array, axis, -1) for array in (tensor, result, values))
        for cell in np.ndindex(coefficients.shape[:-1]):
            matrix = line_matrix(space.degree, np.diff(faces[axis]), coefficients[cell], kinds[axis])
            points = tuple(slice(space.size * index, space.size * (index + 1)) for index in cell)
            sums[points] += lines[points] @ matrix
    return result.ravel()


@pytest.mark.parametrize(
    ("counts", "degree", "name"),
    [
        ((12, 8), 3, "cpu-float64"),
        ((7, 5), 3, "cpu-float64"),
        slow((12, 4), 1, "gpu-float32"),
        slow((21,), 5, "cpu-float32"),
        slow((3, 5, 2), 2, "cpu-float64"),
        slow((3, 2, 3), 3, "gpu-float64"),
    ],
    ids=str,
)
def test_the_diffusion_form_on_unequal_cells(counts, degree, name):
    # Odd counts would give a periodic axis a patch, and so a kernel, of its own.
    choices = KINDS if all(count % 4 == 0 for count in counts) else KINDS[1:]
    for seed in range(len(choices)):
        generator = np.random.default_rng(seed)
        space, faces = random_space(generator, counts, degree, name)
        kinds = [choices[(seed + 2 * axis) % len(choices)] for axis in range(len(counts))]
        values = generator.uniform(1, 5, counts) if seed % 2 else np.full(counts, 2.5)

        def medium(*x, values=values, faces=faces):
            return values[tuple(np.searchsorted(own[1:-1], along) for own, along in zip(faces, x))]

        form = sum(diffusion(axis, pair) for axis, pair in enumerate(kinds))
        action = BoundForm(space, form.weighted(medium if seed % 2 else 2.5))
        x = generator.standard_normal(space.dof)
        expected = plain_product(space, faces, values, kinds, x)
        assert mismatch(as_tensor(space, action.on_host(x)), expected) < round_off(space)


@pytest.mark.slow
def test_a_form_by_quadrature_on_unequal_cells():
    """The form has a derivative across its own axis, and one that it takes from the neighbour on a face."""
    generator = np.random.default_rng(0)
    space, faces = random_space(generator, (7, 5), 3, "cpu-float64")
    form = ops.interior_faces(0, ops.above(), ops.below(1)) * ops.volume(1, 1, 1)
    first, second = map(np.diff, faces)
    nodes, weights = np.polynomial.legendre.leggauss(4)
    tests = sparse.block_diag([basis(3, width, [0.0]) for width in first]).toarray()[1:]
    trials = sparse.block_diag([basis(3, width, [1.0], 1) for width in first]).toarray()[:-1]
    slopes = [np.sqrt(width * weights / 2)[:, None] * basis(3, width, (nodes + 1) / 2, 1) for width in second]
    matrix = reduce(sparse.kron, [tests.T @ trials, sparse.block_diag([slope.T @ slope for slope in slopes])])
    x = generator.standard_normal(space.dof)
    assert mismatch(as_tensor(space, BoundForm(space, form).on_host(x)), matrix @ as_tensor(space, x)) < 1e-12
