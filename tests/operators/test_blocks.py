"""Fields with components, and the operators of systems."""

import numpy as np
import pytest
from helpers import BOXES, mismatch, random_space, round_off
from scipy import sparse

import mrdg_cl as mr
from mrdg_cl.operators import assemble, average, block, interior_faces, jump, mass, pointwise, volume


@pytest.mark.kernels
def test_blocks_are_those_of_scipy(variant):
    space = random_space(0, 2, 2, count=12, **variant)
    A, B = assemble(volume(0, 1, 0), space), assemble(mass("1 + x") + volume(1, 1, 1), space)
    a, b = A.to_scipy(), B.to_scipy()
    wide = block([[A, None, B], [None, None, None]])
    system = block([[wide.T @ wide, block([[A], [B], [None]])], [None, 2 * B]])
    own = sparse.block_array([[a, 0 * a, b], [0 * a, None, None]])
    expected = sparse.block_array([[own.T @ own, sparse.vstack([a, b, 0 * a])], [None, 2 * b]]).tocsr()
    field = space.field(np.random.default_rng(0).standard_normal(4 * space.dof))
    for found in (system @ field.coefficients, (system @ field).coefficients, (system @ field.array).get()):
        assert mismatch(found, expected @ field.coefficients) < round_off(space)
    assert mismatch(system.diagonal(), expected.diagonal()) < round_off(space)
    assert block([[A, B], [B, None]]).norm_bound() >= np.linalg.norm(
        sparse.block_array([[a, b], [b, None]]).toarray(), 2
    )


@pytest.mark.kernels
def test_components_adapt_on_one_grid_and_are_stored(variant, tmp_path):
    space, parts = mr.Space.adaptive(BOXES[:2], 6, 3, **variant), ["x*y", "exp(-90*(x*x + (y - 0.3)**2))"]
    early = space.project(["1", "x", "y"])
    field = space.project(parts, t=2.0, eps=1e-4)
    assert field.l2_error(parts) < 2e-4 and early.l2_error([1, "x", "y"]) < 1e-5
    before = space.dof
    while space.adapt(field, 1e-1):
        pass
    assert space.dof < before and 1e-4 < field.l2_error(parts) < 1e-1 and field[0].l2_error("x*y") < 1e-5
    np.testing.assert_allclose(early([[0.2, 0.5]]), [[1], [0.2], [0.5]], atol=1e-5)
    assert early.on_grid([0, 0.1], 0.5).shape == (3, 2)
    mr.save(field, tmp_path / "field.npz")
    loaded = mr.load(tmp_path / "field.npz")
    assert (loaded.t, loaded.components) == (2.0, 2) and np.array_equal(loaded.coefficients, field.coefficients)


def test_a_first_order_system_evolves_adaptively():
    space, pulse = mr.Space.adaptive([(0, 1)], 7, 3), "exp(-400*(x - 0.3 - t)**2)"
    D = assemble(interior_faces(0, jump(), average(), periodic=True) - volume(0, 1, 0), space)
    P = assemble(interior_faces(0, jump(), jump(), periodic=True) / 2, space)
    u = mr.evolve(
        block([[P, D, None], [D, P, None], [None, None, pointwise(space, "u*u")]]), [pulse, pulse, 1], t_end=0.3
    )
    assert u.l2_error([pulse, pulse, "1/(1 + t)"]) < 1e-4 and space.grid.count < 100


def test_mismatched_components_are_refused():
    space = mr.Space.full([(0, 1)], 1, 1)
    A = assemble(mass(), space)
    pair, field = block([[A, None], [None, A]]), space.project([1, 2])
    for attempt, message in [
        (lambda: pair + A, "cannot be added"),
        (lambda: pair @ A, "gives 1"),
        (lambda: A @ field, "takes 1"),
        (lambda: block([[A, A], [A]]), "equal length"),
        (lambda: block([[pair, A]]), "equally many"),
        (lambda: mr.evolve(pair, "x", t_end=1), "needs 2"),
        (lambda: mr.evolve(block([[A, A]]), [1, 1], t_end=1), "square"),
        (lambda: field.l2_error("x"), "needs 2"),
        (lambda: mr.plot_field(field), r"field\[0\]"),
    ]:
        with pytest.raises(mr.InputError, match=message):
            attempt()
