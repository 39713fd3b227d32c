"""The eigenvalues of the interior-penalty form in a uniform medium, from a small one-dimensional model.

On a tensor-product mesh the eigenvalues are sums of those along the axes, and no active set has larger ones than the
full grid around it. So this model bounds the frequencies of any grid without applying an operator.
"""

import math
from collections import defaultdict
from functools import cache

import numpy as np

from ...forms.bilinear import Atom, Form
from ...functions.function import Function
from ...functions.tree import number
from ...operators.lowering.line import Line
from ...space.box import Box
from ...space.mesh import Mesh
from ..problem.boundary import ENDS, Side
from . import forms
from .penalty import Penalties, derived_penalties

MODEL_LEVEL = 4  # a line of this level has the extreme eigenvalues, times h^2, of all finer ones to 1 %
MODEL_MARGIN = 1.01
LANCZOS_MARGIN = 1.01  # Lanczos iteration approaches the largest eigenvalue from below
# Lanczos iterations on each new grid. They find a lone eigenvalue among a million that the margins would not cover.
QUICK_ITERATIONS = 12


def _dense_matrix(form: Form, degree: int, level: int) -> np.ndarray:
    """Return the matrix of a one-dimensional form on 2^level cells of width 1."""
    scales: dict[Atom, float] = defaultdict(float)
    for term in form.terms:
        [(_, atom)] = term.atoms
        scales[atom] += term.scale
    return Line(scales, degree + 1, Box(((0.0, 2.0**level),)), 0, level).mesh_matrix(level)


@cache
def line_spectrum(
    degree: int, conditions: tuple[str, str], level: int, penalties: Penalties, is_squared: bool = False
) -> tuple[float, float]:
    """Return the least and the largest eigenvalue, times h^2, of the form with c2 = 1 on a line of 2^level cells.

    `conditions` are those of the line's two ends. `is_squared` selects the squared form.
    """
    if level > MODEL_LEVEL:
        return line_spectrum(degree, conditions, MODEL_LEVEL, penalties, is_squared)
    # Each condition is also the name of the kind of side that has nothing but that condition.
    lower, upper = (Side(0, end, condition, Function(number(0))) for end, condition in zip(ENDS, conditions))
    sides = (lower, upper)
    penalty = penalties.interior * forms.interior_jumps(sides) + penalties.boundary * forms.boundary_jumps(sides)
    if is_squared:
        gradient = _dense_matrix(forms.gradient(sides), degree, level)
        matrix = gradient.T @ gradient + _dense_matrix(penalty, degree, level)
    else:
        matrix = _dense_matrix(forms.flux(sides) + forms.symmetry(sides) + penalty, degree, level)
    eigenvalues = np.linalg.eigvalsh(matrix)
    return float(eigenvalues[0]), float(eigenvalues[-1])


def highest_frequency(degree: int, mesh: Mesh, speed: float) -> float:
    """Return the highest angular frequency that `mesh` carries in a uniform medium, away from the sides."""
    _, highest = line_spectrum(degree, ("periodic", "periodic"), MODEL_LEVEL, derived_penalties(degree))
    return speed * math.sqrt(highest) * math.hypot(*(1 / width for width in mesh.widths))
