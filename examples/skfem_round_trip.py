"""A field from scikit-fem's triangles evolves on a sparse grid, and goes back to the triangles."""

import numpy as np
import skfem

import mrdg_cl as mr
from mrdg_cl.plugins.skfem import from_skfem, to_skfem

basis = skfem.Basis(skfem.MeshTri().refined(5), skfem.ElementTriP2())
mode = basis.project(lambda x: np.cos(np.pi * x[0]) * np.cos(2 * np.pi * x[1]))

space = mr.Space.sparse([(0, 1), (0, 1)], level=5, degree=3)
B = mr.ipdg(space, boundary="neumann")
u = mr.evolve(B, u0=from_skfem(mode, basis, space), v0=0, t_end=0.3)

error = abs(to_skfem(u, basis) - np.cos(np.sqrt(5) * np.pi * 0.3) * mode).max()
print(f"{basis.N} nodal values, largest error {error:.2e}")
