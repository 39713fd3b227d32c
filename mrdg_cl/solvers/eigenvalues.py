"""Iterations on the device: estimates of an operator's extreme eigenvalues, and a solver that needs only those."""

import math
from functools import partial

import numpy as np

from ..actions.action import Action
from ..device.algebra import Combination, InnerProduct
from ..device.launch import Plan, Vector, run

ITERATIONS = 40


def _random(operator: Action) -> Vector:
    space = operator.space
    start, vector = np.random.default_rng(0).standard_normal(operator.length.value), operator.layout.new_vector()
    start /= np.sqrt(np.einsum("i,i", start, start))  # BLAS would leave its threads spinning beside the kernels
    space.runtime.write(vector, start)
    return vector


def _scale_of(operator: Action, product: Vector) -> float:
    """One that keeps the squares of such a vector in range."""
    values = operator.space.runtime.read(product, operator.length.value)
    largest = float(max(values.max(), -values.min()))
    return 1 / largest if largest > np.finfo(values.dtype).tiny else 1.0


def spectrum_of(
    operator: Action, unit: Vector, iterations: int, inverse_mass: Action | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Eigenvalues of a symmetric operator, by Lanczos iteration, and a unit vector's shares in them. It is used up.

    With an inverse mass W they are those of W times the operator, and the vector stands for a momentum.
    """
    space, length = operator.space, operator.length
    current, product, previous = unit, operator.layout.new_vector(), operator.layout.new_vector()
    space.runtime.copy(previous, unit, int(length.value))
    dot, scale = InnerProduct(space.runtime, length), 0.0
    orthogonalise = Combination(space.runtime, length, [previous], [product, current, previous])
    normalise = Combination(space.runtime, length, [current, previous], [previous, current])
    light = operator.layout.new_vector() if inverse_mass else None

    def velocity(momentum: Vector) -> Vector:
        if inverse_mass is None or light is None:
            return momentum
        inverse_mass.enqueue(momentum, light)
        return light

    if inverse_mass is not None:
        normalise.set(np.eye(2) / dot(unit, velocity(unit)) ** 0.5)
        normalise()
    diagonal, beside = [], [0.0]
    for _ in range(min(iterations, length.value)):
        operator.enqueue(moving := velocity(current), product)
        scale = scale or _scale_of(operator, product)
        diagonal.append(dot(moving, product))
        orthogonalise.set([1, -diagonal[-1], -beside[-1]])
        orthogonalise()
        beside.append(max(dot(previous, velocity(previous), scale), 0.0) ** 0.5)
        if beside[-1] * scale < 100 * np.finfo(space.dtype).eps:
            break
        normalise.set(np.diag([1 / beside[-1], 1]))
        normalise()
    values, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(beside[1:-1], -1))
    return values, vectors[0] ** 2


def extreme_eigenvalues(
    operator: Action, iterations: int = ITERATIONS, inverse_mass: Action | None = None
) -> tuple[float, float]:
    """Of a symmetric operator. Both lie just inside the spectrum."""
    values = spectrum_of(operator, _random(operator), iterations, inverse_mass)[0]
    return float(values[0]), float(values[-1])


def spectral_radius(operator: Action, around: Vector | None = None, iterations: int = ITERATIONS) -> float:
    """Of any operator, or of its derivative `around` a state: the largest late growth in a power iteration."""
    space, length = operator.space, operator.length
    current, product, dot = _random(operator), operator.layout.new_vector(), InnerProduct(space.runtime, length)
    combine = partial(Combination, space.runtime, length)
    normalise, growth, scale = combine([current], [product]), [], 0.0
    plan: Plan = [lambda: operator.enqueue(current, product)]
    if around is not None:
        there, shift = (
            operator.layout.new_vector(),
            float(np.finfo(space.dtype).eps ** 0.4) * (dot(around, around) ** 0.5 or 1e-3),
        )
        operator.enqueue(around, there)
        plan = [combine([current], [around, current], [1, shift]), *plan]
        plan.append(combine([product], [product, there], [1 / shift, -1 / shift]))
    for _ in range(iterations):
        run(plan)
        scale = scale or _scale_of(operator, product)
        growth.append(dot(product, product, scale) ** 0.5)
        if not 0 < growth[-1] < math.inf:
            return 0.0
        normalise.set([1 / growth[-1]])
        normalise()
    return max(growth[iterations // 2 :])
