"""Coefficients of `assemble` that follow the time or a field, against the same forms with frozen coefficients."""

import numpy as np
import pytest
from helpers import slow

import mrdg_cl as mr
from mrdg_cl.operators import assemble, average, boundary_face, interior_faces, jump, mass, volume


def form_with(coefficient, side):
    def form(h):
        faces = interior_faces(0, jump(), average(1), coefficient, periodic=True, coefficient_side=side)
        return faces + volume(0, 1, 0, coefficient) + boundary_face(0, "upper", 0, 1, coefficient) + mass() / h[0]

    return form


@pytest.mark.parametrize("side", ["above", slow("mean"), slow("trial")])
def test_a_coefficient_follows_the_time(side):
    space = mr.Space.sparse([(0, 1)], 2, 3)
    x = np.random.default_rng(0).standard_normal(space.dof)
    text = "where(x < 0.5, 1, 3)*sin({t}) + x*{t}"
    A = assemble(form_with(text.format(t="t"), side), space)
    for t in (0.4, 2.0):
        frozen = assemble(form_with(text.format(t=t), side), space)
        np.testing.assert_allclose(A(t, x), frozen @ x, atol=1e-9)
        np.testing.assert_allclose(A.T @ x, frozen.T @ x, atol=1e-9)
        np.testing.assert_allclose(A.diagonal(), frozen.diagonal(), atol=1e-9)


@pytest.mark.slow
def test_a_field_of_the_space_is_live_and_any_other_is_copied():
    space, other = (mr.Space.sparse([(0, 1)], 2, 3) for _ in range(2))
    x = np.random.default_rng(0).standard_normal(space.dof)
    own, foreign = space.project(1), other.project(1)
    live, copied = (assemble(form_with(field, "above"), space) for field in (own, foreign))
    text = "where(x < 0.5, 1, 3) + x*x"
    own.assign(space.project(text))
    foreign.assign(other.project(text))
    np.testing.assert_allclose(live @ x, assemble(form_with(text, "above"), space) @ x, atol=1e-8)
    np.testing.assert_allclose(copied @ x, assemble(form_with(1, "above"), space) @ x, atol=1e-8)


def test_time_on_two_faces_is_refused():
    corner = boundary_face(0, "lower") * boundary_face(1, "lower")
    with pytest.raises(mr.InputError, match="two face forms"):
        assemble(corner.weighted("t"), mr.Space.sparse([(0, 1)] * 2, 2, 3))
