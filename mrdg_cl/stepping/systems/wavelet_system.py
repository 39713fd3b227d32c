"""The system on wavelet coefficients, for any active set. A stage is a sequence of sweeps and vector updates."""

from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np

from ...actions.action import Action, Composition
from ...device.algebra import Combination
from ...device.launch import Vector
from ...grid.keys import Levels
from ...solvers.chebyshev import shifted_solver
from ...solvers.mass import Mass
from ...sweeps.sweep import StageUpdate
from .forcing import Forcing, StageLoad
from .load_sums import InterpolatedSum, SeparableSum
from .system import Stage, System


class WaveletSystem(System):
    """A system whose operator, damping and mass are separate actions on wavelet coefficients."""

    def __init__(
        self,
        operator: Action,
        damping: Action | None = None,
        forcing: Forcing | None = None,
        mass: Mass | None = None,
        decay_bound: Callable[[Levels], float] = lambda levels: 0.0,
    ) -> None:
        super().__init__(operator, damping, forcing, mass)
        self._decay_bound = decay_bound
        self._separable = SeparableSum(self.space, forcing.separable if forcing else [])
        self._interpolated = InterpolatedSum(self.space, forcing.interpolated if forcing else [])

    def decay_bound(self, levels: Levels) -> float:
        return self._decay_bound(levels)

    @cached_property
    def last_residual(self) -> Vector:  # type: ignore[override]
        return self.layout.new_vector()

    def stage(
        self, x: Vector, w: Vector | None, out: Vector, base: Vector | None = None, position: Vector | None = None
    ) -> Stage:
        residual = out if base is None and out is not w else self.last_residual
        force = self._force if self.mass else residual
        damping = None if w is None else self.damping
        update = _Update(self, residual, out, base, position)

        def run_stage(
            load: StageLoad | None,
            alpha: float = 1,
            gamma: float = 0,
            drift: float = 0,
            share: float = 0,
            series: int | None = None,
        ) -> None:
            if load is not None:
                self._write_negated_load(load, x, force)
                if share and w is not None:
                    self._count_work(force, w, share)
            self.applications += 1

            # Each product is an action, its argument, its result, and whether it adds to that result.
            products = [(self.operator, x, force, load is not None)]
            if damping and w:
                products.append((damping, w, force, True))
            if self.mass:
                products.append((self.mass.inverse, force, residual, False))

            # Unless the damping is implicit, the last product's last sweep may be able to do the update too.
            is_implicit = bool(damping and gamma)
            last = products.pop() if base and not is_implicit else None
            for action, argument, result, accumulate in products:
                action.enqueue(argument, result, accumulate)
            if last is not None:
                action, argument, result, accumulate = last
                if action.enqueue_fused(argument, result, accumulate, update.fused(alpha, drift)):
                    return
            if is_implicit:
                self._solve_damping(residual, gamma, self.decay_bound(self.space.levels))
            if residual is not out or alpha != 1:
                update.separate(alpha, drift)()

        return run_stage

    def _write_negated_load(self, load: StageLoad, u: Vector, out: Vector) -> None:
        """Set `out` to -f at the state `u`."""
        self._separable.write_negated(load, out)
        self._interpolated.write_negated(load, u, out, accumulate=len(load.amplitudes) > 0)

    def _count_work(self, force: Vector, velocity: Vector, span: float) -> None:
        """Add the work that the loads' `force` does during `span` to the running total."""
        self.work.accumulate(force, velocity, span, self.scale)
        # The force also works on the velocity that it makes within the step, which is all there is in a run from rest.
        self.work.accumulate(force, force, span * span, self.scale)

    @cached_property
    def _solve_damping(self) -> Callable[[Vector, float, float], None]:
        """The solver that replaces x by (1 + gamma M^-1 C)^-1 x."""
        assert self.damping is not None
        return shifted_solver(Composition(self.mass.inverse, self.damping) if self.mass else self.damping)


class _Update:
    """The end of a stage: out = base + alpha residual, and then position += drift out.

    The update is either `fused` into a sweep or a `separate` launch. Both cache their last factors, since equal steps
    repeat them.
    """

    def __init__(
        self, system: System, residual: Vector, out: Vector, base: Vector | None, position: Vector | None
    ) -> None:
        self._system = system
        self._out = out
        self._base = base
        self._position = position
        self._inputs = [vector for vector in (residual, base, position) if vector is not None]
        self._outputs = [out] if position is None else [out, position]
        self.fused = lru_cache(1)(self._fused)
        self.separate = lru_cache(1)(self._separate)

    def _fused(self, alpha: float, drift: float) -> StageUpdate:
        """Return the update as arguments for a sweep."""
        assert self._base is not None
        return StageUpdate(np.array([alpha, drift], self._system.runtime.dtype), self._out, self._base, self._position)

    @cached_property
    def _combination(self) -> Combination:
        return self._system.combination(self._outputs, self._inputs)

    def _separate(self, alpha: float, drift: float) -> Combination:
        """Return the update as a launch of its own."""
        matrix = np.array([[alpha, 1, 0], [alpha * drift, drift, 1]])
        self._combination.set(matrix[: len(self._outputs), : len(self._inputs)])
        return self._combination
