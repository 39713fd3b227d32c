"""The public operator layer, and its use from SciPy and PyOpenCL."""

import numpy as np
import pyopencl as cl
import pyopencl.array as cl_array
import pyopencl.tools
import pytest
import reference
from helpers import DIRICHLET, PERIODIC, assert_acts_as, mismatch, random_space
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.sparse.linalg import cg, eigsh, gmres

import mrdg_cl as mr
from mrdg_cl import operators as ops


@pytest.fixture(scope="module")
def space():
    return random_space(7, 2, 3, count=20)


def cases(space):
    """Forms, with the 1D mesh matrices whose Kronecker product each is."""
    a, b = reference.meshes_of(space)
    interior = [sparse.diags_array(np.r_[0, np.ones(mesh.cells - 1), 0]) for mesh in (a, b)]
    upwind = a.jump(PERIODIC).T @ a.limits(-1, 0, True)
    means = (b.limits(-1, 1) + b.limits(1, 1)).T @ interior[1] @ (b.limits(-1, 2) + b.limits(1, 2)) / 4
    corner = a.limits(-1, 1)[[-1]].T @ a.limits(-1)[[-1]]
    faces = ops.interior_faces(0, ops.jump(), ops.below(), periodic=True)
    smooth_faces = ops.interior_faces(1, ops.average(1), ops.average(2))
    return {
        "mixed": (ops.volume(0, 1, 0) * ops.volume(1, 0, 1), [a.volume(1, 0), b.volume(0, 1)]),
        "transport": (faces * ops.volume(1, coefficient=np.cos), [upwind, b.volume(coefficient=np.cos)]),
        "smooth faces": (smooth_faces, [a.volume(), means]),
        "two faces": (faces * smooth_faces, [upwind, means]),
        "side": (ops.boundary_face(0, "upper", 1, 0, "x*y"), [corner, b.volume(coefficient=lambda y: y)]),
        "mass": (
            2 * ops.mass("exp(x - y)"),
            [2 * a.volume(coefficient=np.exp), b.volume(coefficient=lambda y: np.exp(-y))],
        ),
    }


@pytest.mark.parametrize("name", ["mixed", "transport", "smooth faces", "two faces", "side", "mass"])
def test_products_transposes_and_diagonals(space, name):
    form, factors = cases(space)[name]
    operator, matrix = ops.assemble(form, space), reference.kronecker(space, factors)
    assert_acts_as(operator, matrix)
    assert_acts_as(operator.T, matrix.T)
    assert np.allclose(operator.diagonal(), np.diag(matrix), rtol=0, atol=1e-12 * abs(matrix).max())
    assert np.linalg.norm(matrix, 2) <= operator.norm_bound() * (1 + 1e-12)


def test_a_jump_inside_a_cell_is_integrated_exactly():
    space = mr.Space.full([(0, 1)], 2, 3)
    x = space.project("x").coefficients
    assert x @ (ops.assemble(ops.mass("where(x < 0.35, 1, 5)"), space) @ x) == pytest.approx(
        (5 - 4 * 0.35**3) / 3, rel=1e-12
    )


def test_algebra(space):
    (a, first), (b, second) = (cases(space)[name] for name in ("mixed", "mass"))
    A, B, first, second = (
        ops.assemble(a, space),
        ops.assemble(b, space),
        *(reference.kronecker(space, m) for m in (first, second)),
    )
    combined, matrix = (np.float64(3) * A - B / 2) @ B.T @ -A, (3 * first - second / 2) @ second.T @ -first
    assert isinstance(combined, ops.Operator)
    assert mismatch(combined.to_scipy().toarray(), matrix) < 1e-12
    assert_acts_as(combined.T, matrix.T)
    assert_acts_as(ops.assemble((a - 2 * b).T, space), (first - 2 * second).T)
    assert not (ops.assemble(ops.Form(), space) @ np.ones(space.dof)).any()


def test_diagonal_with_quadrature():
    operator = mr.ipdg(random_space(1, 2, 3, level=3, count=12), "where((x - 0.3)**2 + y**2 < 0.2, 3, 1)", "periodic")
    assert mismatch(operator.diagonal(), operator.to_scipy().diagonal()) < 1e-12


def test_an_operator_follows_its_space():
    space = mr.Space.adaptive([(0, 1), (0, 2)], 6, 3)
    operator, before = mr.ipdg(space, boundary="dirichlet", penalty=20), space.dof
    assert_acts_as(operator, reference.constant_ipdg(space, [DIRICHLET] * 2, 20))
    space.project("exp(-300*((x - 0.3)**2 + (y - 1)**2))", eps=1e-4)
    assert operator.shape[0] == space.dof > 5 * before
    assert_acts_as(operator, reference.constant_ipdg(space, [DIRICHLET] * 2, 20))


def test_pointwise_stage_is_exact_for_polynomials():
    space = mr.Space.full([(0, 2)], 3, 3)
    result = ops.pointwise(space, "x*u**2") @ space.project("1 + x")
    assert result.l2_error("x*(1 + x)**2") < 1e-12
    with pytest.raises(mr.InputError, match="not linear"):
        ops.pointwise(space, "x*u**2").to_scipy()
    assert (
        mismatch(
            ops.pointwise(space, "x*u").to_scipy().toarray(), ops.assemble(ops.mass("x"), space).to_scipy().toarray()
        )
        < 1e-12
    )


def test_scipy_solvers():
    space = mr.Space.sparse([(0, 1), (0, 1)], 4, 3)
    B, f = mr.ipdg(space, boundary="dirichlet"), space.project("2*pi**2*sin(pi*x)*sin(pi*y)").coefficients
    x, failed = cg(B, f, rtol=1e-10, M=B.preconditioner())
    assert not failed
    assert space.field(x).l2_error("sin(pi*x)*sin(pi*y)") < 2e-6
    assert mismatch(gmres(B, f, rtol=1e-10, restart=200, M=B.preconditioner())[0], x) < 1e-8
    assert eigsh(B, 1, which="SA", v0=f, tol=1e-8)[0][0] == pytest.approx(2 * np.pi**2, rel=1e-7)
    heat = solve_ivp(-1e-3 * B, (0, 1), f, rtol=1e-8, atol=1e-10).y[:, -1]
    assert mismatch(heat, expm(-1e-3 * B.to_scipy().toarray()) @ f) < 1e-7


def test_the_diagonal_preconditioner_saves_iterations():
    space = mr.Space.sparse([(0, 1), (0, 1)], 6, 3)
    B, f = mr.ipdg(space, boundary="dirichlet"), np.random.default_rng(0).standard_normal(space.dof)
    plain, scaled = [], []
    cg(B, f, rtol=1e-8, callback=plain.append)
    _, failed = cg(B, f, rtol=1e-8, callback=scaled.append, M=B.preconditioner())
    assert not failed
    assert 0 < len(scaled) < len(plain) / 2


@pytest.mark.kernels
def test_callers_arrays_queues_and_events():
    context = mr.Space.full([(0, 1)], 0, 1, dtype="float32").runtime.context
    queue, other_queue = cl.CommandQueue(context), cl.CommandQueue(context)
    pool = cl.tools.MemoryPool(cl.tools.ImmediateAllocator(queue))
    space = mr.Space.sparse([(0, 1), (0, 1)], 4, 3, queue, allocator=pool, dtype="float32")
    assert space.queue is queue
    assert pool.active_blocks > 0
    B, values = mr.ipdg(space), np.random.default_rng(0).standard_normal(space.dof).astype(np.float32)
    source, storage = (
        cl_array.to_device(queue, values),
        cl_array.zeros(queue, 2 * space.dof + 3, np.float32, allocator=pool),
    )
    storage.finish()
    x, y = storage[1 : space.dof + 1], storage[space.dof + 2 : -1]

    # x is filled on another queue, and only once the gate opens: `apply` must neither wait nor run ahead.
    gate = cl.UserEvent(context)
    x.add_event(
        cl.enqueue_copy(
            other_queue, x.base_data, source.data, dst_offset=x.offset, byte_count=x.nbytes, wait_for=[gate]
        )
    )
    other_queue.flush()
    assert B.apply(x, out=y) is y
    assert y.events[-1].command_execution_status != cl.command_execution_status.COMPLETE
    gate.set_status(cl.command_execution_status.COMPLETE)
    queue.flush()
    assert np.array_equal(y.get(other_queue), B @ values)
    assert storage.get()[[0, space.dof + 1, -1]].tolist() == [0, 0, 0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: ops.volume(0) * ops.volume(0), "along axis 0"),
        (lambda s: ops.assemble(ops.volume(2, 1, 1), s), "axes 0 to 1"),
        (lambda s: ops.volume(0, 4), "order"),
        (lambda s: ops.interior_faces(0, 0, 0), "traces"),
        (lambda s: mr.ipdg(s) @ np.ones(3), "coefficients"),
        (lambda s: mr.ipdg(s).apply(np.ones(s.dof)), "pyopencl"),
        (lambda s: mr.ipdg(s).apply(cl_array.zeros(s.queue, s.dof, np.float32)), "float64"),
        (lambda s: mr.ipdg(s).apply(x := s.field().array, out=x), "in place"),
        (lambda s: mr.ipdg(s) + mr.ipdg(random_space(7, 2, 3)), "different spaces"),
    ],
)
def test_misuse_is_refused(space, call, message):
    with pytest.raises(mr.InputError, match=message):
        call(space)
