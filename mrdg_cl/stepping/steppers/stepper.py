"""What all time steppers have in common."""

from typing import Any

import numpy as np

from ...device.launch import Vector
from ..systems.system import System


class Stepper:
    """`state` is [u], or [u, w] with w about u' for a second-order system, in the system's basis."""

    residuals: list[Vector]  # of the last step's stages; between steps, anyone may use them
    keeps_time = False  # it has its own count of equal steps, which then need not be equal to the bit
    shows_its_state = True  # w is always u' itself

    def __init__(self, name: str, system: System, order: int) -> None:
        self.name, self.order = name, order
        self.system, self.space = system, system.space
        self.state: list[Vector] = [system.layout.new_vector(carried=True) for _ in range(order)]
        self.dot = system.layout.inner_product()

    def step(self, t: float, dt: float, first_is_known: bool = False) -> None:
        """`first_is_known` says that residuals[0] already holds the residual of the state at t."""
        raise NotImplementedError

    def norm(self, vector: Vector) -> float:
        return float(self.dot(vector, vector, self.system.scale) ** 0.5)

    def residual(self, t: float, out: Vector) -> None:
        """Of the state itself."""
        system = self.system
        system.operator.set_time(t)
        load = system.forcing.in_stages(np.array([t]), np.array([t]), np.ones((1, 1)))[0] if system.forcing else None
        system.stage(self.state[0], self.state[-1], out)(load)

    def values(self) -> list[Vector]:
        """u, and u' if there is one, until the stepper is used again."""
        return self.state

    def synchronise(self) -> None:
        """Make w equal to u'."""

    def forget(self) -> None:
        """Take the state for u and u', since they have just been written into it."""

    def raw_energies(self) -> tuple[float, float]:
        """Kinetic and potential, of the state as it is."""
        (u, w), spare, scale = self.state, self.residuals[0], self.system.scale
        self.system.apply_stiffness(u, spare)
        return self.dot(w, self.system.momentum(w), scale) / 2, self.dot(u, spare, scale) / 2

    def energy(self) -> float:
        return sum(self.raw_energies())

    def progress(self) -> dict[str, Any]:
        """All that later steps depend on beside the state."""
        return {}

    def restore(self, progress: dict[str, Any]) -> None:
        """From `progress`."""
