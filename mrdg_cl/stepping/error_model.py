"""The error that a run aims for, and what its equation tells the error estimate beyond the solution's coefficients."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..functions.function import Function
from ..space.base import BaseSpace

DEFAULT_RTOL = 1e-4


@dataclass(frozen=True)
class Target:
    """The error that a run aims to stay within: `rtol` times the solution's norm, or else the absolute `eps`."""

    rtol: float | None
    eps: float | None = None

    def of(self, size: float) -> float:
        """Return the absolute error that is allowed in a solution of this size."""
        return max((self.rtol or 0.0) * size, self.eps or 0.0)

    def __str__(self) -> str:
        return f"a tolerance of {self.rtol:g}" if self.rtol else f"eps = {self.eps:g}"


@dataclass(frozen=True)
class MediumModel:
    """The medium of m u_tt = div(a grad u), and how the scheme treats it inside cells.

    Attributes:
        stiffness: The coefficient a.
        mass: The coefficient m, or None if it is 1.
        averages_stiffness: Whether a varies sharply and is averaged.
        averages_mass: Whether m varies and is averaged.
        spacing: That of the samples of a gridded model, or None if the medium may have true jumps.
        layers: The coefficient a written in one coordinate, or None if it is constant or depends on several.
    """

    stiffness: Function
    mass: Function | None
    averages_stiffness: bool
    averages_mass: bool
    spacing: float | None
    layers: Function | None


@dataclass(frozen=True)
class ErrorModel:
    """What an equation, its data and its loads contribute to a run's error estimate. Sizes are L2 norms.

    Attributes:
        target: The error that the run aims to stay within.
        has_initial_u: Whether u may differ from zero at t = 0. If not, it need not be examined then.
        has_initial_v: The same for u_t.
        sample_times: Times at which to examine the solution, beside fixed fractions of the run.
        wave_speed: The speed at which errors in the waves' phase add up, in a second-order system.
        is_averaged: Whether the medium is averaged, so that what u lacks at its jumps does not alter the waves' speed.
        medium: The medium, if the solution is to be examined cell by cell for errors at interfaces and receivers.
        receivers: The points whose traces are to be judged apart from u, as (n, dimension), or None.
        start_time: When the waves that those record set out.
        is_open: Whether waves can leave the box, and take their errors along.
        pml_echo: The share of a wave that the matched layers return.
        expected_size: The size that the loads are sure to give the solution.
        wave_size: If u starts mostly as a background that stands still, the size of the rest.
        unresolved_u: The size of the part of the initial u that the grid has no elements for.
        unresolved_velocity_share: The share of the initial u_t that the grid has no elements for.
        unresolved_load_share: The largest share of an interpolated load that the grid has no elements for.
        load_mean_error: How far the solution may drift over the run, from the error in the mean of interpolated loads.
        counted_elements: Gives, for a space and a time, 1 for each element or cell that counts and 0 for the others.
        first_order_rates: Gives a first-order system's spectral radius, and the rate at which its solution decays.
        smooths: Tells whether a first-order system smooths its solution by diffusion, and not by the scheme's error.
        fed_size: Gives the size of what a system's other components feed into this one, if that sets its scale.
        other_errors: Each gives an absolute error that the samples cannot show, and what to tell the user about it.
        known_cause: Gives the cause of a poor result, if it is one that no level would mend.
        advice_on_plan: Gives what a smaller error by some factor would cost, if the mesh was planned to fall short.
        has_warned: Whether the user has already been warned of such a cause, or of too coarse a level.
    """

    target: Target
    has_initial_u: bool = True
    has_initial_v: bool = True
    sample_times: Sequence[float] = ()
    wave_speed: float = 0.0
    is_averaged: bool = False
    medium: MediumModel | None = None
    receivers: np.ndarray | None = None
    start_time: float = 0.0
    is_open: bool = False
    pml_echo: float = 0.0
    expected_size: float = 0.0
    wave_size: float | None = None
    unresolved_u: float = 0.0
    unresolved_velocity_share: float = 0.0
    unresolved_load_share: float = 0.0
    load_mean_error: float = 0.0
    counted_elements: Callable[[BaseSpace, float], np.ndarray | float] = lambda space, t: 1.0
    first_order_rates: Callable[[], tuple[float, float]] = lambda: (0.0, 0.0)
    smooths: Callable[[], bool] = lambda: False
    fed_size: Callable[[], float] = lambda: 0.0
    other_errors: Sequence[Callable[[], tuple[float, str]]] = ()
    known_cause: Callable[[], str | None] = lambda: None
    advice_on_plan: Callable[[float], str | None] = lambda excess: None
    has_warned: bool = False
