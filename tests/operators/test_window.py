"""An inclusion is found by interval arithmetic, and its window gives the form of the whole enclosing grid."""

import numpy as np
import pytest
from helpers import mismatch, misses_tolerance, options_of, round_off, slow
from hypothesis import given
from hypothesis import strategies as st

import mrdg_cl as mr
from mrdg_cl.cells import averages
from mrdg_cl.functions.analysis.intervals import bounds, find_inclusion
from mrdg_cl.functions.function import as_function
from mrdg_cl.solvers.eigenvalues import extreme_eigenvalues
from mrdg_cl.space.core import SpaceCore
from mrdg_cl.wave.schemes.averaged import AveragedScheme, InclusionScheme
from mrdg_cl.wave.schemes.medium import Medium
from mrdg_cl.wave.schemes.scheme import SchemeOptions

SQUARE = {0: (0.0, 1.0), 1: (0.0, 1.0)}
DISC = "where((x - .6)**2 + (y - .45)**2 < .04, {}, 1.5)"
FORMS = (
    "{}+{}; {}-{}; {}*{}; {}/{}; {}<{}; {}>={}; min({},{}); max({},{}); hypot({},{}); where({}<y,{},x); {}**2; {}**3; "
    "{}**-1; {}**-2; abs({})**1.5; exp({}); tanh({}); erfc({}); sin({}); tan({}); floor({}); sign({}); "
    "{}<0 and {}<1; {}<0 or {}<1; not {}<0"
)
EXPRESSIONS = st.recursive(
    st.sampled_from(["x", "y", "(x - .3)", "(.5 - 2*y)"]),
    lambda parts: st.builds(
        lambda form, a, b: f"({form.format(a, b)})", st.sampled_from(FORMS.split("; ")), parts, parts
    ),
    max_leaves=8,
)


@given(st.lists(EXPRESSIONS, min_size=8, max_size=8))
def test_an_expression_stays_within_its_bounds(texts):
    generator = np.random.default_rng(0)
    lows = generator.uniform(-1, 1, (2, 200))
    widths = generator.uniform(0, 1, (2, 200)) ** 3
    points = lows[:, None] + widths[:, None] * generator.random((2, 20, 200))
    for text in texts:
        node = as_function(text, "f", 2).node
        low, high = bounds(node, dict(enumerate(zip(lows, lows + widths))))
        values = node.evaluate(dict(enumerate(points)))
        assert not ((values < low) | (values > high)).any(), text


@pytest.mark.parametrize(
    ("medium", "fractions"),
    [
        (DISC.format(3), [(0.4, 0.8), (0.25, 0.65)]),
        (DISC.format(3) + " + (hypot(x - .1, y - .9) < 1e-9)", [(0.1, 0.8), (0.25, 0.9)]),
        ("1.5 + (abs(x - .5) + abs(y) < .2)*sin(x*y)", [(0.3, 0.7), (0, 0.2)]),
        ("1.5 + exp(-3000*((x - .5)**2 + (y - .5)**2))", [(0.4, 0.6), (0.4, 0.6)]),
    ],
)
def test_an_inclusion_is_found_however_small_its_parts(medium, fractions):
    inclusion = find_inclusion(as_function(medium, "c2", 2), SQUARE)
    assert inclusion.background == 1.5
    assert np.allclose(inclusion.fractions, fractions, atol=0.005)


@pytest.mark.parametrize("medium", ["1 + (x < y)", DISC.format(3) + " + 1e-9*x", lambda x, y: 1 + (x + y < 0.1)])
def test_other_media_have_no_inclusion(medium):
    assert find_inclusion(as_function(medium, "c2", 2), SQUARE) is None


def check_against_enclosing_grid(kind, c2, levels, degree, boundary, **options):
    """Compare a scheme's operator, loads and bound on a sparse grid with the form on all cells of the full grid."""
    problem = mr.WaveProblem([(0, 1)] * len(levels), c2, boundary=boundary)
    space = mr.Space.sparse(problem.box, levels, degree, **options)
    scheme = kind(space, Medium.of(problem.box, problem.stiffness), problem.sides, SchemeOptions(None, None, False))
    x = np.random.default_rng(0).standard_normal(space.dof)
    assert mismatch(scheme.operator.on_host(x), scheme._diffusion(space).on_host(x)) < 100 * round_off(space)
    for side in problem.all_sides:
        if not side.is_periodic:
            value = space.project(f"exp(x{(side.axis + 1) % len(levels) + 1})").coefficients
            expected = scheme._diffusion_load(side).on_host(value)
            assert mismatch(scheme.boundary_load(side).on_host(value), expected) < 100 * round_off(space)
    largest = extreme_eigenvalues(scheme._diffusion(space.enclosing(levels)).on_cells(), 100)[1]
    assert largest < scheme.eigenvalue_bound(levels) < 1.05 * largest


@pytest.mark.parametrize("name", ["cpu-float64", slow("gpu-float32")])
def test_a_window_gives_the_form_of_the_enclosing_grid(name):
    boundary = {"x": "dirichlet", "y": "periodic"}
    check_against_enclosing_grid(InclusionScheme, DISC.format(0.3), (5, 5), 3, boundary, **options_of(name))


@pytest.mark.parametrize(
    ("kind", "c2", "levels", "degree", "boundary"),
    [
        slow(InclusionScheme, DISC.format(20), (5, 4), 3, "neumann"),
        slow(InclusionScheme, DISC.format(4), (2, 2), 3, "dirichlet"),
        slow(InclusionScheme, "where(abs(x - .5) < .1 + y/10, 2, 1)", (5, 5), 3, "dirichlet"),
        slow(InclusionScheme, "where(hypot(x - .5, y) < .2, .5, 1)", (5, 5), 3, "periodic"),
        slow(InclusionScheme, "where(hypot(x - .5, y - .4) + abs(z - .6) < .15, 3, 1)", (4, 4, 4), 2, "periodic"),
        slow(AveragedScheme, "1 + (x < y)", (4, 5), 3, "dirichlet"),
    ],
)
def test_windows_of_other_shapes(kind, c2, levels, degree, boundary, monkeypatch):
    monkeypatch.setattr(averages, "MOST_PIECES_AT_JUMPS", 4)  # so that both meshes sample a cell alike
    check_against_enclosing_grid(kind, c2, levels, degree, boundary)


@misses_tolerance
def test_an_adaptive_run_around_an_inclusion_agrees_with_the_full_grid(monkeypatch):
    pulse = "exp(-100*((x - .3)**2 + (y - .4)**2))"
    problem = mr.WaveProblem([(0, 1)] * 2, DISC.format(0.5), pulse, boundary="absorbing")
    x = np.linspace(0.01, 0.99, 60)
    expected = mr.solve(problem, 0.2, grid="full", level=5, degree=3).u.on_grid(x, x)
    monkeypatch.delattr(SpaceCore, "enclosing")
    assert mismatch(mr.solve(problem, 0.2, level=5, rtol=1e-5).u.on_grid(x, x), expected) < 1e-3
