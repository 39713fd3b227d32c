"""What a run gives back."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..space.field import Field
from ..space.space import Space


@dataclass(frozen=True)
class Traces:
    """What the receivers recorded."""

    times: np.ndarray
    values: np.ndarray  # (receivers, times)
    positions: np.ndarray  # (receivers, d)
    sources: np.ndarray  # (point sources, d)


@dataclass
class Solution:
    """The state of a run at one time. `save` stores it."""

    u: Field[Space]
    v: Field[Space]  # u_t
    steps: int
    energy_initial: float
    energy_final: float
    medium: str  # the scheme that the medium was given
    method: dict[str, Any]  # the settings, with the defaults filled in
    seconds: dict[str, float]  # 'setup', which includes compiling, and 'solve'
    traces: Traces | None = None
    snapshots: list["Solution"] = field(default_factory=list)  # at the times that `solve` was given

    @property
    def t(self) -> float:
        return self.u.t

    @property
    def space(self) -> Space:
        return self.u.space

    @property
    def dof(self) -> int:
        return self.space.dof

    @property
    def elements(self) -> int:
        return self.space.grid.count
