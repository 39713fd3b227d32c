"""Operators of systems: a matrix of actions, on vectors that hold one component after another."""

from collections.abc import Sequence

import numpy as np

from ..device.algebra import Combination
from ..device.launch import Plan, Vector
from ..space.space import Space
from .action import Action, Compound

Entry = tuple[int, int, Action]  # the first component that it writes, and the first that it reads


class Blocks(Compound):
    """Entries that overlap add up."""

    def __init__(self, space: Space, outputs: int, inputs: int, entries: Sequence[Entry]) -> None:
        if entries:
            super().__init__(*(action for _, _, action in entries))
        else:
            Action.__init__(self, space)
        self.outputs, self.inputs, self._entries = outputs, inputs, entries

    def plan(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        space, plan, unwritten = self.space, [], set() if accumulate else set(range(self.outputs))

        def clear(rows: set[int]) -> Plan:
            length = space.grid.arrays.length(space.block)
            return [Combination(space.runtime, length, [space.component(y, row)], []) for row in rows]

        for row, column, action in self._entries:
            rows = set(range(row, row + action.outputs))
            adds = not rows <= unwritten
            plan += clear(rows & unwritten) if adds else []
            plan += action.plan(space.component(x, column), space.component(y, row), alpha, adds)
            unwritten -= rows
        return plan + clear(unwritten)

    def transposed(self) -> Action:
        entries = [(column, row, action.transposed()) for row, column, action in self._entries]
        return Blocks(self.space, self.inputs, self.outputs, entries)

    def diagonal(self) -> np.ndarray:
        total, dof = np.zeros(self.outputs * self.space.dof), self.space.dof
        for row, column, action in self._entries:
            if row == column and action.outputs == action.inputs:
                total[row * dof : (row + action.outputs) * dof] += action.diagonal()
            elif row < column + action.inputs and column < row + action.outputs:
                return super().diagonal()
        return total

    def norm_bound(self) -> float | None:
        if not (bounds := self._bounds()):
            return None
        matrix = np.zeros((self.outputs, self.inputs))
        for (row, column, action), bound in zip(self._entries, bounds):
            matrix[row : row + action.outputs, column : column + action.inputs] += bound
        return float(np.linalg.norm(matrix, 2))
