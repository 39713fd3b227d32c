"""Loads: sources and boundary data, each a signal in time times a shape in space where that is possible."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from ...actions.action import Action, Composition
from ...cells.extras import PointLoad
from ...device.launch import Vector
from ...functions.analysis.separable import separate
from ...functions.analysis.symbolic import ONE, Product, separate_symbolically
from ...functions.analysis.timeline import Timeline
from ...functions.function import Function, sample_points
from ...functions.tree import SOLUTION, TIME, Node, apply
from ...operators.lowering.pointwise import Pointwise
from ...space.interpolation import Interpolation
from ...space.projection.choice import Projection, projection_of
from ...space.projection.factors import PointFactor
from ...space.projection.separable import SeparableProjection, Term, terms_of
from ...stepping.error_model import DEFAULT_RTOL
from ...stepping.systems.forcing import Forcing, SeparableTerm
from ...stepping.systems.time_dependent_load import LOOK_TOLERANCE, TimeDependentLoad
from ..planning.method import Method
from ..problem.boundary import Side
from ..problem.definition import WaveProblem
from ..schemes.scheme import Scheme
from .surface import beside_surfaces

MOST_SIGNALS = 12  # each costs a vector


@dataclass
class Load:
    side: Side | None  # whose data it is; None for a source
    boundary: Action | None  # takes that data, or where the mass varies a source, to its load vector
    timeline: Timeline
    points: PointLoad | None = field(default=None, kw_only=True)  # if it is a sum of deltas

    @property
    def is_point(self) -> bool:
        return self.points is not None


@dataclass
class SeparableLoad(Load):
    signal: Function
    shape: Projection
    interpolant: Action | None = None  # stands in for a shape that is not separable, on a grid that moves
    mass: float = 1.0  # that the shape includes

    def shapes(self) -> list[tuple[float, Projection]]:
        """The forms that the load takes in the run, each with its amplitude."""
        return [(self.timeline.peak / self.mass, self.shape)]

    def write(self, out: Vector, spare: Vector) -> None:
        target = out if self.boundary is None else spare
        if self.interpolant is None:
            self.shape.write(target)
        else:
            self.interpolant.enqueue(target, target)
        if self.boundary is not None:
            self.boundary.enqueue(spare, out)


@dataclass
class InterpolatedLoad(Load):
    """Interpolated anew at every stage. It may depend on u."""

    stage: Pointwise
    at_rest: TimeDependentLoad

    def shapes(self) -> list[tuple[float, Projection]]:
        return [(1.0, shape) for shape in self.at_rest.shapes.values()]


AnyLoad = SeparableLoad | InterpolatedLoad


def _summands(node: Node) -> tuple[Node, ...]:
    return node.arguments if node.operation == "+" else (node,)


@dataclass
class _Reader:
    interpolation: Interpolation
    t_end: float
    step: float  # about the shortest that stability asks for
    tolerance: float
    adaptive: bool
    u0: Function

    def timeline(self, signal: Function) -> Timeline:
        return Timeline(signal, {TIME: (0.0, self.t_end)}, self.step, self.tolerance)

    def loads(self, function: Function, side: Side | None, boundary: Action | None) -> list[AnyLoad]:
        """The function's own structure goes first, since samples can miss what is small or short."""
        parts, name = _summands(function.node), function.name
        moving = [part for part in parts if SOLUTION in part.variables]
        given = apply("+", *(part for part in parts if SOLUTION not in part.variables))
        shapes, mixed = defaultdict(list), []
        for part in _summands(given):
            factors = part.arguments if part.operation == "*" else (part,)
            shape = apply("*", *(factor for factor in factors if factor.variables != {TIME}))
            if TIME in shape.variables or separate_symbolically(part) is not None:
                mixed.append(part)
            else:
                shapes[apply("*", *(factor for factor in factors if factor.variables == {TIME}))].append(shape)
        if (steady := self._separated(Function(apply("+", *mixed), name))) is None:
            steady = []
            for part in mixed:
                own = self._separated(Function(part, name)) if separate_symbolically(part) is not None else None
                steady += own or []
                moving += [part] * (own is None)
        loads: list[AnyLoad] = [SeparableLoad(side, boundary, self.timeline(pair[0]), *pair) for pair in steady]
        for node, nodes in shapes.items():
            signal, shape_function = Function(node, name), Function(apply("+", *nodes), name)
            projection = projection_of(
                self.interpolation.space,
                shape_function,
                min(self.tolerance, LOOK_TOLERANCE) if self.adaptive else 1e-13,
            )
            by_interpolation = self.adaptive and not isinstance(projection, SeparableProjection)
            interpolant = Pointwise(self.interpolation, shape_function) if by_interpolation else None
            loads.append(SeparableLoad(side, boundary, self.timeline(signal), signal, projection, interpolant))
        if moving:
            stage = Pointwise(self.interpolation, Function(apply("+", *moving), name))
            at_rest = TimeDependentLoad(
                stage, self.u0(sample_points(stage.space.box.ranges, 255)), self.t_end, self.step, self.tolerance
            )
            loads.append(InterpolatedLoad(side, boundary, at_rest.timeline, stage, at_rest))
        return loads

    def _separated(self, function: Function) -> list[tuple[Function, Projection]] | None:
        space, name = self.interpolation.space, function.name
        products = separate(function, {**space.box.ranges, TIME: (0.0, self.t_end)}, self.step)
        by_signal: dict[Node, list[Product]] = defaultdict(list)
        for product in products or []:
            by_signal[product.factors.get(TIME, ONE)].append(product)
        if products is None or len(by_signal) > MOST_SIGNALS:
            return None
        return [
            (Function(signal, name), SeparableProjection(space, terms_of(group, name, space)))
            for signal, group in by_signal.items()
        ]


def read_loads(
    problem: WaveProblem,
    method: Method,
    scheme: Scheme,
    t_end: float,
    mass: Action | None,
) -> list[AnyLoad]:
    interpolation = scheme.options.interpolation
    space, tolerance = interpolation.space, method.target.rtol or DEFAULT_RTOL
    reader = _Reader(interpolation, t_end, scheme.finest_step, tolerance, method.is_adaptive, problem.u0)
    loads = reader.loads(problem.source, None, mass)
    for side in (side for side in problem.all_sides if side.value.constant != 0):
        loads += reader.loads(side.value, side, scheme.boundary_load(side))
    by_signal = defaultdict(list)
    for position, signal, amplitude in problem.point_sources:
        by_signal[signal].append((position, amplitude))
    for signal, pairs in by_signal.items():
        positions, sizes = map(np.array, zip(*pairs))
        points = beside_surfaces(positions, scheme, method)
        masses = problem.mass(dict(enumerate(positions.T))) if problem.mass else np.ones(1)
        amplitudes = (sizes * masses)[points.owners] * points.weights
        terms: list[Term] = [
            (amplitude, [PointFactor(x, space.box, axis) for axis, x in enumerate(position)])
            for position, amplitude in zip(points.positions.tolist(), amplitudes)
        ]
        shape, timeline = SeparableProjection(space, terms), reader.timeline(signal)
        loads.append(
            SeparableLoad(
                None, None, timeline, signal, shape, None, masses.max(), points=(points.positions, amplitudes)
            )
        )
    return loads


def forcing_of(loads: list[AnyLoad], t_end: float, plain_stages: bool) -> Forcing | None:
    steady = [
        SeparableTerm(load.signal, load.write, load.side is not None, load.points)
        for load in loads
        if isinstance(load, SeparableLoad)
    ]
    moving = [
        load.stage if load.boundary is None else Composition(load.boundary, load.stage)
        for load in loads
        if isinstance(load, InterpolatedLoad)
    ]
    return Forcing(steady, moving, t_end, plain_stages) if loads else None
