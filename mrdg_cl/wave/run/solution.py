"""The results of a wave run: its state at one time, and the traces that its receivers recorded."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...space.field import Field


@dataclass(frozen=True)
class Traces:
    """The values of u that the receivers recorded.

    Attributes:
        times: The evenly spaced times of the samples.
        values: The samples, of shape (receivers, times).
        positions: The positions of the receivers, of shape (receivers, d).
        sources: The positions of the point sources, of shape (point sources, d).
        names: The names of the receivers, or None if they have none.
    """

    times: np.ndarray
    values: np.ndarray
    positions: np.ndarray
    sources: np.ndarray
    names: Sequence[str] | None = None


@dataclass
class Solution:
    """The state of a run at one time. `save` stores it.

    A shot that derived its own mesh shows u and v as wavelet fields on the full grid of `method["level"]`. They are
    projected from the mesh when they are first used.

    Attributes:
        u: The solution, a `Field`.
        v: The time derivative u_t, a `Field`.
        steps: The number of time steps taken.
        energy_initial: The energy (M(u_t, u_t) + B(u, u)) / 2 at t = 0.
        energy_final: The energy at the time `t`.
        medium: A description of the scheme that treated the medium.
        method: The settings, with the defaults filled in.
        seconds: The wall-clock times for 'setup', which includes compiling, and for 'solve'.
        traces: What the receivers recorded, or None if there are none. It has `times`, `values` of shape
            (receivers, times), `positions`, `sources` and `names`.
        snapshots: A `Solution` for each of the times that `solve` was given.
        estimated_error: The L2 error over the wave's largest size so far, as judged from the solution itself. It is
            None in a file from version 0.1.
    """

    u: Field
    v: Field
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
        """The time of this state."""
        return self.u.t

    @property
    def space(self) -> Any:
        """The space in which u and v lie: a `Space`, or the space on the mesh of a run that was given `cells`."""
        return self.u.space

    @property
    def dof(self) -> int:
        """The number of u's coefficients."""
        return self.elements * self.u.exact.space.block

    @property
    def elements(self) -> int:
        """The number of active elements."""
        return self.u.element_count

    # What follows serves the layers above, and is no part of the public interface.

    def exact_fields(self) -> tuple[Field, Field]:
        """Return u and v on the mesh on which they were computed, unless the caller has changed one of them."""
        u = self.u.exact
        v = self.v.exact
        return (u, v) if u.space is v.space else (self.u, self.v)
