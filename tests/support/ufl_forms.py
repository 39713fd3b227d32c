"""UFL forms that the tests and the benchmarks share. They work on a mesh of UFL's or of DOLFINx's."""

import basix.ufl
import ufl
from ufl import avg, dot, dS, ds, dx, grad, inner, jump, outer


class Symbols:
    def __init__(self, d, k, family="DG", cell=None, mesh=None, space_of=ufl.FunctionSpace, **element):
        self.d, self.k, self._space_of = d, k, space_of
        self.cell = cell = cell or {1: "interval", 2: "quadrilateral", 3: "hexahedron"}[d]
        self.mesh = mesh = mesh or ufl.Mesh(basix.ufl.element("Lagrange", cell, 1, shape=(d,)))
        self.V = space_of(mesh, basix.ufl.element(family, cell, k, **element))
        self.u, self.v = ufl.TrialFunction(self.V), ufl.TestFunction(self.V)
        self.x, self.n, self.h = (
            ufl.SpatialCoordinate(mesh),
            ufl.FacetNormal(mesh),
            ufl.CellVolume(mesh) / ufl.FacetArea(mesh),
        )

    def ipdg(self, c2, sigma, theta=1):
        u, v, n, h = self.u, self.v, self.n, self.h
        interior = inner(avg(c2 * grad(u)), jump(v, n)) + theta * inner(jump(u, n), avg(c2 * grad(v)))
        boundary = c2 * (inner(grad(u), n) * v + theta * inner(grad(v), n) * u)
        return (
            c2 * inner(grad(u), grad(v)) * dx
            + (sigma / avg(h) * inner(jump(u, n), jump(v, n)) - interior) * dS
            + (sigma / h * u * v - boundary) * ds
        )

    def mixed(self, *shapes):
        parts = [basix.ufl.element("DG", self.cell, self.k, shape=shape or None) for shape in shapes]
        return self._space_of(self.mesh, basix.ufl.mixed_element(parts))

    def elasticity(self, mu=1.0, lam=2.0, sigma=None):
        u, v, n, h, sigma = self.u, self.v, self.n, self.h, sigma or 4 * (self.k + 1) ** 2

        def stress(w):
            return 2 * mu * ufl.sym(grad(w)) + lam * ufl.tr(grad(w)) * ufl.Identity(self.d)

        def leap(w):
            return outer(w("+"), n("+")) + outer(w("-"), n("-"))

        flux = inner(avg(stress(u)), leap(v)) + inner(avg(stress(v)), leap(u))
        return inner(stress(u), grad(v)) * dx + (sigma / avg(h) * inner(leap(u), leap(v)) - flux) * dS

    def curl_curl(self):
        u, v, n = self.u, self.v, self.n

        def turn(w):
            return ufl.cross(n, w) if self.d == 3 else n[0] * w[1] - n[1] * w[0]

        flux = inner(avg(ufl.curl(u)), 2 * avg(turn(v))) + inner(avg(ufl.curl(v)), 2 * avg(turn(u)))
        penalty = 40 / avg(self.h) * inner(avg(turn(u)), avg(turn(v)))
        return inner(ufl.curl(u), ufl.curl(v)) * dx + (penalty - flux) * dS + inner(turn(u), turn(v)) * ds

    def acoustics(self, W):
        (p, u), (q, v), n = ufl.TrialFunctions(W), ufl.TestFunctions(W), self.n
        upwind = (inner(jump(p, n), jump(q, n)) + jump(u, n) * jump(v, n)) / 2
        central = dot(avg(u), jump(q, n)) + avg(p) * jump(v, n)
        return -(dot(u, grad(q)) + p * ufl.div(v)) * dx + (central + upwind) * dS + p * dot(v, n) * ds

    def burgers(self, w, speed=1.0):
        """Along (1, ..., 1), with the Lax-Friedrichs flux."""
        v, n, flux = self.v, self.n, w**2 / 2 * ufl.as_vector([1.0] * self.d)
        return -dot(flux, grad(v)) * dx + (dot(avg(flux), jump(v, n)) + speed / 2 * jump(w) * jump(v)) * dS

    def residual(self, w):
        """Polynomial, with every kind of term."""
        v, n, x = self.v, self.n, self.x
        faces = w("+") * w("-") * x[0] * avg(v) - dot(avg(w**2 * grad(w)), jump(v, n)) + jump(w**2, n)[0] * avg(v.dx(0))
        sides = (w**3 * x[self.d - 1] * v + w * dot(grad(w), n) * dot(grad(v), n)) * ds
        return self.burgers(w) + ((1 + w**2) * inner(grad(w), grad(v)) - x[0] ** 2 * v) * dx + faces * dS + sides
