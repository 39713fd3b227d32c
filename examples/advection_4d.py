"""Upwind advection in four dimensions, written with the abstract kernels: u_t + b . grad u = 0."""

import mrdg_cl as mr
from mrdg_cl.operators import above, assemble, below, interior_faces, jump, volume

velocity = [1.0, -0.5, 0.25, 0.75]


def transport(axis, speed):
    upwind = below() if speed > 0 else above()
    return speed * (interior_faces(axis, test=jump(), trial=upwind, periodic=True) - volume(axis, test=1, trial=0))


space = mr.Space.sparse([(0, 1)] * 4, level=5, degree=3)
A = assemble(sum(transport(axis, speed) for axis, speed in enumerate(velocity)), space)

exact = "*".join(f"(2 + sin(2*pi*(x{axis + 1} - {speed}*t)))/2" for axis, speed in enumerate(velocity))
u = mr.evolve(A, exact, t_end=0.25)

error = u.l2_error(exact)
print(f"{space.dof} DoF where the full grid has {128**4}, L2 error {error:.2e}")
