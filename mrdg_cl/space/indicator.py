"""The size of each element's coefficients, by which a grid is refined and coarsened."""

from collections.abc import Sequence

import numpy as np

from ..device.launch import Ref, Vector
from ..grid.selection import Selection

COARSEN_FRACTION = 0.1  # elements below this fraction of the tolerance are removed


class Indicator:
    """Fills a selection's indicators from one field u or from two, u and w, in units of a tolerance."""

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
        """With `rates`, one for each axis, an indicator is at least rate |u| over the element's relative width."""
        grid = selection.grid
        self._runtime, self._settings = grid.runtime, Ref()
        reals = components * block * (len(fields) + (residual is not None))
        self._launch = grid.launch(
            "indicate",
            [grid.count_argument, grid.keys, fields[0], fields[-1], residual or fields[0], self._settings]
            + [
                np.array([*rates, *[0] * (7 - len(rates)), mean_weight], grid.runtime.dtype),
                selection.indicators.buffer,
            ],
            work=lambda: (4.0 * reals * grid.count, float(reals * grid.count * grid.runtime.dtype.itemsize)),
            block=block,
            components=components,
            width=grid.runtime.width_dividing(block),
            fields=len(fields),
            predict=residual is not None,
        )

    def __call__(self, tolerance: float, tau: float = 1.0, dt: float = 0.0, present: bool = True) -> None:
        """|u| + tau |w| now (if `present`) or after an Euler step dt of w' = -residual, whichever is larger."""
        self._settings.value = np.array([1 / tolerance, tau, dt, present], self._runtime.dtype)
        self._launch()
