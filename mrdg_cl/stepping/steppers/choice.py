"""Building a stepper from its name."""

from ..systems.system import System
from .leapfrog import Leapfrog
from .runge_kutta import RungeKutta
from .stepper import Stepper
from .tableaus import LEAPFROGS


def make_stepper(name: str, system: System, order: int) -> Stepper:
    """Return the stepper called `name` for a `system` of first or second `order` in time."""
    return Leapfrog(name, system) if name in LEAPFROGS else RungeKutta(name, system, order)
