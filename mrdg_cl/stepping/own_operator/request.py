"""What a user asks of `evolve`, apart from the operator and the initial data."""

from dataclasses import dataclass

from ..error_model import Target


@dataclass(frozen=True)
class Request:
    """The checked options of one call of `evolve`.

    Attributes:
        adapts: Whether the grid follows the solution.
        is_continued: Whether the initial data is the result of an earlier run.
        keeps_elements: Whether the elements that are active at the start must stay so.
        dt: The length of equal steps, or None if the run chooses them.
    """

    t0: float
    t_end: float
    target: Target
    adapts: bool
    is_continued: bool
    keeps_elements: bool
    stepper: str
    dt: float | None
    has_callback: bool

    @property
    def duration(self) -> float:
        """The time from the start to the end."""
        return self.t_end - self.t0
