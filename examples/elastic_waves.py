"""A vertical push sends P and S waves through an elastic solid, on an adaptive grid. It draws elastic_waves.png."""

import basix.ufl
import numpy as np
import ufl
from matplotlib.figure import Figure
from ufl import avg, dS, dx, grad, inner, outer

import mrdg_cl as mr
from mrdg_cl.plugins.ufl import compile_form

mu, lam, t_end = 1.0, 2.0, 0.18  # the speeds are 1 for S and 2 for P

mesh = ufl.Mesh(basix.ufl.element("Lagrange", "quadrilateral", 1, shape=(2,)))
V = ufl.FunctionSpace(mesh, basix.ufl.element("DG", "quadrilateral", 3, shape=(2,)))
u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
n, h = ufl.FacetNormal(mesh), ufl.CellVolume(mesh) / ufl.FacetArea(mesh)


def stress(w):
    return 2 * mu * ufl.sym(grad(w)) + lam * ufl.div(w) * ufl.Identity(2)


def leap(w):
    return 2 * avg(outer(w, n))


penalty = 12 * (lam + 2 * mu) / avg(h) * inner(leap(u), leap(v))
a = inner(stress(u), grad(v)) * dx + (penalty - inner(avg(stress(u)), leap(v)) - inner(avg(stress(v)), leap(u))) * dS

space = mr.Space.adaptive([(0, 1), (0, 1)], level=6, degree=3)
push = "exp(-500*((x - 0.5)**2 + (y - 0.5)**2))"
displacement = mr.evolve(compile_form(a, space, periodic=True), u0=[0, push], v0=0, t_end=t_end, rtol=1e-3)

# In each Fourier mode, the part along k moves at the P speed and the rest at the S speed.
x = np.arange(128) / 128
k = np.array(np.meshgrid(*[2 * np.pi * np.fft.fftfreq(128, 1 / 128)] * 2, indexing="ij"))
start = np.fft.fft2(np.exp(-500 * ((x[:, None] - 0.5) ** 2 + (x - 0.5) ** 2))) * np.array([0, 1])[:, None, None]
length = np.hypot(*k)
along = k * k[1] * start[1] / np.maximum(length, 1) ** 2
modes = along * np.cos((lam + 2 * mu) ** 0.5 * length * t_end) + (start - along) * np.cos(mu**0.5 * length * t_end)

error = abs(displacement.on_grid(x, x) - np.fft.ifft2(modes).real).max()
print(f"{2 * space.dof} DoF, largest error {error:.2e}")

figure = Figure(figsize=(14, 4), layout="constrained")
*panels, last = figure.subplots(1, 3)
for component, panel, title in zip(displacement, panels, ["horizontal displacement", "vertical displacement"]):
    mr.plot_field(component, ax=panel)
    panel.set_title(title)
mr.plot_elements(space, ax=last)
figure.savefig("elastic_waves.png")
