"""A variable mass M, and a symmetric positive W that is its inverse or stands for it."""

from functools import cached_property

import numpy as np

from ..actions.action import Action
from ..device.algebra import Combination, InnerProduct
from ..device.launch import Vector

MOST_ITERATIONS = 200


class Mass:
    def __init__(self, product: Action, inverse: Action, is_exact: bool) -> None:
        """Unless it `is_exact`, the `product` only approximates the inverse of `inverse`."""
        self.product, self.inverse, self._is_exact = product, inverse, is_exact

    @cached_property
    def _solver(self) -> tuple[list[Vector], InnerProduct, Combination, Combination, Vector]:
        space, length, result = self.product.space, self.product.length, Vector()
        rest, guess, direction, change = vectors = [self.product.layout.new_vector() for _ in range(4)]
        advance = Combination(space.runtime, length, [result, rest], [result, rest, direction, change])
        turn = Combination(space.runtime, length, [direction], [guess, direction])
        return vectors, InnerProduct(space.runtime, length), advance, turn, result

    def momentum(self, velocity: Vector, out: Vector, scale: float) -> None:
        """W^-1 v. Only an energy needs it, so conjugate gradients may find it; `scale` is for their inner products."""
        self.product.enqueue(velocity, out)
        if self._is_exact:
            return
        (rest, guess, direction, change), dot, advance, turn, result = self._solver
        runtime, count = self.product.space.runtime, int(self.product.length.value)
        enough, before = np.finfo(runtime.dtype).eps ** 0.75 * dot(velocity, out, scale), np.inf
        result.point_at(out)
        runtime.copy(rest, velocity, count)
        runtime.copy(direction, out, count)
        self.inverse.enqueue(out, change)
        advance.set([[1, 0, 0, 0], [0, 1, 0, -1]])
        advance()
        for _ in range(MOST_ITERATIONS):
            self.product.enqueue(rest, guess)
            if not (size := dot(rest, guess, scale)) > enough:
                break
            turn.set([1, size / before])
            turn()
            self.inverse.enqueue(direction, change)
            length, before = size / dot(direction, change, scale), size
            advance.set([[1, 0, length, 0], [0, 1, 0, -length]])
            advance()
