"""The size of each element's coefficients, by which a grid is refined and coarsened."""

from collections.abc import Sequence

import numpy as np

from ..device.launch import Ref, Vector
from ..grid.selection import Selection

COARSEN_FRACTION = 0.1  # elements below this fraction of the tolerance are removed


class Indicator:
    """A launch that fills a selection's indicators with the size of each element, in units of a tolerance."""

    def __init__(
        self,
        selection: Selection,
        block: int,
        fields: Sequence[Vector],
        residual: Vector | None = None,
        rates: Sequence[float] = (),
        mean_weight: float = 1.0,
        components: int = 1,
    ) -> None:
        """Bind the vectors that the indicators measure.

        Args:
            selection: Receives the indicators.
            block: The number of coefficients of one element and component.
            fields: The vector u alone, or u and its time derivative w.
            residual: Minus the time derivative of the last field. With it, the indicator looks one Euler step ahead.
            rates: One for each axis. An indicator is at least rate |u| divided by the element's relative width.
            mean_weight: The weight of the constant function's coefficient.
            components: The number of components in each vector.
        """
        grid = selection.grid
        dtype = grid.runtime.dtype
        self._dtype = dtype
        self._settings = Ref()
        padded_rates = np.zeros(8, dtype)
        padded_rates[: len(rates)] = rates
        vectors_read = len(fields) if residual is None else len(fields) + 1
        reals_per_element = components * block * vectors_read

        def flops_and_bytes() -> tuple[float, float]:
            reals = reals_per_element * grid.count
            return 4.0 * reals, float(reals * dtype.itemsize)

        # The kernel does not read a vector that is absent, so u stands in for it.
        arguments = {
            "count": grid.count_argument,
            "keys": grid.keys,
            "u": fields[0],
            "w": fields[-1],
            "residual": residual or fields[0],
            "settings": self._settings,
            "rates": padded_rates,
            "mean_weight": dtype.type(mean_weight),
            "indicators": selection.indicators.buffer,
        }
        self._launch = grid.launch(
            "indicate",
            arguments,
            work=flops_and_bytes,
            block=block,
            components=components,
            width=grid.runtime.width_dividing(block),
            fields=len(fields),
            predict=residual is not None,
        )

    def __call__(self, tolerance: float, tau: float = 1.0, dt: float = 0.0, present: bool = True) -> None:
        """Set each element's indicator to (|u| + tau |w|) / tolerance.

        With a residual, take the larger of that size now and after an Euler step `dt`, or only the latter if
        `present` is false.
        """
        present_weight = 1.0 if present else 0.0
        self._settings.value = np.array([1 / tolerance, tau, dt, present_weight], self._dtype)
        self._launch()
