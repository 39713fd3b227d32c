"""What a run gives back."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...space.field import Field
from ...space.space import Space


@dataclass(frozen=True)
class Traces:
    """What the receivers recorded."""

    times: np.ndarray
    values: np.ndarray  # (receivers, times)
    positions: np.ndarray  # (receivers, d)
    sources: np.ndarray  # (point sources, d)
    names: Sequence[str] | None = None  # of the receivers, if they have any


@dataclass
class Solution:
    """The state of a run at one time. `save` stores it.

    Attributes:
        u: The solution, a `Field`.
        v: Its rate, u_t.
        steps: How many were taken.
        energy_initial: (M(u_t, u_t) + B(u, u)) / 2 at t = 0.
        energy_final: The same at `t`.
        medium: The scheme that the medium was given.
        method: The settings, with the defaults filled in.
        seconds: For 'setup', which includes compiling, and for 'solve'.
        traces: If there are receivers: `times`, `values` (receivers, times), `positions`, `sources` and `names`.
        snapshots: A `Solution` for each of the times that `solve` was given.
        estimated_error: The L2 error over the wave's largest size so far, as judged from the solution itself. It is
            None in a file from version 0.1.
    """

    u: Field[Space]
    v: Field[Space]
    steps: int
    energy_initial: float
    energy_final: float
    medium: str
    method: dict[str, Any]
    seconds: dict[str, float]
    traces: Traces | None = None
    snapshots: list["Solution"] = field(default_factory=list)
    estimated_error: float | None = None

    @property
    def t(self) -> float:
        """The time."""
        return self.u.t

    @property
    def space(self) -> Space:
        """That of u and v."""
        return self.u.space

    @property
    def dof(self) -> int:
        """The number of u's coefficients."""
        return self.space.dof

    @property
    def elements(self) -> int:
        """The number of active elements."""
        return self.space.grid.count
