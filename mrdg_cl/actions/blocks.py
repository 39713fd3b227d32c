"""The operator of a system of equations: a matrix of actions, on vectors that hold one component after another."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..device.launch import Plan, Vector
from ..space.base import BaseSpace
from ..space.layout import WaveletLayout
from .action import Action, Compound

# A row, a column and an action. They are the first component that the action writes, and the first that it reads.
Entry = tuple[int, int, Action]


class Blocks(Compound):
    """A block matrix of actions, from `inputs` components to `outputs`. Entries that overlap are added."""

    def __init__(self, space: BaseSpace, outputs: int, inputs: int, entries: Sequence[Entry]) -> None:
        if entries:
            super().__init__(*(action for _, _, action in entries))
        else:
            Action.__init__(self, space)
        self.outputs = outputs
        self.inputs = inputs
        self._entries = entries

    def plan(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        space = self.space
        plan: Plan = []
        unwritten = set() if accumulate else set(range(self.outputs))
        for row, column, action in self._entries:
            rows = set(range(row, row + action.outputs))
            # An action adds to all its rows or to none, so those that hold nothing yet must be zero if it adds.
            must_add = not rows <= unwritten
            if must_add:
                plan += self._plan_zeros(y, rows & unwritten)
            plan += action.plan(space.component(x, column), space.component(y, row), alpha, must_add)
            unwritten -= rows
        return plan + self._plan_zeros(y, unwritten)

    def _plan_zeros(self, y: Vector, rows: set[int]) -> Plan:
        """Return the launches that set the components `rows` of y to zero."""
        scalar_layout = WaveletLayout(self.space)
        return [scalar_layout.combination([self.space.component(y, row)], []) for row in rows]

    def placed(self, row: int = 0, column: int = 0) -> Iterator[Entry]:
        yield row, column, self
        for own_row, own_column, action in self._entries:
            yield from action.placed(row + own_row, column + own_column)

    def transposed(self) -> Action:
        entries = [(column, row, action.transposed()) for row, column, action in self._entries]
        return Blocks(self.space, self.inputs, self.outputs, entries)

    def diagonal(self) -> np.ndarray:
        dof = self.space.dof
        total = np.zeros(self.outputs * dof)
        for row, column, action in self._entries:
            if row == column and action.outputs == action.inputs:
                total[row * dof : (row + action.outputs) * dof] += action.diagonal()
            elif row < column + action.inputs and column < row + action.outputs:
                # The matrix's diagonal crosses this entry, but not along the entry's own diagonal.
                return super().diagonal()
        return total

    def norm_bound(self) -> float | None:
        bounds = self._bounds()
        if not bounds:
            return None
        matrix = np.zeros((self.outputs, self.inputs))
        for (row, column, action), bound in zip(self._entries, bounds):
            matrix[row : row + action.outputs, column : column + action.inputs] += bound
        return float(np.linalg.norm(matrix, 2))
