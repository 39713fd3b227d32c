"""What is to be solved: m u_tt = div(a grad u) + m f on a box, with a / m = c2."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError, check_choice, check_number, check_positive
from ...functions.analysis.features import models_in
from ...functions.function import Function, FunctionLike, as_function, describe_point, sample_points
from ...functions.gridded import GriddedModel
from ...functions.tree import SOLUTION, TIME, apply
from ...functions.wavelets import Signal, Wavelet, as_signal
from ...space.box import Box, Domain
from .boundary import Boundary, Sides, read_boundary

Equation = Literal["divergence", "acoustic"]
# The powers of c2 and of the density in the stiffness a, and in the mass m.
POWERS = {"divergence": ((1, 1), (0, 1)), "acoustic": ((0, -1), (-1, -1))}


@dataclass(frozen=True)
class PointSource:
    """Adds amplitude * wavelet(t) * delta(x - position) to the source f.

    The wavelet is a `Ricker`, a `Gaussian`, a `SampledWavelet`, an expression in t or a callable of t.
    """

    position: Sequence[float]
    wavelet: Wavelet
    amplitude: float = 1.0


@dataclass(frozen=True)
class Receivers:
    """u is recorded at these positions (n, d) at the times 0, interval, 2 interval, ... They may have `names`."""

    positions: ArrayLike
    interval: float
    names: Sequence[str] | None = None

    @property
    def points(self) -> np.ndarray:
        return np.asarray(self.positions)


class Positive(Function):
    """A function that checks its sign wherever it is evaluated."""

    def __call__(self, variables: Any) -> np.ndarray:
        values = super().__call__(variables)
        if values.size and values.min() <= 0:
            index = np.unravel_index(np.argmin(values), values.shape)
            place = f" at {describe_point(variables, index)}" if self.variables else ""
            raise InputError(f"{self.name} is {values[index]:.6g}{place}. It must be greater than zero everywhere.")
        return values


def look_at(function: Function, box: Box) -> np.ndarray:
    """Its values at many points, inside the box and on its sides and corners."""
    lattice = max(2, int(65536 ** (1 / box.dimension)) | 1)
    fractions = np.ix_(*[np.linspace(0, 1, lattice)] * box.dimension)
    regular = {axis: box.coordinate(axis, x, (x == 0) * 1 - (x == 1)) for axis, x in enumerate(fractions)}
    return np.concatenate([function(regular).ravel(), function(sample_points(box.ranges, 65536))])


def read_medium(c2: Any, c: Any, box: Box, sides: Sides) -> Function:
    if c is not None and c2 is not None:
        raise InputError("Give the medium as c or as c2, not both.")
    if c is None:
        return read_positive("c2", 1.0 if c2 is None else c2, box, sides)
    return Positive(apply("**", read_positive("c", c, box, sides).node, 2), "c2")


def read_positive(name: str, given: Any, box: Box, sides: Sides) -> Function:
    function = Positive(as_function(given, name, box.dimension).node, name)
    if isinstance(given, GriddedModel):
        # The model's edge is continued into the absorbing layers.
        given.check_covers(name, [(low + a.layer, high - b.layer) for (low, high), (a, b) in zip(box.intervals, sides)])
        if given.values.min() <= 0:
            where = np.argwhere(given.values <= 0)[0].tolist()
            raise InputError(
                f"{name} is {given.values.min():g} at sample {where}. It must be greater than zero everywhere."
            )
    look_at(function, box)
    return function


def _product(c2: Function, density: Function, powers: tuple[int, int], factor: float = 1.0) -> Function:
    parts = [
        function.node if power > 0 else apply("/", 1, function.node)
        for function, power in zip((c2, density), powers)
        if power
    ]
    return Positive(apply("*", factor, *parts), "the medium")


class WaveProblem:
    """A wave equation on a box, by default u_tt = div(c2 grad u) + f, with its initial and boundary data.

    Each function is a number, an expression such as "sin(pi*x1)*x2", or a callable of one NumPy array for each
    coordinate.

    Args:
        domain: (lower, upper) for each of 1 to 6 directions.
        c2: The square of the wave speed, by default 1. It may also be a `GriddedModel`.
        u0: u at t = 0.
        v0: u_t at t = 0.
        source: f. After the coordinates it may take t, and then u.
        boundary: "neumann", "dirichlet", "periodic", "absorbing" or "pml"; or {"kind": ..., "value": ...,
            "layer": ...}; or a dict of those by "default", axis ("x1") and side ("x1_lower"). A value may also take t.
        exact: A solution to measure the error against, which may also take t.
        c: The wave speed itself, in place of `c2`.
        t_end: When runs end, unless `solve` is given another time.
        point_sources: They fire together.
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
        self.box = box = Box.of(domain)
        self.domain, self.t_end, dimension = box.intervals, t_end, box.dimension
        self.sides = read_boundary(boundary, box)
        self.equation = check_choice("equation", equation, get_args(Equation))
        self._read_media({"c": c, "c2": c2, "density": 1.0 if density is None else density})
        self.data = [as_function(u0, "u0", dimension, (TIME,)), as_function(v0, "v0", dimension, (TIME,))]  # as given
        self.u0, self.v0 = (function.fixed({TIME: 0}) for function in self.data)
        self.source = as_function(source, "source", dimension, (TIME, SOLUTION))
        self.exact = None if exact is None else as_function(exact, "exact", dimension, (TIME,))
        given_sources = [point_sources] if isinstance(point_sources, PointSource) else point_sources
        self.point_sources = [self._read_point_source(given) for given in given_sources]
        self.receivers = None if receivers is None else self._read_receivers(receivers)

    def _read_media(self, media: dict[str, Any]) -> None:
        box, self._media, self.is_given_squared = self.box, media, media["c"] is None
        self.gridded = {name: given for name, given in media.items() if isinstance(given, GriddedModel)}
        self.c2 = read_medium(media["c2"], media["c"], box, self.sides)
        self.density = read_positive("density", media["density"], box, self.sides)
        # Both sides are divided by the least mass, which keeps them in range in any units.
        mass = _product(self.c2, self.density, POWERS[self.equation][1])
        self.least_mass, self.stiffness = mass.constant or float(look_at(mass, box).min()), self.c2
        self.mass: Function | None = None
        if mass.constant is None:
            self.stiffness, self.mass = (
                _product(self.c2, self.density, own, 1 / self.least_mass) for own in POWERS[self.equation]
            )

    def with_samples(self, changes: dict[str, Any]) -> WaveProblem:
        """With other media, or another "wavelet" for all point sources. This is no part of the public interface."""
        problem, media = copy.copy(self), dict(changes)
        if (wavelet := media.pop("wavelet", None)) is not None:
            problem.point_sources = [(x, as_signal(wavelet, own.name), size) for x, own, size in self.point_sources]
        problem._read_media(self._media | media)
        return problem

    @property
    def has_pml(self) -> bool:
        return any(side.kind == "pml" for pair in self.sides for side in pair)

    @property
    def models(self) -> list[GriddedModel]:
        return models_in(self.c2) + models_in(self.density)

    @property
    def source_points(self) -> np.ndarray:
        return np.reshape([position for position, _, _ in self.point_sources], (-1, self.box.dimension))

    @property
    def receiver_points(self) -> np.ndarray:
        return self.receivers.points if self.receivers else np.zeros((0, self.box.dimension))

    def with_source(self, source: PointSource) -> WaveProblem:
        """The same problem with one more point source, as for each shot of a survey."""
        problem = copy.copy(self)
        problem.point_sources = [*self.point_sources, self._read_point_source(source)]
        return problem

    def check_radiating(self, positions: np.ndarray) -> None:
        for side in (side for pair in self.sides for side in pair if side.kind == "dirichlet"):
            if (self.box.fractions(side.axis, positions[:, side.axis]) == (side.normal > 0)).any():
                raise InputError(
                    f"A point source lies on x{side.axis + 1}_{side.end}, where u is prescribed, and would radiate "
                    "nothing. Move it inside the domain."
                )

    def _read_point_source(self, given: PointSource) -> tuple[np.ndarray, Signal, float]:
        if not isinstance(given, PointSource):
            raise InputError(f"point_sources must hold PointSource objects, not {type(given).__name__}.")
        position, *more = self.box.check_points([given.position], "a point source's position").tolist() or [[]]
        if more or not position:
            raise InputError(f"A point source's position must be {self.box.dimension} number(s).")
        self.check_radiating(np.array([position]))
        return (
            np.array(position),
            as_signal(given.wavelet, "a point source's wavelet"),
            check_number("amplitude", given.amplitude),
        )

    def _read_receivers(self, given: Receivers) -> Receivers:
        if not isinstance(given, Receivers):
            raise InputError("receivers must be Receivers(positions, interval).")
        positions = self.box.check_points(given.positions, "receivers")
        if not len(positions):
            raise InputError("receivers has no positions.")
        names = None if given.names is None else tuple(map(str, np.ravel(given.names)))
        if names is not None and len(names) != len(positions):
            raise InputError(f"There are {len(positions)} receivers, and {len(names)} names for them.")
        return Receivers(positions, check_positive("receivers.interval", given.interval), names)
