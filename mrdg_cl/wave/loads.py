"""Loads: sources and boundary data, each a signal in time times a shape in space where that is possible."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..device.launch import Vector
from ..functions.function import Function, sample_points
from ..functions.separable import separate
from ..functions.symbolic import ONE, Product
from ..functions.tree import SOLUTION, TIME, Node, apply
from ..functions.wavelets import typical_frequency
from ..operators.action import Action, Composition
from ..operators.lowering.cells.extras import PointLoad
from ..operators.lowering.pointwise import Pointwise
from ..space.factors import PointFactor
from ..space.interpolation import Interpolation
from ..space.projection import Projection, projection_of
from ..space.sampled import SampledProjection
from ..space.separable import SeparableProjection, Term, terms_of
from ..space.space import Space
from ..stepping.forcing import Forcing, Steady
from .boundary import Side
from .problem import WaveProblem

MOST_SIGNALS = 12  # each costs a vector
SIGNAL_SAMPLES = 1 << 14
SNAPSHOTS = 16  # times at which a moving load's shape is looked at
LOOK_TOLERANCE = 1e-4


@dataclass
class Load:
    side: Side | None  # whose data it is; None for a source
    boundary: Action | None  # takes that data to its load vector
    t_end: float
    points: PointLoad | None = field(default=None, kw_only=True)  # if it is a sum of deltas

    @property
    def is_point(self) -> bool:
        return self.points is not None


@dataclass
class SteadyLoad(Load):
    signal: Function
    shape: Projection
    interpolant: Action | None = None  # stands in for a shape that is not separable, on a grid that moves

    @cached_property
    def samples(self) -> np.ndarray:
        return self.signal({TIME: np.linspace(0, self.t_end, SIGNAL_SAMPLES)})

    @cached_property
    def frequency(self) -> float:
        return typical_frequency(self.samples, self.t_end / (SIGNAL_SAMPLES - 1)) if self.t_end else 0.0

    def shapes(self) -> list[tuple[float, Projection]]:
        """The forms that the load takes in the run, each with its amplitude."""
        return [(float(abs(self.samples).max()), self.shape)]

    def write(self, out: Vector, spare: Vector) -> None:
        target = out if self.boundary is None else spare
        if self.interpolant is None:
            self.shape.write(target)
        else:
            self.interpolant.enqueue(target, target)
        if self.boundary is not None:
            self.boundary.enqueue(spare, out)


@dataclass
class MovingLoad(Load):
    """Interpolated anew at every stage. It may depend on u."""

    stage: Pointwise

    @cached_property
    def _at_rest(self) -> Function:
        return self.stage.function.fixed({SOLUTION: 0})

    @cached_property
    def _samples(self) -> np.ndarray:
        points = {axis: x[:, None] for axis, x in sample_points(self.stage.space.box.ranges, 512).items()}
        return self._at_rest({**points, TIME: np.linspace(0, self.t_end, 2048)})

    @cached_property
    def frequency(self) -> float:
        return typical_frequency(self._samples, self.t_end / 2047) if self.t_end else 0.0

    def shapes(self) -> list[tuple[float, Projection]]:
        times = [0.0]
        if TIME in self._at_rest.variables:
            # The loudest moment of each stretch of the run, so that a short burst is not passed over.
            loudness = abs(self._samples).max(axis=0).reshape(SNAPSHOTS, -1)
            times = list((loudness.argmax(axis=1) + np.arange(SNAPSHOTS) * loudness.shape[1]) * self.t_end / 2047)
        if self._at_rest.constant == 0:
            return []
        return [
            (1.0, SampledProjection(self.stage.space, self._at_rest.fixed({TIME: t}), LOOK_TOLERANCE)) for t in times
        ]


AnyLoad = SteadyLoad | MovingLoad


def _summands(node: Node) -> tuple[Node, ...]:
    return node.arguments if node.operation == "+" else (node,)


class _Reader:
    def __init__(self, space: Space, interpolation: Interpolation, t_end: float, adaptive: bool) -> None:
        self.space, self.interpolation, self.t_end, self.adaptive = space, interpolation, t_end, adaptive

    def loads(self, function: Function, side: Side | None, boundary: Action | None) -> list[AnyLoad]:
        parts = _summands(function.node)
        given = Function(apply("+", *(part for part in parts if SOLUTION not in part.variables)), function.name)
        moving = [part for part in parts if SOLUTION in part.variables]
        loads: list[AnyLoad] = []
        if (separated := self._separated(given)) is not None:
            loads += [SteadyLoad(side, boundary, self.t_end, *pair) for pair in separated]
        else:
            shapes = defaultdict(list)
            for part in _summands(given.node):
                factors = part.arguments if part.operation == "*" else (part,)
                shape = apply("*", *(factor for factor in factors if factor.variables != {TIME}))
                if TIME in shape.variables:
                    moving.append(part)
                else:
                    shapes[apply("*", *(factor for factor in factors if factor.variables == {TIME}))].append(shape)
            for signal, nodes in shapes.items():
                shape_function = Function(apply("+", *nodes), function.name)
                projection = projection_of(self.space, shape_function, LOOK_TOLERANCE if self.adaptive else 1e-13)
                by_interpolation = self.adaptive and not isinstance(projection, SeparableProjection)
                interpolant = Pointwise(self.interpolation, shape_function) if by_interpolation else None
                loads.append(
                    SteadyLoad(side, boundary, self.t_end, Function(signal, function.name), projection, interpolant)
                )
        if moving:
            stage = Pointwise(self.interpolation, Function(apply("+", *moving), function.name))
            loads.append(MovingLoad(side, boundary, self.t_end, stage))
        return loads

    def _separated(self, function: Function) -> list[tuple[Function, Projection]] | None:
        products = separate(function, {**self.space.box.ranges, TIME: (0.0, self.t_end)})
        by_signal: dict[Node, list[Product]] = defaultdict(list)
        for product in products or []:
            by_signal[product.factors.get(TIME, ONE)].append(product)
        if products is None or len(by_signal) > MOST_SIGNALS:
            return None
        return [
            (
                Function(signal, function.name),
                SeparableProjection(self.space, terms_of(group, function.name, self.space)),
            )
            for signal, group in by_signal.items()
        ]


def read_loads(
    problem: WaveProblem,
    interpolation: Interpolation,
    boundary_load: Callable[..., Action],
    t_end: float,
    adaptive: bool,
) -> list[AnyLoad]:
    space = interpolation.space
    reader = _Reader(space, interpolation, t_end, adaptive)
    loads = reader.loads(problem.source, None, None)
    for side in (side for pair in problem.sides for side in pair if side.value.constant != 0):
        loads += reader.loads(side.value, side, boundary_load(side))
    by_signal = defaultdict(list)
    for position, signal, amplitude in problem.point_sources:
        by_signal[signal].append((position, amplitude))
    for signal, pairs in by_signal.items():
        terms: list[Term] = [
            (amplitude, [PointFactor(float(x), space.box, axis) for axis, x in enumerate(position)])
            for position, amplitude in pairs
        ]
        positions, amplitudes = map(np.array, zip(*pairs))
        shape = SeparableProjection(space, terms)
        loads.append(SteadyLoad(None, None, t_end, signal, shape, points=(positions, amplitudes)))
    return loads


def forcing_of(loads: list[AnyLoad], t_end: float, plain_stages: bool) -> Forcing | None:
    steady = [
        Steady(load.signal, load.write, load.boundary is not None, load.points)
        for load in loads
        if isinstance(load, SteadyLoad)
    ]
    moving = [
        load.stage if load.boundary is None else Composition(load.boundary, load.stage)
        for load in loads
        if isinstance(load, MovingLoad)
    ]
    return Forcing(steady, moving, t_end, plain_stages) if loads else None
