"""A wave in a tilted anisotropic medium, u_tt = div(K grad u), from a UFL form on an adaptive grid."""

import basix.ufl
import numpy as np
import ufl
from ufl import avg, dS, dx, grad, inner, jump

import mrdg_cl as mr
from mrdg_cl.plugins.ufl import compile_form

tensor = np.array([[1.0, 0.4], [0.4, 0.5]])

mesh = ufl.Mesh(basix.ufl.element("Lagrange", "quadrilateral", 1, shape=(2,)))
V = ufl.FunctionSpace(mesh, basix.ufl.element("DG", "quadrilateral", 3))
u, v, K = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.as_matrix(tensor)
n, h = ufl.FacetNormal(mesh), ufl.CellVolume(mesh) / ufl.FacetArea(mesh)
a = (
    inner(K * grad(u), grad(v)) * dx
    - inner(avg(K * grad(u)), jump(v, n)) * dS
    - inner(jump(u, n), avg(K * grad(v))) * dS
    + 12 / avg(h) * jump(u) * jump(v) * dS
)

space = mr.Space.adaptive([(0, 1), (0, 1)], level=6, degree=3)
A = compile_form(a, space, periodic=True)
pulse = mr.evolve(A, u0="exp(-200*((x - 0.5)**2 + (y - 0.5)**2))", v0=0, t_end=0.25, eps=1e-3)

# Each Fourier mode of the pulse oscillates at the frequency sqrt(k . K k).
x = np.arange(128) / 128
k = np.array(np.meshgrid(*[2 * np.pi * np.fft.fftfreq(128, 1 / 128)] * 2, indexing="ij"))
modes = np.fft.fft2(np.exp(-200 * ((x[:, None] - 0.5) ** 2 + (x - 0.5) ** 2)))
exact = np.fft.ifft2(modes * np.cos(0.25 * np.sqrt(np.einsum("iab,ij,jab->ab", k, tensor, k)))).real

error = abs(pulse.on_grid(x, x) - exact).max()
print(f"{space.dof} DoF, largest error {error:.2e}")
