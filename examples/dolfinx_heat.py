"""The heat equation by Crank-Nicolson. It starts and ends in DOLFINx, and takes its steps on a sparse grid."""

import numpy as np
import ufl
from dolfinx import fem, mesh
from mpi4py import MPI
from scipy.sparse.linalg import cg
from ufl import avg, dS, dx, grad, inner, jump

import mrdg_cl as mr
from mrdg_cl.plugins.dolfinx import from_dolfinx, to_dolfinx
from mrdg_cl.plugins.ufl import compile_form, prepare_form

square = mesh.create_unit_square(MPI.COMM_SELF, 16, 16, mesh.CellType.quadrilateral)
V = fem.functionspace(square, ("DG", 3))
u, v, before = ufl.TrialFunction(V), ufl.TestFunction(V), fem.Function(V)
n, h, dt = ufl.FacetNormal(square), ufl.CellDiameter(square), fem.Constant(square, 1e-3)
before.interpolate(lambda x: np.cos(np.pi * x[0]) * np.cos(np.pi * x[1]))

mean = (u + before) / 2
flux = inner(avg(grad(mean)), jump(v, n)) + inner(jump(mean, n), avg(grad(v)))
F = (u - before) / dt * v * dx + inner(grad(mean), grad(v)) * dx + (20 / avg(h) * jump(mean) * jump(v) - flux) * dS

space = mr.Space.sparse([(0, 1), (0, 1)], level=4, degree=3)
field = from_dolfinx(before, space)
A, load = compile_form(ufl.lhs(F), space), prepare_form(ufl.rhs(F), space, {before: field})
for dt.value, steps in [(1e-3, 20), (2e-3, 15)]:
    M = A.preconditioner()
    for _ in range(steps):
        field.assign(cg(A, load().coefficients, field.coefficients, rtol=1e-10, M=M)[0])

x = ufl.SpatialCoordinate(square)
exact = np.exp(-2 * np.pi**2 * 0.05) * ufl.cos(np.pi * x[0]) * ufl.cos(np.pi * x[1])
error = fem.assemble_scalar(fem.form((to_dolfinx(field, V) - exact) ** 2 * dx)) ** 0.5
print(f"{space.dof} DoF in place of {len(before.x.array)}, error {error:.2e}")
