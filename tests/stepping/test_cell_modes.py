"""The sums of a cell's Legendre modes, from which the error estimate works."""

import numpy as np
import pytest
from mesh_fields import mesh_space

from mrdg_cl.stepping.examiners.modes import CellModes


@pytest.mark.kernels
def test_the_sums_are_those_of_the_modes_that_made_the_field():
    space = mesh_space([(0, 1), (0, 2)], [3, 2])
    modes = 1e-6 * np.random.default_rng(0).standard_normal((3, 2, 4, 4))
    modes[..., 0, 0] = 6**-0.5  # a large constant must not drown the other modes
    nodes, weights = np.polynomial.legendre.leggauss(4)
    to_points = np.polynomial.legendre.legvander(nodes, 3) * np.sqrt(np.outer(weights, np.arange(4) + 0.5))
    field = space.field((to_points @ modes @ to_points.T).ravel())
    spectra, squares = CellModes(space).spectra(field.vector, 2.0), (2 * modes) ** 2
    squares[..., 0, 0] = 0
    assert spectra.mean == pytest.approx(2, rel=1e-14)
    assert spectra.cell_squares == pytest.approx(squares.sum(axis=(2, 3)), rel=1e-7, abs=0)
    expected = np.stack([squares.sum(axis=3)[..., 1:], squares.sum(axis=2)[..., 1:]], axis=2)
    assert spectra.mode_squares == pytest.approx(expected, rel=1e-7, abs=0)
