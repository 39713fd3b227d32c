"""The kernels that project and evaluate, against plain matrices."""

import numpy as np
import pytest
import reference
from helpers import mismatch, random_space, round_off

pytestmark = pytest.mark.kernels


def test_projection_and_evaluation(variant):
    space = random_space(5, 2, 3, count=60, **variant)
    field = space.field(np.random.default_rng(0).standard_normal(space.dof))
    meshes = reference.meshes_of(space, points=3)
    expected = reference.kron([mesh.values() for mesh in meshes]) @ reference.embedding(space) @ field.coefficients
    points = np.stack(np.meshgrid(*[mesh.x for mesh in meshes], indexing="ij"), axis=-1).reshape(-1, 2)
    assert mismatch(field(points), expected) < round_off(space)
    assert mismatch(field.on_grid(*[mesh.x for mesh in meshes]).ravel(), expected) < round_off(space)

    meshes = reference.meshes_of(space)
    samples = np.outer(np.exp(meshes[0].x) * meshes[0].weights, np.sin(5 * meshes[1].x) * meshes[1].weights)
    expected = reference.embedding(space).T @ (reference.kron([mesh.values() for mesh in meshes]).T @ samples.ravel())
    assert mismatch(space.project("exp(x)*sin(5*y)").coefficients, expected) < round_off(space)
