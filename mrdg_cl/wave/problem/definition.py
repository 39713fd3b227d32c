"""A wave problem as the user states it: m u_tt = div(a grad u) + m f on a box, with a / m = c2."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError, check_choice, check_number, check_positive
from ...functions.function import Function, FunctionLike, as_function
from ...functions.gridded import GriddedModel
from ...functions.signals import Signal, Wavelet, as_signal
from ...functions.tree import SOLUTION, TIME
from ...space.box import Box, Domain
from ...space.summary import summary_of
from .boundary import Boundary, Side, each_side, read_boundary
from .coefficients import POWERS, Equation, power_product, read_models, read_positive, read_squared_speed


@dataclass(frozen=True)
class PointSource:
    """A point source, which adds amplitude * wavelet(t) * delta(x - position) to the source f.

    The wavelet is a `Ricker`, a `Gaussian`, a `SampledWavelet`, an expression in t or a callable of t.
    """

    position: Sequence[float]
    wavelet: Wavelet
    amplitude: float = 1.0


@dataclass(frozen=True)
class Receivers:
    """Receivers that record u at `positions`, of shape (n, d), every `interval` from t = 0. They may have `names`."""

    positions: ArrayLike
    interval: float
    names: Sequence[str] | None = None

    @property
    def points(self) -> np.ndarray:
        """The positions as an array."""
        return np.asarray(self.positions)


class CheckedSource(NamedTuple):
    """A point source whose position has been checked, and whose wavelet has been read as a function of the time."""

    position: np.ndarray
    signal: Signal
    amplitude: float


class WaveProblem:
    """A wave equation on a box, by default u_tt = div(c2 grad u) + f, with its initial and boundary data.

    Each function is a number, an expression such as "sin(pi*x1)*x2", or a callable of one NumPy array for each
    coordinate.

    Args:
        domain: (lower, upper) for each of 1 to 6 directions.
        c2: The square of the wave speed, by default 1. It may also be a `GriddedModel` or an `xarray.DataArray`.
        u0: u at t = 0.
        v0: u_t at t = 0.
        source: f. After the coordinates it may take t, and then u.
        boundary: "neumann", "dirichlet", "periodic", "absorbing" or "pml"; or {"kind": ..., "value": ...,
            "layer": ...}; or a dict of those by "default", axis ("x1") and side ("x1_lower"). A value may also take t.
        exact: A solution to measure the error against, which may also take t.
        c: The wave speed itself, in place of `c2`.
        t_end: When runs end, unless `solve` is given another time.
        point_sources: Point sources, which all fire in the same run.
        receivers: Where and how often u is recorded.
        equation: With the density rho, "divergence" is rho u_tt = div(rho c2 grad u) + rho f, as for a displacement,
            and "acoustic" is u_tt = rho c2 div(grad u / rho) + f, as for a pressure.
        density: In any form that `c` takes; by default 1.

    Example:
        >>> WaveProblem([(0, 1), (0, 2)], c="1 + x", u0="sin(pi*x)", boundary={"x1": "dirichlet"})
    """

    def __init__(
        self,
        domain: Domain | Box,
        c2: FunctionLike | None = None,
        u0: FunctionLike = 0,
        v0: FunctionLike = 0,
        source: FunctionLike = 0,
        boundary: Boundary = "neumann",
        exact: FunctionLike | None = None,
        *,
        c: FunctionLike | None = None,
        t_end: float | None = None,
        point_sources: Sequence[PointSource] = (),
        receivers: Receivers | None = None,
        equation: Equation = "divergence",
        density: FunctionLike = 1.0,
    ) -> None:
        self.box = Box.of(domain)
        self.domain = self.box.intervals
        self.t_end = t_end
        self.sides = read_boundary(boundary, self.box)
        self.equation = check_choice("equation", equation, get_args(Equation))
        self._read_media({"c": c, "c2": c2, "density": 1.0 if density is None else density})

        dimension = self.box.dimension
        # The initial data as it was given, which may depend on t.
        self.data = [as_function(u0, "u0", dimension, (TIME,)), as_function(v0, "v0", dimension, (TIME,))]
        self.u0 = self.data[0].fixed({TIME: 0})
        self.v0 = self.data[1].fixed({TIME: 0})
        self.source = as_function(source, "source", dimension, (TIME, SOLUTION))
        self.exact = None if exact is None else as_function(exact, "exact", dimension, (TIME,))

        if isinstance(point_sources, PointSource):
            point_sources = [point_sources]
        self.point_sources = [self._read_point_source(given) for given in point_sources]
        self.receivers = None if receivers is None else self._read_receivers(receivers)

    def _read_media(self, media: dict[str, Any]) -> None:
        """Read the user's "c", "c2" and "density", and set the equation's `stiffness` and `mass` from them."""
        media = read_models(media, self.box, self.t_end)
        self._media = media
        self.is_given_squared = media["c"] is None
        self.gridded = {name: given for name, given in media.items() if isinstance(given, GriddedModel)}
        self.c2 = read_squared_speed(media["c2"], media["c"], self.box, self.sides)
        self.density = read_positive("density", media["density"], self.box, self.sides)

        # The equation is divided by its least mass, which keeps it in range in any units. A constant mass drops out.
        stiffness_powers, mass_powers = POWERS[self.equation]
        mass = power_product(self.c2, self.density, mass_powers)
        self.least_mass = mass.constant or summary_of(mass, self.box).range[0]
        self.stiffness = self.c2
        self.mass: Function | None = None
        if mass.constant is None:
            self.stiffness = power_product(self.c2, self.density, stiffness_powers, 1 / self.least_mass)
            self.mass = power_product(self.c2, self.density, mass_powers, 1 / self.least_mass)

    def with_source(self, source: PointSource) -> WaveProblem:
        """Return a copy of the problem with one more point source, as for each shot of a survey."""
        problem = copy.copy(self)
        problem.point_sources = [*self.point_sources, self._read_point_source(source)]
        return problem

    # What follows serves the layers above, and is no part of the public interface.

    def with_samples(self, changes: dict[str, Any]) -> WaveProblem:
        """Return a copy with another "c", "c2" or "density", or with another "wavelet" for all point sources."""
        problem = copy.copy(self)
        media = dict(changes)
        wavelet = media.pop("wavelet", None)
        if wavelet is not None:
            problem.point_sources = [
                source._replace(signal=as_signal(wavelet, source.signal.name)) for source in self.point_sources
            ]
        problem._read_media(self._media | media)
        return problem

    def forget_summaries(self) -> None:
        """Drop what is cached of the callables and models, which the user may have changed since the last run."""
        for function in (self.c2, self.density, self.stiffness, self.mass, self.u0, self.v0):
            if function is not None and not function.is_expression:
                function.summaries.clear()

    @property
    def all_sides(self) -> list[Side]:
        """The sides of all axes in one list."""
        return each_side(self.sides)

    @property
    def has_pml(self) -> bool:
        """Whether a perfectly matched layer lies beyond any side."""
        return any(side.traits.has_pml for side in self.all_sides)

    @property
    def has_sponge(self) -> bool:
        """Whether a sponge layer lies inside any side."""
        return any(side.sponge_thickness for side in self.all_sides)

    @property
    def models(self) -> list[GriddedModel]:
        """The gridded models that the speed and the density read."""
        return summary_of(self.c2, self.box).models + summary_of(self.density, self.box).models

    @property
    def source_points(self) -> np.ndarray:
        """The positions of the point sources, of shape (n, d)."""
        return np.reshape([source.position for source in self.point_sources], (-1, self.box.dimension))

    @property
    def receiver_points(self) -> np.ndarray:
        """The positions of the receivers, of shape (n, d), where n may be 0."""
        return self.receivers.points if self.receivers else np.zeros((0, self.box.dimension))

    def check_radiating(self, positions: np.ndarray) -> None:
        """Refuse point sources at `positions` if any lies on a side where u is prescribed."""
        for side in self.all_sides:
            if side.is_dirichlet and (self.box.fractions(side.axis, positions[:, side.axis]) == side.is_upper).any():
                raise InputError(
                    f"A point source lies on {side.name}, where u is prescribed, and would radiate "
                    "nothing. Move it inside the domain."
                )

    def _read_point_source(self, given: PointSource) -> CheckedSource:
        """Check a user's point source."""
        if not isinstance(given, PointSource):
            raise InputError(f"point_sources must hold PointSource objects, not {type(given).__name__}.")
        positions = self.box.check_points([given.position], "a point source's position")
        if len(positions) != 1:
            raise InputError(f"A point source's position must be {self.box.dimension} number(s).")
        self.check_radiating(positions)
        signal = as_signal(given.wavelet, "a point source's wavelet")
        return CheckedSource(positions[0], signal, check_number("amplitude", given.amplitude))

    def _read_receivers(self, given: Receivers) -> Receivers:
        """Check a user's receivers, and return them with their positions as an array."""
        if not isinstance(given, Receivers):
            raise InputError("receivers must be Receivers(positions, interval).")
        positions = self.box.check_points(given.positions, "receivers")
        if not len(positions):
            raise InputError("receivers has no positions.")
        names = None if given.names is None else tuple(map(str, np.ravel(given.names)))
        if names is not None and len(names) != len(positions):
            raise InputError(f"There are {len(positions)} receivers, and {len(names)} names for them.")
        return Receivers(positions, check_positive("receivers.interval", given.interval), names)
