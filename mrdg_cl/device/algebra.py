"""Linear combinations and inner products of device vectors."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .launch import Ref, Vector
from .runtime import Runtime

MOST_COEFFICIENTS = 16


class Combination:
    """outputs = coefficients @ inputs, in one pass. An output may also be an input."""

    def __init__(
        self,
        runtime: Runtime,
        length: Ref,
        outputs: Sequence[Vector],
        inputs: Sequence[Vector],
        coefficients: ArrayLike = (),
    ) -> None:
        assert len(outputs) * len(inputs) <= MOST_COEFFICIENTS
        self._dtype, self._coefficients = runtime.dtype, Ref()
        self.set(coefficients)
        flops, moved = 2 * len(inputs) * len(outputs), (len(inputs) + len(outputs)) * runtime.dtype.itemsize
        self._launch = runtime.launch(
            "combine",
            [length, self._coefficients, *outputs, *inputs],
            lambda: (flops * int(length.value), moved * int(length.value)),
            outputs=len(outputs),
            inputs=len(inputs),
        )

    def set(self, coefficients: ArrayLike) -> None:
        flat, padded = np.ravel(coefficients), np.zeros(MOST_COEFFICIENTS, self._dtype)
        padded[: len(flat)] = flat
        self._coefficients.value = padded

    def __call__(self) -> None:
        self._launch()


class InnerProduct:
    """(scale x) . (scale y). The scale keeps float32 squares in range whatever the units."""

    def __init__(self, runtime: Runtime, length: Ref, is_shared: bool = False) -> None:
        """If its running total `is_shared`, any kernel's work-item may add to its own entry of `partials`."""
        self._runtime, self.count = runtime, runtime.workers if is_shared else runtime.groups
        self._x, self._y, self._scale, self._weight = Vector(), Vector(), Ref(), Ref()
        self._is_signed = Ref(np.int32(0))
        self.partials = Ref(runtime.upload(np.zeros(self.count)))
        self._launch = runtime.launch(
            "dot",
            {
                "length": length,
                "x": self._x,
                "y": self._y,
                "scale": self._scale,
                "weight": self._weight,
                "is_signed": self._is_signed,
                "partials": self.partials,
            },
            lambda: (2.0 * int(length.value), 2.0 * int(length.value) * runtime.dtype.itemsize),
        )

    def _enqueue(self, x: Vector, y: Vector, scale: float, weight: float) -> None:
        self._x.point_at(x)
        self._y.point_at(y)
        self._scale.value, self._weight.value = (self._runtime.dtype.type(value) for value in (scale, weight))
        self._launch()

    @cached_property
    def _folding(self) -> tuple["InnerProduct", Vector]:
        runtime = self._runtime
        return InnerProduct(runtime, Ref(np.int64(self.count))), Vector(runtime.upload(np.ones(self.count)))

    def total(self, scale: float) -> float:
        if self.count > self._runtime.groups:
            product, ones = self._folding
            return product(Vector(self.partials.value), ones) / scale / scale
        return float(self._runtime.read(self.partials, self.count).sum(dtype=float)) / scale / scale

    def __call__(self, x: Vector, y: Vector, scale: float = 1.0) -> float:
        self._enqueue(x, y, scale, 0.0)
        return self.total(scale)

    def accumulate(self, x: Vector, y: Vector, weight: float, scale: float = 1.0) -> None:
        """Add at least weight |x . y| to a running total, without waiting."""
        self._enqueue(x, y, scale, weight)

    def weighted_sum(self, terms: Iterable[tuple[float, Vector, Vector]], scale: float = 1.0) -> float:
        """Of inner products, with one wait. The terms may be made as they are asked for."""
        self._is_signed.value = np.int32(1)
        for index, (weight, x, y) in enumerate(terms):
            assert weight == 1 or index, "the first term starts the total"
            self._enqueue(x, y, scale, weight * bool(index))
        self._is_signed.value = np.int32(0)
        return self.total(scale)

    def reset(self) -> None:
        self._runtime.write(self.partials, np.zeros(self.count))
