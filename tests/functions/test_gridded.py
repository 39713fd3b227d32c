"""Gridded models as functions of the coordinates."""

import numpy as np
import pytest

import mrdg_cl as mr


@pytest.mark.parametrize("interpolation", ["linear", "nearest"])
def test_a_model_on_a_tensor_grid_has_its_values_at_those_points(interpolation):
    generator = np.random.default_rng(0)
    model = mr.GriddedModel(generator.random((4, 7, 5)), (0.3, 0.1, 0.2), 0.1, interpolation)
    grid = np.ix_(*(generator.uniform(-0.2, 1.4, count) for count in (9, 1, 6)))
    assert np.allclose(model(*grid), model(*np.broadcast_arrays(*grid)), rtol=0, atol=1e-14)
