"""The leapfrogs, for u'' + C u' + A u = f with f independent of u. docs/method.md derives them.

With S = (1 + dt C / 2)^-1 and w = (u - the u before) / dt, a step of fourth order is

    z = u + dt^2 / 12 S (f - A u - C w),    w += dt S (f + dt^2 / 12 f'' - A z - C w),    u += dt w,

and one of second order has z = u. The mean p of the w before and after a time is u' + dt^2 / 6 u'''. The ways between
p and u' are polynomials in x = dt^2 A, which are as accurate as the steps and together add energy to no mode.
"""

from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from ...device.launch import Vector
from ..systems.forcing import StageLoad
from ..systems.system import System
from .stepper import Stepper

# The loads, as sums over neighbouring steps: f itself, f + dt^2 / 12 f'', and dt (f' + dt^2 / 6 f''') and dt f'.
NOW, NUMEROV = np.array([1.0]), np.array([1, 10, 1]) / 12
MEAN_RATE, RATE = np.array([0, -0.5, 0, 0.5, 0]), np.array([1, -8, 0, 8, -1]) / 12
STEPS_AT_ONCE = 256  # for which the signals are evaluated
OF_U, OF_Z = 0, 1  # the two series of stages
SAME_TIME = 1e-11
# The loads' work is counted this many times over. The state's own energy can be 13 times the kinetic one just after
# a load has set in, since u is then half a step ahead of w.
WORK = 2


class Variant(NamedTuple):
    predicts: bool  # z
    start: tuple[float, float]  # p = (1 + a x)(1 + b x) u'
    stop: float  # u' = (1 + c x) p
    softening: Polynomial  # the steps conserve |p|^2 + u . A softening(x) u


VARIANTS = {
    "leapfrog2": Variant(False, (-1 / 4, 1 / 8), 1 / 8, Polynomial([1, -1 / 4])),
    "leapfrog4": Variant(True, (-1 / 12, -1 / 12), 1 / 6, Polynomial([1, -1 / 12]) * Polynomial([1, -1 / 4, 1 / 48])),
}


class Leapfrog(Stepper):
    keeps_time, shows_its_state = True, False

    def __init__(self, name: str, system: System) -> None:
        super().__init__(name, system, 2)
        self._variant = VARIANTS[name]
        self._z, self._spare = system.layout.new_vector(), system.layout.new_vector()
        self.residuals = [system.last_residual or self._z]
        self._stage, self._combination = cache(system.stage), cache(lambda y, *x: system.combination([y], list(x)))
        self._is_damped = system.damping is not None
        # It is `_count` steps of `_dt` past `_origin`. Before the first of them, w is u' itself.
        self._origin, self._dt, self._count = 0.0, 0.0, 0
        self._table: tuple[Any, np.ndarray, np.ndarray] = (None, np.empty(0), np.empty(0))

    @property
    def _t(self) -> float:
        return self._origin + self._count * self._dt

    def _combine(self, out: Vector, *terms: tuple[float, Vector]) -> None:
        combination = self._combination(out, *(vector for _, vector in terms))
        combination.set([factor for factor, _ in terms])
        combination()

    def _loads(self) -> tuple[StageLoad | None, StageLoad | None]:
        """For the two stages of the next step."""
        if (forcing := self.system.forcing) is None:
            return None, None
        dt, (block, row) = self._dt, divmod(self._count, STEPS_AT_ONCE)
        if self._table[0] != (self._origin, dt, block):
            counts = block * STEPS_AT_ONCE + np.arange(-1, STEPS_AT_ONCE + 1)
            values = forcing.signals(self._origin + counts * dt, dt)
            later = NUMEROV[0] * (values[:-2] + values[2:]) + NUMEROV[1] * values[1:-1]
            # A source may have the same value in both, and then sources and receivers can be swapped exactly.
            first = np.where([load.is_boundary for load in forcing.separable], values[1:-1], later)
            self._table = (self._origin, dt, block), first, later
        _, first, later = self._table
        taps = self._t, dt, NUMEROV
        if not forcing.interpolated:
            return StageLoad(first[row], (), taps), StageLoad(later[row], (), taps)
        now, around = (forcing.moments(self._t, dt, stencil.tolist()) for stencil in (NOW, NUMEROV))
        return StageLoad(first[row], now, taps), StageLoad(later[row], around, taps)

    def _load(self, stencil: np.ndarray) -> StageLoad | None:
        return self.system.forcing.around(self._t, self._dt, stencil) if self.system.forcing else None

    def _kick(self, lagging: Vector, out: Vector, span: float) -> None:
        """out = span u'', with the damping of `lagging`. If out is w, that is added to it, and then u moves on."""
        (u, w), z, dt, (first, later) = self.state, self._z, self._dt, self._loads()
        base, position, share = (w, u, WORK * dt) if out is w else (None, None, 0.0)
        if self._variant.predicts:
            self._stage(u, lagging, z, u)(first, -dt * dt / 12, dt / 2, series=OF_U)
            self._stage(z, lagging, out, base, position)(later, -span, dt / 2, dt, share, OF_Z)
        else:
            self._stage(u, lagging, out, base)(first, -span, dt / 2, 0, share, OF_U)
            if position is not None:  # which the stage cannot move while it reads it
                self._combine(u, (1, u), (dt, w))

    def step(self, t: float, dt: float, first_is_known: bool = False) -> None:
        if self._count and abs(self._t + self._dt - (t + dt)) <= SAME_TIME * (t + dt):
            self._kick(self.state[1], self.state[1], self._dt)
        else:
            self._first_step(t, dt)
        self._count += 1
        self.system.end_step()

    def _first_step(self, t: float, dt: float) -> None:
        (u, w), z, is_running = self.state, self._z, self._count > 0
        self.system.set_step((self._dt + dt) / 2, not self._dt)
        self.synchronise()
        self._origin, self._dt = t, dt
        # The damping needs u'', which the steps so far have left in the spare vector.
        lagging = self._spare if self._is_damped else w
        if self._is_damped and not is_running:
            self._stage(u, w, lagging)(self._load(NOW), -1.0)
        first, second = (factor * dt * dt for factor in self._variant.start)
        self._stage(w, lagging, z, w)(self._load(RATE / dt), first, dt / 2, 0, dt * dt)
        self._stage(z, lagging, w, z)(self._load((RATE + MEAN_RATE) / (2 * dt)), second, dt / 2)
        if self._is_damped:
            self._combine(lagging, (1, w), (-dt / 2, lagging))
        self._kick(lagging, w, dt / 2)
        self.system.set_step(dt)

    def _write_velocity(self, out: Vector) -> None:
        w, z, acceleration, dt = self.state[1], self._z, self._spare, self._dt
        self._kick(w, acceleration, 1.0)
        self._combine(z, (1, w), (dt / 2, acceleration))
        self._stage(z, acceleration, out, z)(self._load(MEAN_RATE / dt), self._variant.stop * dt * dt, dt / 2)

    def values(self) -> list[Vector]:
        if not self._count:
            return self.state
        self._write_velocity(self._spare)
        return [self.state[0], self._spare]

    def synchronise(self) -> None:
        if self._count:
            self._write_velocity(self.state[1])
        self.forget()

    def forget(self) -> None:
        self._count = 0

    def energy(self) -> float:
        """The one that the steps conserve. It differs from (|u'|^2 + u . A u) / 2 in the fourth order of dt."""
        if not self._count:
            return super().energy()
        return self.dot.weighted_sum(self._energy_terms(), self.system.scale) / 2

    def _energy_terms(self) -> Iterator[tuple[float, Vector, Vector]]:
        (u, v), a, b, dt = self.values(), self._spare, self._z, self._dt
        momentum = self.system.momentum
        yield 1.0, v, momentum(v)
        self.system.apply_stiffness(u, b)
        yield 1.0, u, b
        if self.system.has_pml:
            return
        # With u'' in place of -A u, the correction stays small where there are loads.
        self._stage(u, self.state[1], a)(self._loads()[0], dt, dt / 2)
        chi = self._variant.softening * Polynomial([1, self._variant.stop]) ** 2  # it has no linear term
        for given, product, (odd, even) in zip((a, b), (b, a), chi.coef[2:].reshape(-1, 2).tolist()):
            self._stage(given, None, product)(None, dt * dt)
            weighed = momentum(product)
            yield float(odd.real), given, weighed
            yield float(even.real), product, weighed

    def progress(self) -> dict[str, Any]:
        return {"origin": self._origin, "dt": self._dt, "count": self._count}

    def restore(self, progress: dict[str, Any]) -> None:
        self._origin, self._dt, self._count = progress["origin"], progress["dt"], progress["count"]
        self.system.set_step(self._dt)
