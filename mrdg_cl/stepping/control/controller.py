"""What every step controller provides, and what an equation tells it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ...functions.analysis.timeline import Timeline
from ...grid.keys import Levels


class FreeWaves(NamedTuple):
    """The frequency limits within which the time error is estimated for the waves that the initial data sets off."""

    highest_frequency: float  # the highest angular frequency on the mesh
    resolved_share: float  # of that frequency; the mesh gets faster waves more wrong than any step does


@dataclass(frozen=True)
class StepRules:
    """The limits and options that an equation gives to the controller of its time steps.

    Attributes:
        longest_step: Gives the longest step on a grid with these levels: the user's dt, or else the stable one.
        is_controlled: Whether each step is compared with an embedded result. Otherwise the steps are equal.
        limits_error: Whether steps may be shortened to meet the tolerance. Otherwise their error is only estimated.
        breakpoints: The times at which controlled steps must stop, so that they pass over no jump or burst of a load.
        loads: For equal steps, each load's relative contribution to the solution, and its time history.
        free_waves: For equal steps, the frequency limits for the initial data's waves, or None to ignore those.
        shortest_step: The length below which equal steps are not shortened for accuracy.
        divides_evenly: Whether the steps up to a stop are equal. Otherwise only the last one is shortened.
        amplification: Gives the factor by which the equation is expected to amplify an error that is made now.
    """

    longest_step: Callable[[Levels], float]
    is_controlled: bool
    limits_error: bool
    breakpoints: Sequence[float] = ()
    loads: Sequence[tuple[float, Timeline]] = ()
    free_waves: FreeWaves | None = None
    shortest_step: float = 0.0
    divides_evenly: bool = True
    amplification: Callable[[], float] = lambda: 1.0


class StepController(ABC):
    """The base of controllers, which propose each step's length, take the step, and add up the steps' error.

    Attributes:
        steps_between_checks: How often observers make the checks that wait for the device.
    """

    steps_between_checks = 32

    def __init__(self, rules: StepRules) -> None:
        self.rules = rules

    @property
    def advice(self) -> str:
        """What to tell a user whose error comes mostly from the time steps."""
        return "It comes from the time steps, so leave out dt and stepper, or give a smaller dt."

    def deferrable_steps(self, t: float, stop: float, most: int) -> list[float]:
        """Return the ends of up to `most` steps after `t` and before `stop`, which a later `attempt` would make up."""
        return []

    def longest_step(self, levels: Levels) -> float:
        """Return the length that no step of the run exceeds on a grid with these `levels`."""
        return self.rules.longest_step(levels)

    def next_step(self, levels: Levels) -> float:
        """Return the greatest length that the next step may have."""
        return self.longest_step(levels)

    def next_stop(self, t: float, stop: float) -> float:
        """Return the first time after `t`, and up to `stop`, on which a step must end."""
        return stop

    @abstractmethod
    def attempt(self, t: float, dt: float, first_is_known: bool) -> bool:
        """Take a step from `t` and return True, or reject it, leave the state as it was, and return False.

        `first_is_known` is as for `Stepper.step`.
        """

    @abstractmethod
    def time_error(self, t: float, steps: int, component: int) -> float:
        """Return the error that the `steps` up to the time `t` have made in a `component`, relative to its size."""

    def progress(self) -> dict[str, Any] | None:
        """Return what a checkpoint must store for later steps to be the same, if anything."""
        return None

    def restore(self, progress: dict[str, Any]) -> None:  # noqa: B027
        """Restore the controller's state from the `progress` that a checkpoint stored."""
