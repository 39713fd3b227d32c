"""Loads: the sources and the boundary data, as the right-hand side f of the semi-discrete system.

Wherever possible a load is a signal in time times a fixed shape in space, which is projected once for each grid. What
cannot be written so is interpolated anew at every stage. Start at `read_loads`.
"""

from abc import ABC, abstractmethod
from collections import defaultdict
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np

from ...actions.action import Action, Composition
from ...cells.extras import PointLoad
from ...device.launch import Vector
from ...functions.analysis.separable import separate
from ...functions.analysis.symbolic import ONE, Product, separate_symbolically
from ...functions.analysis.timeline import Timeline
from ...functions.function import Function, sample_points
from ...functions.signals import Signal
from ...functions.tree import SOLUTION, TIME, Node, apply
from ...operators.lowering.collocated import Collocated
from ...operators.lowering.pointwise import Pointwise, PointwiseAction
from ...space.projection.choice import Projection, projection_of, projection_of_terms
from ...space.projection.factors import PointFactor
from ...space.projection.separable import SeparableProjection, Term, terms_of
from ...stepping.error_model import DEFAULT_RTOL
from ...stepping.systems.forcing import Forcing, SeparableTerm
from ...stepping.systems.time_dependent_load import SAMPLING_TOLERANCE, TimeDependentLoad
from ..planning.method import Method
from ..problem.boundary import Side
from ..problem.definition import CheckedSource, WaveProblem
from ..schemes.scheme import Scheme
from .surface import stand_ins_for

MOST_SIGNALS = 12  # into which one function is separated, since each costs a vector
U0_SAMPLES = 255  # their median is the value of u at rest


@dataclass
class Load(ABC):
    """One term of the right-hand side.

    Attributes:
        side: The side whose boundary data the load is, or None for a source.
        to_load_vector: Takes boundary data, or a source where the mass varies, to its load vector. Otherwise None.
        timeline: The load's course in time.
        points: For point sources, the positions and the amplitudes of their deltas.
        wavelet: For point sources, the wavelet that they share.
    """

    is_interpolated: ClassVar[bool] = False

    side: Side | None
    to_load_vector: Action | None
    timeline: Timeline
    points: PointLoad | None = field(default=None, kw_only=True)
    wavelet: Signal | None = field(default=None, kw_only=True)

    @property
    def is_point(self) -> bool:
        """Whether the load consists of point sources."""
        return self.points is not None

    @abstractmethod
    def shapes(self) -> list[tuple[float, Projection]]:
        """Return the shapes in space that the load takes during the run, as pairs of an amplitude and a shape."""

    @abstractmethod
    def add_to_forcing(self, separable: list[SeparableTerm], interpolated: list[Action]) -> None:
        """Append the load to whichever of the two lists of a `Forcing` it belongs in."""

    def breakpoints_with_u(self) -> list[float]:
        """Return the times between which the terms with both u and t are smooth. The timeline may miss these."""
        return []


@dataclass
class SeparableLoad(Load):
    """A load that is a signal in time times a fixed shape in space."""

    signal: Function
    shape: Projection
    interpolant: Action | None = None  # on an adaptive grid, stands in for a shape that is no sum of products
    mass: float = 1.0  # the largest mass by which the shape has already been multiplied

    def shapes(self) -> list[tuple[float, Projection]]:
        return [(self.timeline.peak / self.mass, self.shape)]

    def add_to_forcing(self, separable: list[SeparableTerm], interpolated: list[Action]) -> None:
        separable.append(SeparableTerm(self.signal, self.write, self.side is not None, self.points))

    def write(self, out: Vector, scratch: Vector) -> None:
        """Write the shape's load vector on the present grid to `out`, as the space's coefficients."""
        target = out if self.to_load_vector is None else scratch
        if self.interpolant is None:
            self.shape.write(target)
        else:
            self.interpolant.enqueue(target, target)
        if self.to_load_vector is not None:
            self.to_load_vector.enqueue(scratch, out)


@dataclass
class InterpolatedLoad(Load):
    """A load that is interpolated anew at every stage, because it depends on u or does not separate from the time."""

    is_interpolated: ClassVar[bool] = True

    stage: PointwiseAction
    at_rest: TimeDependentLoad  # what the load does while u is at rest

    def shapes(self) -> list[tuple[float, Projection]]:
        return [(1.0, shape) for shape in self.at_rest.shapes.values()]

    def add_to_forcing(self, separable: list[SeparableTerm], interpolated: list[Action]) -> None:
        interpolated.append(self.stage if self.to_load_vector is None else Composition(self.to_load_vector, self.stage))

    def breakpoints_with_u(self) -> list[float]:
        return self.at_rest.breakpoints_with_u()


class _Summands(NamedTuple):
    """The summands of a function, sorted by what their expressions show."""

    with_u: list[Node]
    shapes_by_signal: dict[Node, list[Node]]  # a signal times a shape that is not visibly a sum of products
    to_separate: list[Node]  # all others: visibly sums of products, or with t and x entangled


def _operands(node: Node, operation: str) -> tuple[Node, ...]:
    """Return the summands or the factors of `node`, for the `operation` "+" or "*"."""
    return node.arguments if node.operation == operation else (node,)


def _sort_summands(node: Node) -> _Summands:
    """Sort the summands of `node` by their structure, which unlike samples cannot miss what is small or short."""
    summands = _operands(node, "+")
    with_u = [summand for summand in summands if SOLUTION in summand.variables]
    without_u = apply("+", *(summand for summand in summands if SOLUTION not in summand.variables))
    shapes_by_signal = defaultdict(list)
    to_separate = []
    for summand in _operands(without_u, "+"):
        factors = _operands(summand, "*")
        shape = apply("*", *(factor for factor in factors if factor.variables != {TIME}))
        if TIME in shape.variables or separate_symbolically(summand) is not None:
            to_separate.append(summand)
        else:
            signal = apply("*", *(factor for factor in factors if factor.variables == {TIME}))
            shapes_by_signal[signal].append(shape)
    return _Summands(with_u, shapes_by_signal, to_separate)


class _LoadReader:
    """The converter of a problem's functions and point sources into loads."""

    def __init__(self, problem: WaveProblem, method: Method, scheme: Scheme, t_end: float) -> None:
        self._problem = problem
        self._method = method
        self._scheme = scheme
        self._t_end = t_end
        self._interpolation = scheme.options.interpolation
        self._space = scheme.space
        self._step = scheme.finest_step
        self._tolerance = method.target.rtol or DEFAULT_RTOL

    def function_loads(self, function: Function, side: Side | None, to_load_vector: Action | None) -> list[Load]:
        """Return loads that add up to `function`, which is the data on `side`, or a source if that is None."""
        name = function.name
        summands = _sort_summands(function.node)
        pairs, inseparable = self._separate_summands(summands.to_separate, name)
        loads: list[Load] = []
        for signal, shape in pairs:
            loads.append(SeparableLoad(side, to_load_vector, self._timeline(signal), signal, shape))

        for signal_node, shape_nodes in summands.shapes_by_signal.items():
            signal = Function(signal_node, name)
            shape, interpolant = self._project(Function(apply("+", *shape_nodes), name))
            loads.append(SeparableLoad(side, to_load_vector, self._timeline(signal), signal, shape, interpolant))

        to_interpolate = summands.with_u + inseparable
        if to_interpolate:
            stage = self._pointwise(Function(apply("+", *to_interpolate), name))
            u0_samples = self._problem.u0(sample_points(self._space.box.ranges, U0_SAMPLES))
            at_rest = TimeDependentLoad(stage, u0_samples, self._t_end, self._step, self._tolerance)
            loads.append(InterpolatedLoad(side, to_load_vector, at_rest.timeline, stage, at_rest))
        return loads

    def point_load(self, wavelet: Signal, sources: list[CheckedSource]) -> Load:
        """Return the load of point `sources` that share one `wavelet`. Each is multiplied by the mass at its place."""
        mass = self._problem.mass
        positions = np.array([source.position for source in sources])
        masses = mass(dict(enumerate(positions.T))) if mass else np.ones(1)
        strengths = np.array([source.amplitude for source in sources]) * masses
        stand_ins = stand_ins_for(positions, self._scheme, self._method)
        amplitudes = strengths[stand_ins.owners] * stand_ins.weights
        terms: list[Term] = []
        for position, amplitude in zip(stand_ins.positions.tolist(), amplitudes):
            terms.append((amplitude, [PointFactor(x, self._space.box, axis) for axis, x in enumerate(position)]))
        return SeparableLoad(
            side=None,
            to_load_vector=None,
            shape=projection_of_terms(self._space, terms),
            timeline=self._timeline(wavelet),
            signal=wavelet,
            mass=masses.max(),
            points=(stand_ins.positions, amplitudes),
            wavelet=wavelet,
        )

    def _pointwise(self, function: Function) -> PointwiseAction:
        """Return the action that interpolates `function`: at the wavelets' points, or else at a mesh's Gauss points."""
        if self._interpolation is None:
            return Collocated(self._space, function)
        return Pointwise(self._interpolation, function)

    def _timeline(self, signal: Function) -> Timeline:
        """Return the course of `signal` over the run."""
        return Timeline(signal, {TIME: (0.0, self._t_end)}, self._step, self._tolerance)

    def _project(self, shape: Function) -> tuple[Projection, Action | None]:
        """Return the projection of `shape`, and the interpolant that stands in for it on an adaptive grid, if any."""
        if not self._method.is_adaptive:
            return projection_of(self._space, shape), None
        projection = projection_of(self._space, shape, min(self._tolerance, SAMPLING_TOLERANCE))
        if isinstance(projection, SeparableProjection):
            return projection, None
        return projection, self._pointwise(shape)

    def _separate(self, node: Node, name: str) -> list[tuple[Function, Projection]] | None:
        """Return `node` as a sum over pairs of a signal and a shape, or None if it is no short sum of products."""
        space = self._space
        products = separate(Function(node, name), {**space.box.ranges, TIME: (0.0, self._t_end)}, self._step)
        if products is None:
            return None
        by_signal: dict[Node, list[Product]] = defaultdict(list)
        for product in products:
            by_signal[product.factors.get(TIME, ONE)].append(product)
        if len(by_signal) > MOST_SIGNALS:
            return None
        return [
            (Function(signal, name), projection_of_terms(space, terms_of(group, name, space)))
            for signal, group in by_signal.items()
        ]

    def _separate_summands(
        self, summands: list[Node], name: str
    ) -> tuple[list[tuple[Function, Projection]], list[Node]]:
        """Separate `summands` together, or else one by one. Return the signals with their shapes, and what is left."""
        pairs = self._separate(apply("+", *summands), name)
        if pairs is not None:
            return pairs, []
        pairs = []
        inseparable = []
        for summand in summands:
            separated = None if separate_symbolically(summand) is None else self._separate(summand, name)
            if separated is None:
                inseparable.append(summand)
            else:
                pairs += separated
        return pairs, inseparable


def read_loads(
    problem: WaveProblem, method: Method, scheme: Scheme, t_end: float, mass_product: Action | None
) -> list[Load]:
    """Return the loads of the problem's source, boundary data and point sources, in that order.

    `mass_product` multiplies the source by the mass, and is None if the mass is constant.
    """
    reader = _LoadReader(problem, method, scheme, t_end)
    loads = reader.function_loads(problem.source, None, mass_product)
    for side in problem.all_sides:
        if side.value.constant != 0:
            loads += reader.function_loads(side.value, side, scheme.boundary_load(side))
    by_wavelet = defaultdict(list)
    for source in problem.point_sources:
        by_wavelet[source.signal].append(source)
    return loads + [reader.point_load(wavelet, sources) for wavelet, sources in by_wavelet.items()]


def forcing_of(loads: list[Load], t_end: float, plain_stages: bool) -> Forcing | None:
    """Return `loads` as the forcing of a system, or None if there are none. `Forcing` explains `plain_stages`."""
    if not loads:
        return None
    separable: list[SeparableTerm] = []
    interpolated: list[Action] = []
    for load in loads:
        load.add_to_forcing(separable, interpolated)
    return Forcing(separable, interpolated, t_end, plain_stages)
