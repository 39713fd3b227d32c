"""What all time steppers have in common."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from ...device.launch import Vector
from ...solvers.components import Components
from ..systems.system import System


class Stepper(ABC):
    """The base of explicit steppers, which hold and advance the state of a system of first or second `order` in time.

    Attributes:
        state: The vectors [u], or [u, w] for a second-order system, in the system's layout. The velocity w is u'
            or close to it.
        dot: The inner product of two vectors in the system's layout.
        keeps_time: Whether the stepper counts its own equal steps, whose lengths then need not be equal to the bit.
        has_exact_velocity: Whether w is always u' itself.
        keeps_final_state: Whether the state must outlast the run's end. Otherwise only `values` is valid from then on.
    """

    keeps_time = False
    has_exact_velocity = True
    keeps_final_state = True

    def __init__(self, name: str, system: System, order: int) -> None:
        self.name = name
        self.order = order
        self.system = system
        self.space = system.space
        self.state: list[Vector] = [system.layout.new_vector(carried=True) for _ in range(order)]
        self.dot = system.layout.inner_product()

    @property
    @abstractmethod
    def residuals(self) -> list[Vector]:
        """The residuals of the last step's stages. Between steps, anyone may use them as scratch."""

    @abstractmethod
    def step(self, t: float, dt: float, first_is_known: bool = False) -> None:
        """Advance the state from `t` to `t + dt`.

        `first_is_known` says that residuals[0] already holds the residual of the state at `t`.
        """

    def norm(self, vector: Vector) -> float:
        """Return the L2 norm of `vector`, which waits for the device."""
        return float(self.dot(vector, vector, self.system.scale) ** 0.5)

    @cached_property
    def components(self) -> Components:
        """The operations on the single components of the state's vectors."""
        return Components(self.system.layout)

    def norms(self, vector: Vector) -> list[float]:
        """Return the L2 norm of each component of `vector`, which waits for the device."""
        if self.system.layout.components == 1:
            return [self.norm(vector)]
        return self.components.norms(vector, self.system.scale).tolist()

    def residual(self, t: float, out: Vector) -> None:
        """Set `out` to the residual of the present state, with the loads at the time `t`."""
        system = self.system
        system.set_time(t)
        load = None
        if system.forcing is not None:
            times = np.array([t])
            (load,) = system.forcing.in_stages(times, times, np.ones((1, 1)))
        system.stage(self.state[0], self.state[-1], out)(load)

    def values(self) -> list[Vector]:
        """Return u, and u' in a second-order system. The vectors are valid until the stepper is used again."""
        return self.state

    def displacement(self) -> Vector:
        """Return u for the error estimate, which never needs the operator. It may be that of a few steps earlier."""
        return self.state[0]

    def synchronise(self) -> None:  # noqa: B027
        """Make the state's velocity w equal to u'."""

    def forget(self) -> None:  # noqa: B027
        """Treat the state as u and u' themselves, because the caller has just written those into it."""

    def state_energies(self) -> tuple[float, float]:
        """Return the kinetic and the potential energy of the state as it is stored, with w in place of u'."""
        return self.energies_of(*self.state)

    def energies_of(self, u: Vector, w: Vector) -> tuple[float, float]:
        """Return the kinetic energy of the velocity `w`, and the potential energy of `u`."""
        system = self.system
        stiffness_u = self.residuals[0]
        system.apply_stiffness(u, stiffness_u)
        potential = self.dot(u, stiffness_u, system.scale) / 2
        kinetic = self.dot(w, system.momentum(w), system.scale) / 2  # the momentum may overwrite the scratch
        return kinetic, potential

    def energy(self) -> float:
        """Return the total energy of a second-order system."""
        return sum(self.state_energies())

    def stored_vectors(self) -> list[tuple[Vector, int]]:
        """Return the vectors that later steps depend on, with their lengths: the state, and any PML's memory."""
        return [(vector, int(self.system.layout.length.value)) for vector in self.state] + self.system.memories

    def progress(self) -> dict[str, Any]:
        """Return what a checkpoint must store, beside the state, for later steps to be the same."""
        return {}

    def can_continue(self, progress: dict[str, Any]) -> bool:
        """Return whether the `progress` that a shorter run's stepper stored suits this run too."""
        return True

    def restore(self, progress: dict[str, Any]) -> None:  # noqa: B027
        """Restore the stepper's own bookkeeping from the `progress` that a checkpoint stored."""
