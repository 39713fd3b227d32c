"""Iterations on the device: estimates of an operator's extreme eigenvalues, and a solver that needs only those."""

import math
from collections.abc import Callable

import numpy as np

from ..device.algebra import Combination, InnerProduct
from ..device.launch import Vector
from .action import Action

ITERATIONS = 40


def _start(operator: Action) -> tuple[list[Vector], InnerProduct, float]:
    """Three vectors, the first random and of norm 1, and a scale that keeps the products' squares in range."""
    space = operator.space
    vectors: list[Vector] = [space.new_array() for _ in range(3)]
    start = np.random.default_rng(0).standard_normal(space.dof)
    start /= np.sqrt(np.einsum("i,i", start, start))  # BLAS would leave its threads spinning beside the kernels
    for vector in vectors:
        space.runtime.write(vector, start)
    del start
    operator.enqueue(vectors[0], vectors[1])
    product = space.runtime.read(vectors[1], space.dof)
    scale = 1 / (float(max(product.max(), -product.min())) or 1.0)
    return vectors, InnerProduct(space.runtime, space.grid.arrays.length(space.block)), scale


def extreme_eigenvalues(operator: Action, iterations: int = ITERATIONS) -> tuple[float, float]:
    """Of a symmetric operator, by Lanczos iteration. Both lie just inside the spectrum."""
    space, length = operator.space, operator.space.grid.arrays.length(operator.space.block)
    (current, product, previous), dot, scale = _start(operator)
    orthogonalise = Combination(space.runtime, length, [previous], [product, current, previous])
    normalise = Combination(space.runtime, length, [current, previous], [previous, current])
    diagonal, beside = [], [0.0]
    for _ in range(min(iterations, space.dof)):
        operator.enqueue(current, product)
        diagonal.append(dot(current, product))
        orthogonalise.set([1, -diagonal[-1], -beside[-1]])
        orthogonalise()
        beside.append(dot(previous, previous, scale) ** 0.5)
        if beside[-1] * scale < 100 * np.finfo(space.dtype).eps:
            break
        normalise.set(np.diag([1 / beside[-1], 1]))
        normalise()
    values = np.linalg.eigvalsh(np.diag(diagonal) + np.diag(beside[1:-1], -1))
    return float(values[0]), float(values[-1])


def spectral_radius(operator: Action) -> float:
    """Of any operator, by power iteration: the largest growth in the second half of it."""
    space = operator.space
    (current, product, _), dot, scale = _start(operator)
    normalise = Combination(space.runtime, space.grid.arrays.length(space.block), [current], [product])
    growth = []
    for _ in range(ITERATIONS):
        operator.enqueue(current, product)
        growth.append(dot(product, product, scale) ** 0.5)
        normalise.set([1 / (growth[-1] or 1.0)])
        normalise()
    return max(growth[ITERATIONS // 2 :])


def shifted_solver(operator: Action) -> Callable[[Vector, float, float], None]:
    """solve(x, gamma, largest) makes x = (1 + gamma A)^-1 x, for A with eigenvalues from 0 to `largest`.

    Chebyshev's iteration needs no inner product, and so no wait.
    """
    space, x = operator.space, Vector()
    rest, change, product = (space.new_array() for _ in range(3))
    length = space.grid.arrays.length(space.block)
    begin = Combination(space.runtime, length, [rest, change, x], [x])
    advance = Combination(space.runtime, length, [rest, change, x], [rest, change, product, x])

    def solve(given: Vector, gamma: float, largest: float) -> None:
        x.point_at(given)
        radius = gamma * largest / 2
        centre, root = 1 + radius, math.sqrt(1 + 2 * radius)
        begin.set([1, 1 / centre, 1 / centre])
        begin()
        ratio = radius / centre
        for _ in range(math.ceil(math.log(np.finfo(space.dtype).eps ** 0.6) / math.log((root - 1) / (root + 1)))):
            operator.enqueue(change, product)
            previous, ratio = ratio, 1 / (2 * centre / radius - ratio)
            new_rest = np.array([1, -1, -gamma, 0])
            new_change = 2 * ratio / radius * new_rest + [0, ratio * previous, 0, 0]
            advance.set([new_rest, new_change, new_change + [0, 0, 0, 1]])
            advance()

    return solve
