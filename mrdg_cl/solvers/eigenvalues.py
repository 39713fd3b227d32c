"""Estimates of an operator's eigenvalues, by Lanczos and power iterations on the device."""

import math
import statistics
from collections.abc import Callable

import numpy as np

from ..actions.action import Action
from ..device.launch import Vector
from ..space.core import SpaceCore
from ..space.layout import Layout
from ..space.tails import wavenumbers
from .linearisation import Linearisation

ITERATIONS = 40
VALUES_AT_ONCE = 1 << 20  # random numbers are drawn in float64, so a float32 vector is filled in parts
BREAKDOWN = 100  # in machine epsilons: a Lanczos vector this small, beside the first product, is only round-off


def random_unit_vector(layout: Layout) -> Vector:
    """Return a random vector of norm 1, which is the same in every run."""
    generator = np.random.default_rng(0)
    values = np.empty(layout.length.value, layout.runtime.dtype)
    square = 0.0
    for start in range(0, len(values), VALUES_AT_ONCE):
        part = generator.standard_normal(min(VALUES_AT_ONCE, len(values) - start))
        square += np.einsum("i,i", part, part)  # BLAS would leave its threads spinning beside the kernels
        values[start : start + len(part)] = part
    values /= math.sqrt(square)
    vector = layout.new_vector()
    layout.runtime.write(vector, values)
    return vector


def _scale_of(layout: Layout, vector: Vector) -> float:
    """Return the factor that brings the vector's largest entry to 1, and so keeps its squares in range."""
    values = layout.runtime.read(vector, layout.length.value)
    largest = float(max(values.max(), -values.min()))
    return 1 / largest if largest > np.finfo(values.dtype).tiny else 1.0


def lanczos(
    operator: Action, unit: Vector, iterations: int, inverse_mass: Action | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the Ritz values of a symmetric operator, ascending, and the share of a start vector's square in each.

    The Lanczos iteration starts from the vector `unit`, of norm 1, and overwrites it. With an `inverse_mass` W, the
    values are those of W times the operator, and the start vector is a momentum of any norm.
    """
    layout = operator.layout
    current = unit
    product = layout.new_vector()
    previous = layout.new_vector()
    layout.copy(previous, unit)
    dot = layout.inner_product()
    # The next Lanczos vector is formed in `previous`, and changes places with `current` as it is normalised.
    orthogonalise = layout.combination([previous], [product, current, previous])
    normalise = layout.combination([current, previous], [previous, current])

    def velocity_of(momentum: Vector) -> Vector:
        if inverse_mass is None:
            return momentum
        inverse_mass.enqueue(momentum, weighted)
        return weighted

    if inverse_mass is not None:
        weighted = layout.new_vector()
        normalise.set(np.eye(2) / dot(unit, velocity_of(unit)) ** 0.5)
        normalise()

    diagonal = []
    off_diagonal = [0.0]
    scale = 1.0
    for iteration in range(min(iterations, layout.length.value)):
        velocity = velocity_of(current)
        operator.enqueue(velocity, product)
        if iteration == 0:
            scale = _scale_of(layout, product)
        diagonal.append(dot(velocity, product))
        orthogonalise.set([1, -diagonal[-1], -off_diagonal[-1]])
        orthogonalise()
        norm = max(dot(previous, velocity_of(previous), scale), 0.0) ** 0.5
        off_diagonal.append(norm)
        if norm * scale < BREAKDOWN * np.finfo(layout.runtime.dtype).eps:
            break
        normalise.set(np.diag([1 / norm, 1]))
        normalise()
    values, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(off_diagonal[1:-1], -1))
    return values, vectors[0] ** 2


def extreme_eigenvalues(
    operator: Action, iterations: int = ITERATIONS, inverse_mass: Action | None = None
) -> tuple[float, float]:
    """Estimate the least and the largest eigenvalue of a symmetric operator, or of `inverse_mass` times it.

    Both estimates lie just inside the spectrum.
    """
    values, _ = lanczos(operator, random_unit_vector(operator.layout), iterations, inverse_mass)
    return float(values[0]), float(values[-1])


def _power_growths(layout: Layout, apply: Callable[[Vector, Vector], None], iterations: int) -> list[float]:
    """Return the factors by which a random vector grows in the second half of a power iteration of `apply`.

    The list is empty if an iterate vanishes or is not finite.
    """
    current = random_unit_vector(layout)
    product = layout.new_vector()
    dot = layout.inner_product()
    normalise = layout.combination([current], [product])
    growths = []
    scale = 1.0
    for iteration in range(iterations):
        apply(current, product)
        if iteration == 0:
            scale = _scale_of(layout, product)
        growth = dot(product, product, scale) ** 0.5
        if not 0 < growth < math.inf:
            return []
        growths.append(growth)
        normalise.set([1 / growth])
        normalise()
    return growths[iterations // 2 :]


def spectral_radius(operator: Action, iterations: int = ITERATIONS) -> float:
    """Estimate the spectral radius of any linear operator, as the largest late growth in a power iteration."""
    return max(_power_growths(operator.layout, operator.enqueue, iterations), default=0.0)


def mean_growth(jacobian: Linearisation, iterations: int = ITERATIONS) -> float:
    """Estimate the spectral radius of a Jacobian, as the geometric mean of the late growths in a power iteration.

    In a system whose components have different units, single growths swing far above and below that.
    """
    growths = _power_growths(jacobian.layout, jacobian.apply, iterations)
    return statistics.geometric_mean(growths) if growths else 0.0


def smooth_modes(jacobian: Linearisation, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the Ritz values and vectors of a Jacobian on the `count` smoothest basis functions of each component.

    The vectors are columns, and the third result has the index of the wavelet coefficient that each row stands for.
    """
    layout = jacobian.layout
    space = layout.space
    assert isinstance(space, SpaceCore)
    smoothest = np.argsort(wavenumbers(space).ravel(), kind="stable")[:count]
    indices = (space.dof * np.arange(layout.components)[:, None] + smoothest).ravel()
    direction, product, coefficients = (layout.new_vector() for _ in range(3))
    columns = []
    for index in indices:
        layout.runtime.write(coefficients, np.eye(1, layout.dof, index, dtype=space.dtype)[0])
        layout.from_wavelets(coefficients, direction, product)
        jacobian.apply(direction, product)
        layout.to_wavelets(product, coefficients)
        columns.append(layout.runtime.read(coefficients, layout.dof)[indices])
    matrix = np.nan_to_num(np.column_stack(columns).astype(float), posinf=0, neginf=0)
    values, vectors = np.linalg.eig(matrix)
    return values, np.repeat(jacobian.units, len(smoothest))[:, None] * vectors, indices
