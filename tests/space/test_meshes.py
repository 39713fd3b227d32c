"""Fields on meshes with any cells, against plain NumPy, and their projections to and from wavelets."""

import functools
import math
import tracemalloc

import numpy as np
import pyopencl.tools as cl_tools
import pytest
from helpers import lossy_projection
from hypothesis import given
from hypothesis import strategies as st
from mesh_fields import mesh_space, plain_rule, plain_values, random_field

import mrdg_cl as mr
from mrdg_cl.functions.function import as_function
from mrdg_cl.space import slabs
from mrdg_cl.space.on_mesh.views import wavelet_views
from mrdg_cl.space.projection.choice import projection_of, projection_of_terms
from mrdg_cl.space.projection.factors import PointFactor

DOMAIN = [(0, 1), (-1, 2)]
CELLS = [3, [-1, -0.7, 0.1, 0.5, 1.3, 2]]


@st.composite
def cells_of(draw, domain):
    cells = []
    for low, high in domain:
        sums = np.cumsum([0, *draw(st.lists(st.floats(1, 4), min_size=1, max_size=5))])
        cells.append(low + (high - low) * sums / sums[-1])
    return cells


@st.composite
def fields(draw):
    domain = [*DOMAIN, (10, 10.5)][: draw(st.integers(1, 3))]
    return random_field(mesh_space(domain, draw(cells_of(domain)), draw(st.integers(1, 4))))


@pytest.fixture
def small_slabs(monkeypatch):
    monkeypatch.setattr(slabs, "REALS_AT_ONCE", 40)


def distance(first, second, *spaces):
    """The L2 distance between two functions of a tensor grid, by a rule that is exact for fields of these spaces."""
    x, weights = plain_rule(*spaces)
    return math.sqrt((weights * (first(*x) - second(*x)) ** 2).sum())


@given(fields())
def test_values_and_norms_are_those_of_the_lagrange_polynomials(field):
    x, weights = plain_rule(field.space)
    expected = plain_values(field, *x)
    points = np.stack(np.meshgrid(*x, indexing="ij"), axis=-1).reshape(-1, len(x))[::7]
    assert np.allclose(field.on_grid(*x), expected, rtol=0, atol=1e-10)
    assert np.allclose(field(points), expected.ravel()[::7], rtol=0, atol=1e-10)
    assert field.l2_norm() ** 2 == pytest.approx((weights * expected**2).sum(), rel=1e-12)


def test_a_point_on_faces_takes_the_mean_of_its_limits(small_slabs):
    field = mesh_space(DOMAIN, CELLS).project("where(x < 1/3, 1, 3)*where(y < 0.1, 1, 2)")
    assert field([[1 / 3, 0.1], [1 / 3, 0.6], [0, -1], [1, 2], [0.3, 0.1]]) == pytest.approx([3, 4, 1, 6, 1.5])
    assert field.on_grid([1, 1 / 3, 0.2, 1 / 3], [0.1, -1]) == pytest.approx(np.outer([3, 2, 1, 2], [1.5, 1]))
    assert field(np.zeros((0, 2))).shape == (0,)
    with pytest.raises(mr.InputError, match="x1 = 2.1 lies outside"):
        field([[2.1, 0]])


@pytest.mark.parametrize(
    ("text", "function"),
    [
        ("sin(4*x)*(y > 0.25) + x*cos(3*y)", lambda x, y: np.sin(4 * x) * (y > 0.25) + x * np.cos(3 * y)),
        ("sin(40*x*y)", lambda x, y: np.sin(40 * x * y)),
    ],
)
@lossy_projection
def test_a_projection_agrees_with_plain_quadrature(text, function, monkeypatch):
    monkeypatch.setattr(slabs, "REALS_AT_ONCE", 40 if "cos" in text else 1 << 18)
    space = mesh_space(DOMAIN, CELLS)
    field = space.project(text)
    x, weights = plain_rule(space, mesh_space(DOMAIN, [24, 48]))
    exact = function(*np.ix_(*x))
    residual = exact - plain_values(field, *x)
    assert (weights * residual * plain_values(random_field(space), *x)).sum() == pytest.approx(0, abs=1e-10)
    assert field.l2_error(text) == pytest.approx(math.sqrt((weights * residual**2).sum()), rel=1e-9)

    projection = projection_of(space, as_function(text, "f", 2))
    assert projection.norm() == pytest.approx(field.l2_norm(), rel=1e-12)
    assert projection.mean == pytest.approx((weights * exact).sum() / math.sqrt(3), rel=1e-9)
    assert projection.norm(level=1) == pytest.approx(mesh_space(DOMAIN, [2, 2]).project(text).l2_norm(), rel=1e-9)


def test_a_peak_far_narrower_than_a_cell_is_not_missed():
    field = mesh_space(DOMAIN, CELLS).field()
    assert field.l2_error("exp(-5000*hypot(x - 0.41, y - 0.73))") == pytest.approx(math.sqrt(np.pi / 2) / 5000, 1e-3)


def test_a_delta_evaluates_fields(small_slabs):
    space = mesh_space(DOMAIN, CELLS)
    points = [[0.2, 1.9], [1 / 3, 0.5]]
    terms = [
        (2.0 + index, [PointFactor(x, space.box, axis) for axis, x in enumerate(point)])
        for index, point in enumerate(points)
    ]
    deltas = random_field(space, seed=1)
    projection_of_terms(space, terms).write(deltas.vector)
    field = random_field(space)
    assert deltas.coefficients @ field.coefficients == pytest.approx(field(points) @ [2, 3])


@given(cells_of(DOMAIN), cells_of(DOMAIN), st.integers(1, 4))
@lossy_projection
def test_the_projection_between_meshes_is_orthogonal(cells, other_cells, degree):
    field = random_field(mesh_space(DOMAIN, cells))
    other = mesh_space(DOMAIN, other_cells, degree)
    projected = other.project(field)
    error = distance(
        functools.partial(plain_values, field), functools.partial(plain_values, projected), field.space, other
    )
    assert error**2 + projected.l2_norm() ** 2 == pytest.approx(field.l2_norm() ** 2, rel=1e-11)
    assert projected.l2_error(field) == pytest.approx(error, abs=1e-10)


@pytest.mark.parametrize("kind", [mr.Space.full, mr.Space.sparse])
@lossy_projection
def test_projections_to_and_from_wavelets_are_orthogonal_and_transposed(kind, small_slabs):
    on_mesh = random_field(mesh_space(DOMAIN, CELLS))
    wavelets = random_field(kind(DOMAIN, 3))
    to_wavelets = wavelets.space.project(on_mesh)
    to_mesh = on_mesh.space.project(wavelets)
    x, weights = plain_rule(on_mesh.space, wavelets.space)
    product = (weights * plain_values(on_mesh, *x) * wavelets.on_grid(*x)).sum()
    assert to_wavelets.coefficients @ wavelets.coefficients == pytest.approx(product, rel=1e-11)
    assert to_mesh.coefficients @ on_mesh.coefficients == pytest.approx(product, rel=1e-11)
    expected = distance(functools.partial(plain_values, on_mesh), wavelets.on_grid, on_mesh.space, wavelets.space)
    assert [on_mesh.l2_error(wavelets), wavelets.l2_error(on_mesh)] == pytest.approx([expected] * 2, rel=1e-11)


def test_shared_virtual_memory_is_read_and_written_in_parts(small_slabs):
    queue = mesh_space(DOMAIN, CELLS).queue
    if queue.device.version.startswith("OpenCL 1.") or not queue.device.svm_capabilities:
        pytest.skip("The device has no shared virtual memory.")
    allocator = cl_tools.SVMAllocator(queue.context, queue=queue)
    field = mesh_space(DOMAIN, CELLS, queue=queue, allocator=allocator).project("x*y")
    assert field([0.9, 1.5]) == pytest.approx([1.35])
    assert mr.Space.full(DOMAIN, 2, queue=queue, allocator=allocator).project(field).l2_error("x*y") < 1e-13


def test_components():
    field = mesh_space(DOMAIN, CELLS).project(["x*y", 2])
    assert field([0.3, 0.2]).ravel() == pytest.approx([0.06, 2])
    assert mr.Space.full(DOMAIN, 2).project(field).l2_error(["x*y", 2]) < 1e-13


def test_a_view_stands_for_its_field_until_it_is_changed():
    space = mesh_space(DOMAIN, CELLS)
    sources = [space.project("x*y"), space.project("x + y")]
    u, v = wavelet_views(sources)
    assert u.space is v.space
    assert u.space.levels == (2, 3)
    assert u.space.field(u.coefficients).l2_error("x*y") < 1e-13
    array = v.array
    assert [u.exact, v.exact] == sources

    array.set(2 * array.get())
    assert v.exact is v
    v.write_back()
    assert v.exact.l2_error("2*(x + y)") < 1e-13
    sources[1].assign(sources[0].coefficients)
    v.refresh()
    assert array.get() == pytest.approx(u.coefficients)
    u.assign(np.zeros(u.space.dof))
    assert u.exact.l2_norm() == 0


def test_the_host_never_holds_a_whole_vector():
    space = mesh_space([(0, 1)] * 3, [60, 50, 40], dtype="float32")
    tracemalloc.start()
    field = space.project("x*y*z")
    values = [field.l2_norm(), *field([0.5, 0.2, 0.1]), *field.on_grid([0.5, 1], 0.2, 0.1)]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert values == pytest.approx([27**-0.5, 0.01, 0.01, 0.02], rel=1e-5)
    assert peak < 4 * space.dof / 2


@pytest.mark.parametrize(
    "use",
    [
        lambda space: mr.ipdg(space),
        lambda space: mr.operators.pointwise(space, "u"),
        lambda space: mr.operators.assemble(mr.operators.mass(), space),
    ],
)
def test_operators_refuse_a_mesh_and_name_the_way_to_wavelets(use):
    with pytest.raises(mr.InputError, match=r"Space\.full\(space\.domain, space\.levels, space\.degree\)"):
        use(mesh_space(DOMAIN, CELLS))


def test_a_mesh_says_that_it_cannot_adapt():
    space = mesh_space(DOMAIN, CELLS)
    for attempt in (lambda: space.project("x", eps=1e-3), lambda: space.adapt(space.field(), 1e-3)):
        with pytest.raises(mr.InputError, match="cannot adapt"):
            attempt()
