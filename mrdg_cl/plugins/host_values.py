"""Coefficients whose values stay in the user's own NumPy array, and may change there."""

import numpy as np

from ..errors import InputError
from ..operators.weak.symbols import Orders
from ..space.box import Box
from ..space.mesh import Mesh


class WatchedArray:
    """A user's array of real numbers, with a copy that shows when it has changed. `name` is for error messages."""

    def __init__(self, array: np.ndarray, name: str) -> None:
        if array.dtype.kind not in "fiub":
            raise InputError(f"{name} holds {array.dtype}, not real numbers. Give a complex one two components.")
        self.array = array
        self._name = name
        self._revision = 0
        self._copy: np.ndarray | None = None
        self.revision()

    def revision(self) -> int:
        """Return a number that grows whenever the array has changed, and check that new values are finite."""
        if self._copy is None or not np.array_equal(self.array, self._copy):
            if not np.isfinite(self.array).all():
                raise InputError(f"{self._name} has values that are not finite. Fill them in.")
            self._copy = self.array.copy()
            self._revision += 1
        return self._revision


class CellValues(WatchedArray):
    """A `HostFunction` that is constant on each cell of a uniform mesh of the box.

    The array's last axes run over the cells, and any axes before them run over the components.
    """

    degree = 0
    has_box_cells = True

    def __init__(self, array: np.ndarray, box: Box, name: str) -> None:
        super().__init__(array, name)
        self._mesh = Mesh(box, array.shape[-box.dimension :])

    def breaks(self, axis: int) -> np.ndarray:
        """Return the positions of the faces along `axis`, as fractions of the box."""
        return self._mesh.faces(axis)

    def at(self, points: np.ndarray, component: int, orders: Orders) -> np.ndarray:
        """Return one component at `points`, which have the shape (n, d). Every derivative is zero."""
        box = self._mesh.box
        counts = np.array(self._mesh.counts)
        lower_corner = np.array(box.intervals)[:, 0]
        fractions = (points - lower_corner) / box.widths
        cells = np.clip((fractions * counts).astype(np.int64), 0, counts - 1)
        values = self.array.reshape(-1, *counts)[component][tuple(cells.T)]
        return values * (0.0 if any(orders) else 1.0)
