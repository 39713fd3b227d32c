"""p_t + div u = 0 and u_t + grad p = 0 between rigid walls: a mixed space with the upwind flux."""

import basix.ufl
import ufl
from ufl import avg, div, dot, dS, ds, dx, grad, jump

import mrdg_cl as mr
from mrdg_cl.plugins.ufl import compile_form

mesh = ufl.Mesh(basix.ufl.element("Lagrange", "quadrilateral", 1, shape=(2,)))
pressure, velocity = (basix.ufl.element("DG", "quadrilateral", 3, shape=shape) for shape in (None, (2,)))
W = ufl.FunctionSpace(mesh, basix.ufl.mixed_element([pressure, velocity]))
(p, u), (q, v), n = ufl.TrialFunctions(W), ufl.TestFunctions(W), ufl.FacetNormal(mesh)

a = (
    -(dot(u, grad(q)) + p * div(v)) * dx
    + dot(avg(u) + jump(p, n) / 2, jump(q, n)) * dS
    + (avg(p) + jump(u, n) / 2) * jump(v, n) * dS
    + (p + dot(u, n)) * dot(v, n) * ds
)

mode = [
    "cos(pi*x)*cos(pi*y)*cos(sqrt(2)*pi*t)",
    "sin(pi*x)*cos(pi*y)*sin(sqrt(2)*pi*t)/sqrt(2)",
    "cos(pi*x)*sin(pi*y)*sin(sqrt(2)*pi*t)/sqrt(2)",
]
space = mr.Space.sparse([(0, 1), (0, 1)], level=4, degree=3)
state = mr.evolve(compile_form(a, space), mode, t_end=1)

error = state.l2_error(mode)
print(f"{state.components} components of {space.dof} DoF, error {error:.2e}")
