"""The Jacobian of an action at a state, applied by difference quotients."""

import numpy as np

from ..actions.action import Action
from ..device.launch import Vector
from .components import Components

# These are powers of the machine epsilon.
DIFFERENCE_EXPONENT = 0.4  # a difference quotient steps by this share of each component's norm
NEGLIGIBLE_EXPONENT = 0.5  # a component below this share of the largest may be mere round-off,
STAND_IN_EXPONENT = 0.25  # and this share stands in for its norm
NORM_OF_ZERO_STATE = 1e-3  # stands in for all norms if the state is zero


class Linearisation:
    """The Jacobian J of an action, with each component in its own unit: D^-1 J D, which has the eigenvalues of J.

    It is valid until the state, the grid or the action's time changes.

    Attributes:
        units: The entry of the diagonal matrix D for each component.
    """

    def __init__(self, operator: Action, state: Vector, scale: float = 1.0) -> None:
        """Linearise the square `operator` at `state`, whose norm is about the reciprocal of `scale`."""
        self.layout = layout = operator.layout
        self.units = np.ones(layout.components)
        self._operator = operator
        if operator.is_linear:
            return
        epsilon = float(np.finfo(layout.runtime.dtype).eps)
        self._components = Components(layout)
        norms = self._components.norms(state, scale)
        stand_in = norms.max() * epsilon**STAND_IN_EXPONENT or NORM_OF_ZERO_STATE
        self.units = np.where(norms > norms.max() * epsilon**NEGLIGIBLE_EXPONENT, norms, stand_in)
        self._steps = epsilon**DIFFERENCE_EXPONENT * self.units
        self._moved = layout.new_vector()
        self._difference = layout.new_vector()
        at_state = layout.new_vector()
        with operator.held():
            operator.enqueue(state, at_state)
        self._add_state = layout.combination([self._moved], [self._moved, state], [1, 1])
        self._subtract_value = layout.combination([self._difference], [self._difference, at_state], [1, -1])

    def apply(self, direction: Vector, out: Vector) -> None:
        """Set `out` to the Jacobian times a `direction` whose norm is about 1."""
        if self._operator.is_linear:
            self._operator.enqueue(direction, out)
            return
        self._components.scale(self._moved, direction, self._steps)
        self._add_state()
        with self._operator.held():
            self._operator.enqueue(self._moved, self._difference)
        self._subtract_value()
        self._components.scale(out, self._difference, 1 / self._steps)
