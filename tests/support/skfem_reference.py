"""Forms assembled by scikit-fem, on the mesh of a full grid."""

import itertools

import numpy as np
import skfem
from helpers import BOXES, mismatch
from numpy.polynomial import Polynomial
from skfem.helpers import dot

import mrdg_cl as mr
from mrdg_cl.plugins.skfem import as_linear_operator

MESHES = {2: skfem.MeshQuad, 3: skfem.MeshHex}


def lagrange_element(d, k):
    """Discontinuous Q_k; scikit-fem's own stop at k = 2 on faces."""
    nodes = np.linspace(0, 1, k + 1)
    lines = [Polynomial.fit(nodes, row, k) for row in np.eye(k + 1)]
    indices = list(itertools.product(range(k + 1), repeat=d))

    class Element(skfem.ElementH1):
        interior_dofs, maxdeg, dofnames = len(indices), d * k, ["u"] * len(indices)
        doflocs, refdom = nodes[np.array(indices)], MESHES[d].elem.refdom

        def lbasis(self, x, i):
            parts = [
                [lines[j].deriv(int(axis == m))(x[axis]) for axis, j in enumerate(indices[i])] for m in range(-1, d)
            ]
            return np.prod(parts[0], axis=0), np.prod(parts[1:], axis=1)

    return Element()


class Fem:
    """scikit-fem on the mesh of a full grid."""

    def __init__(self, d, k, level=2):
        self.space, element = mr.Space.full(BOXES[:d], level, k), lagrange_element(d, k)
        mesh = MESHES[d].init_tensor(*[np.linspace(*ends, 2**level + 1) for ends in BOXES[:d]])
        self.cells, self.boundary = (
            skfem.Basis(mesh, element, intorder=15),
            skfem.FacetBasis(mesh, element, intorder=15),
        )
        self.sides = [skfem.InteriorFacetBasis(mesh, element, side=side, intorder=15) for side in (0, 1)]
        self.widths = np.array(self.space.mesh.widths)

    def matrix(self, volume=None, interior=None, boundary=None):
        """`interior` gets each function with the sign that it has in a jump along w.n."""
        parts = [
            skfem.BilinearForm(form).assemble(basis)
            for form, basis in ((volume, self.cells), (boundary, self.boundary))
            if form
        ]
        for (a, first), (b, second) in itertools.product(zip((1, -1), self.sides), repeat=2) if interior else []:
            parts.append(skfem.BilinearForm(lambda u, v, w, a=a, b=b: interior(u, a, v, b, w)).assemble(first, second))
        return sum(parts).toarray()

    def ipdg(self, c2, sigma, theta=1):
        def face(u, a, v, b, w, share=0.5):
            flux = dot(u.grad, w.n) * b * v + theta * dot(v.grad, w.n) * a * u
            return sigma / np.tensordot(self.widths, abs(w.n), 1) * a * u * b * v - share * c2(*w.x) * flux

        return self.matrix(lambda u, v, w: c2(*w.x) * dot(u.grad, v.grad), face, lambda u, v, w: face(u, 1, v, 1, w, 1))

    def assert_equals(self, operator, matrix):
        x = np.random.default_rng(0).standard_normal((self.cells.N, 3))
        assert mismatch(as_linear_operator(operator, self.cells) @ x, matrix @ x) < 1e-11


def variable(*x, sin=np.sin):
    return 2 + sin(x[0] * x[-1])
