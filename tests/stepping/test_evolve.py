"""`evolve`, with users' own operators."""

import pytest

import mrdg_cl as mr
from mrdg_cl import operators as ops


@pytest.mark.slow
def test_evolve_adapts_to_a_moving_pulse_and_stops_a_wrong_sign():
    space, exact = mr.Space.adaptive([(0, 2)], 9, 3), "exp(-800*(x - 0.4 - t)**2)"
    A = ops.assemble(ops.interior_faces(0, ops.jump(), ops.below(), periodic=True) - ops.volume(0, 1, 0), space)
    assert mr.evolve(A, exact, t_end=1.0, eps=1e-6).l2_error(exact) < 10 * 1e-6
    assert space.grid.count < 100
    with pytest.raises(mr.InstabilityError, match="signs"):
        mr.evolve(-A, exact, t_end=1.0)
