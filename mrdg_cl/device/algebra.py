"""Linear combinations and inner products of device vectors."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .launch import Ref, Vector
from .runtime import Runtime

MOST_COEFFICIENTS = 16  # they reach the kernel as one real16


class Combination:
    """A launch that computes outputs = coefficients @ inputs in one pass. An output may also be an input."""

    def __init__(
        self,
        runtime: Runtime,
        length: Ref,
        outputs: Sequence[Vector],
        inputs: Sequence[Vector],
        coefficients: ArrayLike = (),
    ) -> None:
        assert len(outputs) * len(inputs) <= MOST_COEFFICIENTS
        self._dtype = runtime.dtype
        self._coefficients = Ref()
        self.set(coefficients)
        arguments = {"length": length, "coefficients": self._coefficients}
        arguments |= {f"y{index}": vector for index, vector in enumerate(outputs)}
        arguments |= {f"x{index}": vector for index, vector in enumerate(inputs)}
        flops_per_entry = 2 * len(inputs) * len(outputs)
        bytes_per_entry = (len(inputs) + len(outputs)) * runtime.dtype.itemsize
        self._launch = runtime.launch(
            "combine",
            arguments,
            lambda: (flops_per_entry * int(length.value), bytes_per_entry * int(length.value)),
            outputs=len(outputs),
            inputs=len(inputs),
        )

    def set(self, coefficients: ArrayLike) -> None:
        """Replace the matrix of coefficients, which has a row for each output. Missing entries are zero."""
        flat = np.ravel(coefficients)
        padded = np.zeros(MOST_COEFFICIENTS, self._dtype)
        padded[: len(flat)] = flat
        self._coefficients.value = padded

    def __call__(self) -> None:
        self._launch()


class InnerProduct:
    """Inner products of device vectors, one at a time or summed into a running total on the device.

    The kernel multiplies both vectors by a `scale`, which keeps float32 squares in range whatever the units.
    The host divides the scale out again.
    """

    def __init__(self, runtime: Runtime, length: Ref, is_shared: bool = False) -> None:
        """Prepare inner products of vectors of `length` reals.

        With `is_shared`, `partials` has an entry for every work-item, to which other kernels may add.
        """
        self._runtime = runtime
        self.count = runtime.workers if is_shared else runtime.groups
        self.partials = Ref(runtime.upload(np.zeros(self.count)))  # `count` parts of the running total
        self._x = Vector()
        self._y = Vector()
        self._scale = Ref()
        self._weight = Ref()
        self._is_signed = Ref(np.int32(0))
        arguments = {
            "length": length,
            "x": self._x,
            "y": self._y,
            "scale": self._scale,
            "weight": self._weight,
            "is_signed": self._is_signed,
            "partials": self.partials,
        }
        self._launch = runtime.launch(
            "dot", arguments, lambda: (2.0 * int(length.value), 2.0 * int(length.value) * runtime.dtype.itemsize)
        )

    def __call__(self, x: Vector, y: Vector, scale: float = 1.0) -> float:
        """Return x . y, which replaces the running total. This waits for the device."""
        self._enqueue(x, y, scale, 0.0)
        return self.total(scale)

    def accumulate(self, x: Vector, y: Vector, weight: float, scale: float = 1.0) -> None:
        """Add an upper bound of weight * |x . y| to the running total, without waiting.

        The bound is the sum of the magnitudes of the work-groups' parts.
        """
        self._enqueue(x, y, scale, weight)

    def weighted_sum(self, terms: Iterable[tuple[float, Vector, Vector]], scale: float = 1.0) -> float:
        """Return the sum of weight * (x . y) over the terms (weight, x, y), with a single wait.

        The first weight must be 1. Each term is enqueued before the next is drawn, so terms may reuse a vector.
        """
        self._is_signed.value = np.int32(1)
        for index, (weight, x, y) in enumerate(terms):
            assert weight == 1 or index > 0, "the first term starts the total"
            self._enqueue(x, y, scale, weight if index > 0 else 0.0)
        self._is_signed.value = np.int32(0)
        return self.total(scale)

    def total(self, scale: float) -> float:
        """Wait for the device, and return the running total with `scale` divided out."""
        if self.count > self._runtime.groups:
            product, ones = self._summation
            return product(Vector(self.partials.value), ones) / scale / scale
        return float(self._runtime.read(self.partials, self.count).sum(dtype=float)) / scale / scale

    def reset(self) -> None:
        """Set the running total to zero."""
        self._runtime.write(self.partials, np.zeros(self.count))

    def _enqueue(self, x: Vector, y: Vector, scale: float, weight: float) -> None:
        """Launch the kernel. A `weight` of zero overwrites the running total, and any other adds to it."""
        real = self._runtime.dtype.type
        self._x.point_at(x)
        self._y.point_at(y)
        self._scale.value = real(scale)
        self._weight.value = real(weight)
        self._launch()

    @cached_property
    def _summation(self) -> tuple["InnerProduct", Vector]:
        """An inner product and a vector of ones, which together sum a long `partials` on the device."""
        product = InnerProduct(self._runtime, Ref(np.int64(self.count)))
        return product, Vector(self._runtime.upload(np.ones(self.count)))
