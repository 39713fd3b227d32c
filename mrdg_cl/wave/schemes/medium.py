"""The medium as the schemes see it: the coefficient of the form, and the range of the wave speed."""

from dataclasses import dataclass

from ...functions.function import Function
from ...space.box import Box
from ...space.summary import summary_of

# A medium that departs from a polynomial by more than this share of its least value varies sharply within a cell.
SHARP_VARIATION = 1e-2


def _extremes(function: Function, box: Box) -> tuple[float, float]:
    """Return the least and the largest value of a coefficient.

    A thin bed counts for the largest, which sets the step, but not for the least, which sets the wavelength.
    """
    if function.constant is not None:
        return function.constant, function.constant
    summary = summary_of(function, box)
    return summary.range[0], summary.peak


@dataclass(frozen=True)
class Medium:
    """The coefficient a in div(a grad u) with its extremes, and the extremes of the wave speed."""

    stiffness: Function
    smallest: float
    largest: float
    slowest: float
    fastest: float
    has_variable_mass: bool

    @classmethod
    def of(cls, box: Box, stiffness: Function, c2: Function | None = None) -> "Medium":
        """Describe a medium on `box`. `c2` is given only if the mass varies, since otherwise it is the stiffness."""
        smallest, largest = _extremes(stiffness, box)
        least_c2, largest_c2 = _extremes(c2 or stiffness, box)
        return cls(stiffness, smallest, largest, least_c2**0.5, largest_c2**0.5, c2 is not None)
