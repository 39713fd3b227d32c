"""Coefficients whose values stay in the user's own NumPy array, and may change there."""

import numpy as np

from ..errors import InputError
from ..operators.weak.symbols import Orders
from ..space.box import Box


class Watched:
    def __init__(self, array: np.ndarray, name: str) -> None:
        if array.dtype.kind not in "fiub":
            raise InputError(f"{name} holds {array.dtype}, not real numbers. Give a complex one two components.")
        self.array, self._name, self._revision = array, name, 0
        self._copy: np.ndarray | None = None
        self.revision()

    def revision(self) -> int:
        if self._copy is None or not np.array_equal(self.array, self._copy):
            if not np.isfinite(self.array).all():
                raise InputError(f"{self._name} has values that are not finite. Fill them in.")
            self._copy, self._revision = self.array.copy(), self._revision + 1
        return self._revision


class CellValues(Watched):
    """One for each cell of a uniform mesh of the box, on the array's last axes."""

    degree, has_box_cells = 0, True

    def __init__(self, array: np.ndarray, box: Box, name: str) -> None:
        super().__init__(array, name)
        self._box, self._cells = box, np.array(array.shape[-box.dimension :])

    def breaks(self, axis: int) -> np.ndarray:
        return np.linspace(0, 1, self._cells[axis] + 1)

    def at(self, points: np.ndarray, component: int, orders: Orders) -> np.ndarray:
        fractions = (points - np.array(self._box.intervals)[:, 0]) / self._box.widths
        cells = np.clip((fractions * self._cells).astype(np.int64), 0, self._cells - 1)
        return self.array.reshape(-1, *self._cells)[component][tuple(cells.T)] * float(not any(orders))
