"""The problems of five well-known FEniCS and Firedrake demos, as DG forms, against their known answers.

    python benchmarks/ufl_demos.py [name ...]

Each line has a relative error, and any warnings. A run fails if an error is above 1e-3 with no warning.
"""

import sys
import time
import warnings

import basix.ufl
import numpy as np
import ufl
from scipy.sparse.linalg import LinearOperator, gmres, splu
from ufl import avg, div, dot, dS, ds, dx, grad, inner, jump, outer

import mrdg_cl as mr
from mrdg_cl.plugins.ufl import compile_form, prepare_form

CELLS = {2: "quadrilateral", 3: "hexahedron"}
BOUND = 1e-3  # ten times the default tolerance of `evolve`


def mesh_of(d):
    """Return a UFL mesh, with its coordinates, its normal and its cell size."""
    mesh = ufl.Mesh(basix.ufl.element("Lagrange", CELLS[d], 1, shape=(d,)))
    return mesh, ufl.SpatialCoordinate(mesh), ufl.FacetNormal(mesh), ufl.MinCellEdgeLength(mesh)


def dg(mesh, degree, shape=None):
    """Return the DG space of a degree on the mesh."""
    return ufl.FunctionSpace(mesh, basix.ufl.element("DG", str(mesh.ufl_cell()), degree, shape=shape))


def tensor_jump(u, n):
    """Return the jump of a vector across a face, as a matrix."""
    return outer(u("+"), n("+")) + outer(u("-"), n("-"))


def laplacian(u, v, n, h, sigma):
    """Return the interior-penalty form of a scalar with natural boundary conditions."""
    fluxes = inner(avg(grad(u)), jump(v, n)) + inner(avg(grad(v)), jump(u, n))
    return inner(grad(u), grad(v)) * dx + (sigma / avg(h) * jump(u) * jump(v) - fluxes) * dS


def relative_error(found, exact, space, values):
    """Return the relative L2 distance between two UFL expressions."""
    squares = (compile_form(inner(part, part) * dx, space, values) for part in (found - exact, exact))
    return (next(squares) / next(squares)) ** 0.5


def hyperelasticity():
    """A neo-Hookean cube is twisted. The stress is the energy's derivative, and the load is manufactured."""
    mesh, x, n, h = mesh_of(3)
    V, space = dg(mesh, 2, (3,)), mr.Space.full([(0, 1)] * 3, 1, 2)
    u, v, field = ufl.Coefficient(V), ufl.TestFunction(V), space.field(components=3)
    mu, lam = 10 / 2.6, 3 / (1.3 * 0.4)

    def stress(displacement):
        F = ufl.variable(ufl.Identity(3) + grad(displacement))
        J = ufl.det(F)
        return ufl.diff(mu / 2 * (ufl.tr(F.T * F) - 3) - mu * ufl.ln(J) + lam / 2 * ufl.ln(J) ** 2, F)

    y, z, angle = x[1] - 0.5, x[2] - 0.5, 0.5 * x[0]
    cos, sin = ufl.cos(angle), ufl.sin(angle)
    exact = ufl.as_vector([0.1 * x[0] ** 2, y * cos - z * sin - y, y * sin + z * cos - z])
    clamped, free, penalty = ds((1, 2)), ds((3, 4, 5, 6)), 300
    F = (inner(stress(u), grad(v)) + inner(div(stress(exact)), v)) * dx - inner(stress(exact) * n, v) * free
    F += inner(penalty / avg(h) * tensor_jump(u, n) - avg(stress(u)), tensor_jump(v, n)) * dS
    F += inner(penalty / h * (u - exact) - stress(u) * n, v) * clamped
    residual, jacobian = prepare_form(F, space, {u: field}), compile_form(ufl.derivative(F, u), space, {u: field})
    factors = splu(jacobian.to_scipy().tocsc())
    preconditioner = LinearOperator(jacobian.shape, factors.solve)
    for _ in range(5):
        step, _ = gmres(jacobian, residual().coefficients, rtol=1e-6, M=preconditioner)
        field.assign(field.coefficients - step)
    return relative_error(u, exact, space, {u: field})


def cahn_hilliard():
    """A small ripple on a mixture grows at the rate of linear stability theory, in steps of the theta method."""
    mesh, _, n, h = mesh_of(2)
    W = ufl.FunctionSpace(mesh, basix.ufl.mixed_element([dg(mesh, 3).ufl_element()] * 2))
    space, lam, dt, steps = mr.Space.sparse([(0, 1)] * 2, 6, 3), 1e-2, 5e-6, 6
    u, before, (q, v) = ufl.Coefficient(W), ufl.Coefficient(W), ufl.TestFunctions(W)
    (c, mu), (c0, mu0) = ufl.split(u), ufl.split(before)
    c = ufl.variable(c)
    F = (c - c0) * q * dx + dt * laplacian((mu + mu0) / 2, q, n, h, 30)
    F += (mu - ufl.diff(100 * c**2 * (1 - c) ** 2, c)) * v * dx - lam * laplacian(c, v, n, h, 30)

    ripple, k2 = "1e-6*cos(4*pi*x)*cos(2*pi*y)", 20 * np.pi**2
    potential, stiffness = 200 * 0.63 * 0.37 * (1 - 1.26), 200 * (1 - 6 * 0.63 * 0.37) + lam * k2
    new, old = space.project([f"0.63 + {ripple}", f"{potential} + {stiffness}*{ripple}"]), space.field(components=2)
    residual = prepare_form(F, space, {u: new, before: old})
    factors = splu(compile_form(ufl.derivative(F, u), space, {u: new, before: old}).to_scipy().tocsc())
    for _ in range(steps):
        old.assign(new)
        for _ in range(2):
            new.assign(new.coefficients - factors.solve(residual().coefficients))
    growth = np.exp(-k2 * stiffness * dt * steps)
    return new[0].l2_error(f"0.63 + {growth}*{ripple}") / (growth * 0.5e-6)


def biharmonic():
    """A clamped plate has a manufactured load."""
    mesh, x, n, h = mesh_of(2)
    V, space = dg(mesh, 4), mr.Space.sparse([(0, 1)] * 2, 4, 4)
    u, v, w = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.Coefficient(V)
    exact = (ufl.sin(2 * ufl.pi * x[0]) * ufl.sin(2 * ufl.pi * x[1])) ** 2

    def lap(f):
        return div(grad(f))

    def interior(a, b):
        return inner(avg(grad(lap(a))), jump(b, n)) - avg(lap(a)) * jump(grad(b), n)

    def boundary(a, b):
        return dot(grad(lap(a)), n) * b - lap(a) * dot(grad(b), n)

    a = lap(u) * lap(v) * dx + (interior(u, v) + interior(v, u)) * dS + (boundary(u, v) + boundary(v, u)) * ds
    a += (5e3 / avg(h) ** 3 * jump(u) * jump(v) + 50 / avg(h) * jump(grad(u), n) * jump(grad(v), n)) * dS
    a += (5e3 / h**3 * u * v + 50 / h * dot(grad(u), n) * dot(grad(v), n)) * ds
    solution = splu(compile_form(a, space).to_scipy().tocsc()).solve(compile_form(lap(lap(exact)) * v * dx, space))
    return relative_error(w, exact, space, {w: space.field(solution)})


def navier_stokes():
    """Kovasznay's flow at Re = 25 is found by Picard iteration, with an upwind flux."""
    mesh, x, n, h = mesh_of(2)
    V, space, reynolds = dg(mesh, 3, (2,)), mr.Space.sparse([(0, 1)] * 2, 3, 3), 25
    W = ufl.MixedFunctionSpace(V, dg(mesh, 3))
    (u, p), (v, q), wind = ufl.TrialFunctions(W), ufl.TestFunctions(W), ufl.Coefficient(V)
    decay, phase = reynolds / 2 - (reynolds**2 / 4 + 4 * np.pi**2) ** 0.5, 2 * ufl.pi * x[1]
    wake = ufl.exp(decay * x[0])
    exact = ufl.as_vector([1 - wake * ufl.cos(phase), decay / (2 * ufl.pi) * wake * ufl.sin(phase)])

    ju, jv, slip = tensor_jump(u, n), tensor_jump(v, n), u - exact
    viscous = inner(grad(u), grad(v)) * dx + (inner(54 / avg(h) * ju - avg(grad(u)), jv) - inner(avg(grad(v)), ju)) * dS
    viscous += (inner(54 / h * slip - grad(u) * n, v) - inner(grad(v) * n, slip)) * ds
    F = 1 / reynolds * viscous - p * div(v) * dx + avg(p) * jump(v, n) * dS + p * dot(v, n) * ds
    F += (q * div(u) + 1e-9 * p * q) * dx + (avg(h) * jump(p) * jump(q) - avg(q) * jump(u, n)) * dS
    F -= q * dot(slip, n) * ds
    is_outflow = ufl.conditional(ufl.gt(dot(wind, n), 0), 1, 0)
    upwind = is_outflow("+") * u("+") + is_outflow("-") * u("-")
    F += -inner(u, div(outer(v, wind))) * dx + 2 * inner(upwind, avg(dot(wind, n) * v)) * dS
    F += dot(wind, n) * inner(is_outflow * u + (1 - is_outflow) * exact, v) * ds

    field, solution = space.project([1, 0]), np.zeros(3 * space.dof)
    matrix, load = compile_form(ufl.lhs(F), space, {wind: field}), prepare_form(ufl.rhs(F), space, {wind: field})
    factors = splu(matrix.to_scipy().tocsc())
    for _ in range(40):
        solution += 0.7 * factors.solve(load().coefficients - matrix @ solution)
        field.assign(solution[: 2 * space.dof])
    return relative_error(wind, exact, space, {wind: field})


def _rotate(shape, level):
    """Return the error after a quarter turn of `shape`, which is a function of the text of two coordinates."""
    mesh, _, n, _ = mesh_of(2)
    V, space = dg(mesh, 3), mr.Space.adaptive([(0, 1)] * 2, level, 3)
    q, phi, inflow = ufl.Coefficient(V), ufl.TestFunction(V), ufl.Constant(mesh)
    u = ufl.Coefficient(ufl.FunctionSpace(mesh, basix.ufl.element("Lagrange", CELLS[2], 1, shape=(2,))))
    un = (dot(u, n) + abs(dot(u, n))) / 2
    F = -q * div(phi * u) * dx + jump(phi) * jump(un * q) * dS
    F += ufl.conditional(dot(u, n) < 0, phi * dot(u, n) * inflow, phi * dot(u, n) * q) * ds
    A = compile_form(F, space, {u: space.project(["0.5 - y", "x - 0.5"]), inflow: 1}, unknown=q)
    return mr.evolve(A, shape("x", "y"), t_end=np.pi / 2).l2_error(shape("y", "(1 - x)"))


def advection():
    """A smooth bell on a background of 1 is turned about the middle of a square, with inflow through its sides."""
    return _rotate(lambda x, y: f"1 + exp(-200*(({x} - 0.25)**2 + ({y} - 0.5)**2))/2", 6)


def slotted_cylinder():
    """The same with LeVeque's slotted cylinder, which the grid cannot resolve, so that the run has to warn."""
    return _rotate(lambda x, y: f"1 + (hypot({x} - 0.5, {y} - 0.75) < 0.15)*(abs({x} - 0.5) > 0.025 or {y} > 0.85)", 4)


DEMOS = (hyperelasticity, cahn_hilliard, biharmonic, navier_stokes, advection, slotted_cylinder)


def main(names):
    """Run the demos of these names, or all, and return how many are wrong in silence."""
    failures = 0
    for demo in DEMOS:
        if names and demo.__name__ not in names:
            continue
        start = time.process_time()
        with warnings.catch_warnings(record=True, action="always") as caught:
            error = demo()
        print(f"{demo.__name__:18} error {error:.1e}  {time.process_time() - start:5.1f} s of CPU", flush=True)
        for warning in caught:
            print(f"    {warning.category.__name__}: {warning.message}")
        is_told = any(warning.category in (mr.ResolutionWarning, mr.SchemeWarning) for warning in caught)
        failures += not (error <= BOUND or is_told)
    return failures


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
