"""u_t + (u^2 / 2)_x = nu u_xx: a sine steepens into a front, and the grid follows it."""

import basix.ufl
import numpy as np
import ufl
from ufl import avg, dS, dx, jump

import mrdg_cl as mr
from mrdg_cl.plugins.ufl import compile_form

nu, t_end = 0.015, 0.25

mesh = ufl.Mesh(basix.ufl.element("Lagrange", "interval", 1, shape=(1,)))
V = ufl.FunctionSpace(mesh, basix.ufl.element("DG", "interval", 3))
u, v, h = ufl.Coefficient(V), ufl.TestFunction(V), ufl.CellDiameter(mesh)

lax_friedrichs = avg(u**2 / 2) + ufl.max_value(abs(u("+")), abs(u("-"))) / 2 * jump(u)
F = (
    (nu * u.dx(0) - u**2 / 2) * v.dx(0) * dx
    + lax_friedrichs * jump(v) * dS
    + nu * (12 / avg(h) * jump(u) * jump(v) - avg(u.dx(0)) * jump(v) - jump(u) * avg(v.dx(0))) * dS
)

space = mr.Space.adaptive([(0, 1)], level=6, degree=3)
front = mr.evolve(compile_form(F, space, periodic=True, unknown=u), "sin(2*pi*x)", t_end=t_end)

# The Cole-Hopf transform gives the exact solution as a weighted mean.
x, y = np.linspace(0, 1, 201)[:, None], np.linspace(-1, 2, 6001)
weights = np.exp(np.cos(2 * np.pi * y) / (4 * np.pi * nu) - (x - y) ** 2 / (4 * nu * t_end))
exact = np.average((x - y) / t_end, axis=1, weights=weights)

error = abs(front(x) - exact).max()
print(f"{space.dof} DoF, largest error {error:.2e}")
