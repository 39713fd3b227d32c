"""u' = -r or u'' = -r with the residual r = M^-1 (B u + C u' - f), on vectors of wavelet coefficients."""

from collections.abc import Callable, Sequence
from functools import cache, cached_property, lru_cache
from typing import Protocol

import numpy as np

from ...actions.action import Action, Composition, Multiple
from ...device.algebra import Combination, InnerProduct
from ...device.launch import Vector
from ...grid.keys import Levels
from ...operators.mass_operators import Mass
from ...solvers.eigenvalues import shifted_solver
from ...space.evaluation import Probes, WaveletProbes
from ...sweeps.sweep import StageUpdate
from .forcing import Forcing, Load

VECTORS_AT_ONCE = 6


class Stage(Protocol):
    """out = base + alpha (1 + gamma M^-1 C)^-1 r(x, w), and then position += drift out.

    `share` is the time for which the load's work on w is counted. A matched layer filters each `series` of stages,
    which has one in every step.
    """

    def __call__(
        self,
        load: Load | None,
        alpha: float = 1.0,
        gamma: float = 0.0,
        drift: float = 0.0,
        share: float = 0.0,
        series: int | None = None,
    ) -> None: ...


class System:
    """A stepper asks it for stages, and needs to know no more of the basis that they work in."""

    is_in_wavelets, has_layer = True, False

    def __init__(
        self,
        operator: Action,
        damping: Action | None = None,
        forcing: Forcing | None = None,
        decay: Callable[[Levels], float] = lambda levels: 0.0,
        mass: Mass | None = None,
    ) -> None:
        """`decay` bounds the eigenvalues of M^-1 C."""
        self.mass, self.inverse_mass = mass, mass.inverse if mass else None
        self.operator, self.damping, self.forcing, self.decay = operator, damping, forcing, decay
        self.space, self.runtime = operator.space, operator.space.runtime
        self.length, self.components, self.new_array = operator.length, operator.outputs, operator.new_array
        self.work, self.scale = (
            InnerProduct(self.runtime, self.length, True),
            1.0,
        )  # the loads' work, and the scale in it
        self.applications, self._revision = 0, 0
        self._moving = [Multiple(-1.0, load) for load in forcing.moving] if forcing else []

    @property
    def basis(self) -> str:
        """Says whether a stored state can be taken as it is."""
        return "wavelets"

    @cached_property
    def residual(self) -> Vector:
        """The last that a stage with a base has found."""
        return self.new_array()

    @property
    def dof(self) -> int:
        return self.components * self.space.dof

    @cached_property
    def _force(self) -> Vector:
        return self.new_array()

    def momentum(self, velocity: Vector) -> Vector:
        """M times it, until the next call or stage."""
        if self.mass is None:
            return velocity
        self.mass.momentum(velocity, self._force, self.scale)
        return self._force

    def stress(self, u: Vector, out: Vector) -> None:
        """B u, as far as it counts for the energy."""
        self.operator.enqueue(u, out)

    @property
    def memories(self) -> list[tuple[Vector, int]]:
        """What a layer keeps between steps, with the lengths."""
        return []

    def set_step(self, span: float, is_first: bool = False) -> None:
        """The time that the next stages stand for, for a layer's filters."""

    def end_step(self) -> None:
        """They move on."""

    def combination(self, outputs: Sequence[Vector], inputs: Sequence[Vector]) -> Combination:
        return Combination(self.runtime, self.length, outputs, inputs)

    def from_wavelets(self, x: Vector, y: Vector, spare: Vector) -> None:
        if x is not y:
            self.runtime.copy(y, x, self.dof)

    def to_wavelets(self, x: Vector, y: Vector) -> None:
        self.runtime.copy(y, x, self.dof)

    def probes(self, points: np.ndarray) -> Probes:
        return WaveletProbes(self.space, points, max(self.space.grid.finest))

    def stage(
        self, x: Vector, w: Vector | None, out: Vector, base: Vector | None = None, position: Vector | None = None
    ) -> Stage:
        """Without w it has neither damping nor loads. `out` may be `base` or w, but not x."""
        residual = out if base is None and out is not w else self.residual
        inputs = [vector for vector in (residual, base, position) if vector is not None]
        damping = self.damping if w is not None else None

        force = self._force if self.mass else residual

        @lru_cache(1)
        def update(alpha: float, drift: float) -> StageUpdate:
            assert base is not None
            return StageUpdate(np.array([alpha, drift], self.runtime.dtype), out, base, position)

        combination = cache(lambda: self.combination([out, *inputs[2:]], inputs))

        @lru_cache(1)
        def combine(alpha: float, drift: float) -> Combination:
            rows = np.array([[alpha, 1, 0], [alpha * drift, drift, 1]])
            combination().set(rows[: 1 + len(inputs) // 3, : len(inputs)])
            return combination()

        def run(
            load: Load | None,
            alpha: float = 1,
            gamma: float = 0,
            drift: float = 0,
            share: float = 0,
            series: int | None = None,
        ) -> None:
            if load is not None:
                self._write_minus_load(load, x, force)
                if share and w is not None:
                    self.work.accumulate(force, w, share, self.scale)
                    # What the load does to the velocity that it makes within the step, which is all there is from rest.
                    self.work.accumulate(force, force, share * share, self.scale)
            self.applications += 1
            parts = [(self.operator, x, force, load is not None)]
            parts += [(damping, w, force, True)] if damping and w else []
            parts += [(self.mass.inverse, force, residual, False)] if self.mass else []
            is_solved = bool(damping and gamma)
            last = parts.pop() if base and not is_solved else None
            for action, given, result, accumulate in parts:
                action.enqueue(given, result, accumulate)
            if last and last[0].enqueue_with(*last[1:], update(alpha, drift)):
                return
            if is_solved:
                self._solve(residual, gamma, self.decay(self.space.levels))
            if residual is not out or alpha != 1:
                combine(alpha, drift)()

        return run

    @cached_property
    def _solve(self) -> Callable[[Vector, float, float], None]:
        assert self.damping is not None
        return shifted_solver(Composition(self.mass.inverse, self.damping) if self.mass else self.damping)

    @cached_property
    def _shapes(self) -> tuple[list[Vector], Vector, list[Combination]]:
        """A vector for each steady load, and the launches that sum them into another."""
        shapes: list[Vector] = [self.space.new_array() for _ in (self.forcing.steady if self.forcing else [])]
        total, starts = Vector(), range(0, len(shapes), VECTORS_AT_ONCE)
        sums = [self.combination([total], shapes[at : at + VECTORS_AT_ONCE] + [total] * (at > 0)) for at in starts]
        return shapes, total, sums

    def _write_minus_load(self, load: Load, u: Vector, out: Vector) -> None:
        assert self.forcing is not None
        shapes, total, sums = self._shapes
        if self._revision != self.space.grid.revision:
            self._revision = self.space.grid.revision
            for steady, shape in zip(self.forcing.steady, shapes):
                steady.write(shape, out)
        total.point_at(out)
        for index, combine in enumerate(sums):
            combine.set([*-load.amplitudes[index * VECTORS_AT_ONCE : (index + 1) * VECTORS_AT_ONCE], 1.0])
            combine()
        self.write_minus_moving(load, u, out, accumulate=bool(sums))

    @cached_property
    def _weighing(self) -> tuple[Vector, Vector, list[Combination]]:
        part, total = self.space.new_array(), Vector()
        return part, total, [self.combination([total], inputs) for inputs in ([part], [part, total])]

    def write_minus_moving(self, load: Load, u: Vector, out: Vector, accumulate: bool) -> None:
        for action in self._moving:
            for t, weight in load.moments:
                action.set_time(t)
                if weight == 1:
                    action.enqueue(u, out, accumulate)
                else:
                    part, total, combine = self._weighing
                    action.enqueue(u, part)
                    total.point_at(out)
                    combine[accumulate].set([weight, 1])
                    combine[accumulate]()
                accumulate = True
