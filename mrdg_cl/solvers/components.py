"""Inner products and multiples of the single components of a system's vectors."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..device.algebra import Combination
from ..device.launch import Vector
from ..space.layout import Layout, WaveletLayout


class Components:
    """Operations that treat each component of a layout's vectors apart."""

    def __init__(self, layout: Layout) -> None:
        self._space = layout.space
        self._count = layout.components
        self._scalar_layout = layout if self._count == 1 else WaveletLayout(layout.space)
        self._dot = self._scalar_layout.inner_product()
        self._source = Vector()
        self._target = Vector()

    def _views(self, vector: Vector) -> list[Vector]:
        return [self._space.component(vector, index) for index in range(self._count)]

    def dots(self, x: Vector, y: Vector, scale: float = 1.0) -> np.ndarray:
        """Return x . y for each component, which waits for the device. `scale` is as for an `InnerProduct`."""
        return np.array([self._dot(*pair, scale) for pair in zip(self._views(x), self._views(y))])

    def norms(self, x: Vector, scale: float = 1.0) -> np.ndarray:
        """Return the L2 norm of each component of `x`."""
        return np.asarray(np.sqrt(self.dots(x, x, scale)))

    @cached_property
    def _multiple(self) -> Combination:
        return self._scalar_layout.combination([self._target], [self._source])

    def scale(self, out: Vector, x: Vector, factors: ArrayLike) -> None:
        """Set each component of `out` to that of `x` times its own factor. `out` may be `x`."""
        for target, source, factor in zip(self._views(out), self._views(x), np.ravel(factors)):
            if out is x and factor == 1:
                continue
            self._target.point_at(target)
            self._source.point_at(source)
            self._multiple.set([factor])
            self._multiple()
