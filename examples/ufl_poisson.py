"""Poisson's equation on a sparse grid, from the textbook SIPG form and SciPy's conjugate gradients."""

import basix.ufl
from scipy.sparse.linalg import cg
from ufl import CellDiameter, FacetNormal, FunctionSpace, Mesh, SpatialCoordinate, TestFunction, TrialFunction

from ufl import avg, div, dot, dS, ds, dx, exp, grad, inner, jump, pi, sin  # isort: skip

import mrdg_cl as mr
from mrdg_cl.plugins.ufl import compile_form

mesh = Mesh(basix.ufl.element("Lagrange", "quadrilateral", 1, shape=(2,)))
V = FunctionSpace(mesh, basix.ufl.element("DG", "quadrilateral", 3))
u, v = TrialFunction(V), TestFunction(V)
x, n, h, alpha = SpatialCoordinate(mesh), FacetNormal(mesh), CellDiameter(mesh), 30

g = exp(x[0]) * sin(pi * x[1])
a = (
    inner(grad(u), grad(v)) * dx
    - inner(avg(grad(u)), jump(v, n)) * dS
    - inner(jump(u, n), avg(grad(v))) * dS
    + alpha / avg(h) * inner(jump(u, n), jump(v, n)) * dS
    + (alpha / h * u * v - dot(grad(u), n) * v - u * dot(grad(v), n)) * ds
)
L = -div(grad(g)) * v * dx + g * (alpha / h * v - dot(grad(v), n)) * ds

space = mr.Space.sparse([(0, 1), (0, 1)], level=5, degree=3)
A, b = compile_form(a, space), compile_form(L, space)
coefficients, failed = cg(A, b, rtol=1e-12, M=A.preconditioner())

error = space.field(coefficients).l2_error("exp(x)*sin(pi*y)")
print(f"{space.dof} DoF, L2 error {error:.2e}")
