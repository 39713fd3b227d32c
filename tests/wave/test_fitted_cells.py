"""The derived mesh follows the medium. Only the last tests run a shot; the others need no device."""

import numpy as np
import pytest
from finite_difference import ricker
from flat_layers import Layers, exact_traces
from helpers import slow

import mrdg_cl as mr
from mrdg_cl.space.mesh import Mesh
from mrdg_cl.wave.planning.fitting.dispersion import plane_wave_errors
from mrdg_cl.wave.planning.fitting.slowness import coefficients_per_wavelength
from mrdg_cl.wave.planning.plan import choose_method
from mrdg_cl.wave.planning.resolution import POINTS_PER_WAVELENGTH, near_a_source
from mrdg_cl.wave.schemes.penalty import derived_penalties
from mrdg_cl.wave.schemes.spectrum import line_spectrum

LAYER = "where(y < 22, 800, 2500)"
DEPTHS = 5.0 * np.arange(101)


def shot(c, source=(200, 10), receivers=((800, 10),), unit=1.0, wavelet=None, surface="dirichlet", **problem):
    return mr.WaveProblem(
        [(0, 1000 * unit), (0, 500 * unit)],
        c=c,
        boundary={"default": "pml", "x2_lower": surface},
        point_sources=[mr.PointSource(np.multiply(source, unit), wavelet or mr.Ricker(10))],
        receivers=mr.Receivers(np.multiply(receivers, unit), 0.002),
        **{"equation": "acoustic"} | problem,
    )


def faces_of(problem, **given):
    return [np.array(faces) for faces in choose_method(problem, 1.2, given).cells]


def has_face(faces, position):
    return abs(faces - position).min() < 1e-9


def model_of(profile, interpolation="linear"):
    return mr.GriddedModel(np.tile(profile, (201, 1)), 5, interpolation=interpolation)


def rough_samples():
    return 1500 + 4 * DEPTHS + 600 * (DEPTHS > 102) + 60 * np.random.default_rng(0).standard_normal((201, 101))


def test_widths_follow_the_wavelength():
    along, down = faces_of(shot("1500 + 6*y"))
    in_wavelengths = np.diff(down) / (1500 + 3 * (down[1:] + down[:-1]))
    assert np.diff(down)[-1] > 2 * np.diff(down)[0]
    assert in_wavelengths.max() < 1.15 * in_wavelengths.min()
    assert np.allclose(np.diff(along), np.diff(along)[0])


@pytest.mark.parametrize(
    ("medium", "position"),
    [
        ({"c": LAYER}, 22),
        ({"c": lambda x, y: np.interp(y, [22, 22 + 1e-12], [800, 2500]) + 0 * x}, 22),
        ({"c": 1500, "density": "where(y < 131.3, 1000, 2500)"}, 131.3),
        ({"c": "where(y < 131.3, 1500, where(x < 600, 2500, 1500))"}, 131.3),
        ({"c": model_of(np.where(DEPTHS < 132, 1500, 2500), "nearest")}, 132.5),
        ({"c": model_of(np.where(DEPTHS < 132, 1500, 2500))}, 132.5),
    ],
    ids=["expression", "callable", "density", "block", "nearest", "linear"],
)
def test_a_face_lies_on_a_flat_interface(medium, position):
    assert has_face(faces_of(shot(**medium))[1], position)


def test_cells_grow_gradually_under_a_slow_layer():
    widths = np.diff(faces_of(shot("where(y < 60, 500, 5000)"))[1])
    assert widths.max() > 4 * widths.min()
    assert (widths[1:] / widths[:-1]).max() < 2


@pytest.mark.parametrize("speed", [300, 5900])
@pytest.mark.parametrize("thickness", [0.01, 1])
def test_a_thin_bed_gets_no_cell_and_sets_no_width(speed, thickness):
    bed = faces_of(shot(f"where(200 < y < {200 + thickness}, {speed}, 1500)"), degree=3)
    for with_bed, without in zip(bed, faces_of(shot(1500), degree=3), strict=True):
        assert np.diff(with_bed).min() > 0.5 * np.diff(without).min()


def test_a_thin_heavy_bed_between_the_samples_narrows_the_cells_around_it():
    down = faces_of(shot(1500, density="where(200 < y < 201, 30000, 1000)"), degree=3)[1]
    widths = np.diff(down)
    assert 5 < widths[np.searchsorted(down, 200.5) - 1] < 0.6 * widths[-1]


def test_a_slow_layer_between_the_lines_of_the_survey_sets_the_width_along_it():
    deep = mr.WaveProblem(
        [(0, 1000), (0, 20000)], c="where(y < 80, 800, 2500)", point_sources=[mr.PointSource([200, 10], mr.Ricker(10))]
    )
    assert np.diff(faces_of(deep, degree=3)[0]).max() < 800 / 10 / 3


def test_the_range_that_a_dipping_interface_crosses_is_refined():
    flat = faces_of(shot("where(y < 60, 800, 2500)", equation="divergence"), degree=3)[1]
    dipping = faces_of(shot("where(y < 40 + 0.04*x, 800, 2500)", equation="divergence"), degree=3)[1]
    assert np.diff(dipping)[np.searchsorted(dipping, 60) - 1] < 0.8 * np.diff(flat).min()
    assert np.diff(dipping)[-1] > 0.8 * np.diff(flat)[-1]


def test_a_near_receiver_narrows_only_the_cells_near_it():
    far = faces_of(shot(2000, (300, 250), [(800, 250)]), degree=3)
    problem = shot(2000, (300, 250), [(800, 250), (340, 250)])
    near = faces_of(problem, degree=3)
    assert near_a_source(problem, Mesh.of(problem.box, far)).tolist() == [False, True]
    assert not near_a_source(problem, Mesh.of(problem.box, near)).any()
    assert np.diff(near[0])[-1] > 0.9 * np.diff(far[0])[-1]


def test_the_near_field_is_judged_by_the_cells_at_the_source():
    problem = shot(2000, (300, 250), [(340, 250)])
    fine_elsewhere = [np.r_[0:900:50, 900:1001:5], np.r_[0:50:5, 50:501:50]]
    flat_cells = [8, 100]
    assert near_a_source(problem, Mesh.of(problem.box, fine_elsewhere)).all()
    assert near_a_source(shot(2000, (300, 250), [(300, 270)]), Mesh.of(problem.box, flat_cells)).all()


def test_a_small_change_of_the_model_or_the_wavelet_leaves_the_mesh_as_it_is():
    times = np.linspace(0, 0.3, 151)
    generator = np.random.default_rng(1)

    def cells(change):
        samples = rough_samples() * (1 + change * generator.standard_normal((201, 101)))
        wavelet = mr.SampledWavelet(times, ricker(10)(times) * (1 + change * generator.standard_normal(151)))
        return choose_method(shot(mr.GriddedModel(samples, 5), wavelet=wavelet), 1.2, {}).cells

    assert cells(0) == cells(1e-5) == cells(1e-5)


def test_the_mesh_is_the_same_in_other_units_and_with_the_points_swapped():
    model = mr.GriddedModel(rough_samples(), 5)
    expected = faces_of(shot(model, (200, 10), [(260, 40)]))
    swapped = faces_of(shot(model, (260, 40), [(200, 10)]))
    in_km = faces_of(shot(mr.GriddedModel(rough_samples() / 1000, 0.005), (200, 10), [(260, 40)], unit=1e-3))
    for axis in range(2):
        assert np.array_equal(swapped[axis], expected[axis])
        assert np.allclose(1000 * in_km[axis], expected[axis], rtol=1e-12)


def test_a_tighter_tolerance_takes_more_cells_and_a_loose_one_still_resolves_the_waves():
    problem = shot(LAYER)
    counts = [len(faces_of(problem, degree=4, rtol=rtol)[0]) for rtol in (0.5, 1e-2, 1e-4)]
    assert counts[0] < counts[1] < counts[2]
    loose = Mesh.of(problem.box, faces_of(problem, degree=4, rtol=0.5))
    assert coefficients_per_wavelength(problem, loose, 4, 22).min() > POINTS_PER_WAVELENGTH


def test_derived_cells_that_are_given_back_keep_their_degree():
    for problem in (shot(LAYER), shot(2000, wavelet=mr.Ricker(60))):
        derived = choose_method(problem, 1.2, {})
        assert choose_method(problem, 1.2, {"cells": derived.cells}).degree == derived.degree


@pytest.mark.parametrize("degree", [2, 3, 4])
def test_the_tabulated_phase_error_is_that_of_the_solvers_own_form(degree):
    """The lowest mode of two cells between Dirichlet sides turns through pi / 2 in each."""
    lowest, _ = line_spectrum(degree, ("dirichlet", "dirichlet"), 1, derived_penalties(degree))
    expected = abs(lowest**0.5 / (np.pi / 2) - 1)
    assert plane_wave_errors(degree).phase(np.array(np.pi / 2)) == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize(("equation", "surface"), [("acoustic", "dirichlet"), slow("divergence", "neumann")])
def test_waves_that_a_slow_layer_guides_are_right_in_every_trace(equation, surface):
    receivers = [(400, 10), (700, 10)]
    traces = mr.solve(shot(LAYER, receivers=receivers, equation=equation, surface=surface), 0.9).traces
    layers = Layers((22,), (800, 2500), (1, 1), equation, surface)
    expected = exact_traces(layers, (200, 10), receivers, ricker(10), traces.times)
    assert (np.linalg.norm(traces.values - expected, axis=1) < 0.015 * np.linalg.norm(expected, axis=1)).all()
