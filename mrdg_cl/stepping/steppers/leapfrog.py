"""The leapfrog steppers, for u'' + C u' + A u = f with f independent of u. docs/method.md derives them.

Here A, C and f include the inverse mass. The state is u and the staggered velocity w = (u - the u before) / dt, which
is half a step behind u. With S = (1 + dt C / 2)^-1, a step of fourth order has two stages:

    z = u + dt^2 / 12 S (f - A u - C w),                            the predictor,
    w += dt S (f + dt^2 / 12 f'' - A z - C w),    u += dt w,        the kick and the drift.

A step of second order has z = u, and so a single stage. `Leapfrog._kick` runs the stages of either kind of step.

The rest of the file converts between w and u', when a sequence of equal steps starts and when a caller wants u'. The
mean p of the w before and after a time is u' + dt^2 / 6 u'''. Both conversions between p and u' are polynomials in
x = dt^2 A, which are as accurate as the steps and together add energy to no mode.
"""

from collections.abc import Iterator
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from ...device.launch import Vector
from ..systems.forcing import Forcing, StageLoad, Taps
from ..systems.system import System
from .stepper import Stepper

# Stencils over neighbouring steps, and what each makes of a load f.
VALUE = np.array([1.0])  # f
NUMEROV = np.array([1, 10, 1]) / 12  # f + dt^2 / 12 f''
RATE = np.array([1, -8, 0, 8, -1]) / 12  # dt f'
MEAN_RATE = np.array([0, -0.5, 0, 0.5, 0])  # dt (f' + dt^2 / 6 f''')

TABULATED_STEPS = 256  # the loads' signals are evaluated for this many steps at once
SAME_TIME = 1e-11  # two times whose relative difference is below this count as equal
# A PML keeps one series of memory variables for the stages that apply A to u, and one for those that apply it to z.
SERIES_OF_U = 0
SERIES_OF_Z = 1
# The loads' work is counted this many times over. The state's own energy can be 13 times the kinetic one just after
# a load has set in, since u is then half a step ahead of w.
WORK_MARGIN = 2


class Variant(NamedTuple):
    """What distinguishes the leapfrogs of second and fourth order, in terms of x = dt^2 A."""

    has_predictor: bool  # whether z differs from u
    start: tuple[float, float]  # a and b in p = (1 + a x)(1 + b x) u'
    stop: float  # c in u' = (1 + c x) p
    softening: Polynomial  # the steps conserve |p|^2 + u . A softening(x) u


VARIANTS = {
    "leapfrog2": Variant(has_predictor=False, start=(-1 / 4, 1 / 8), stop=1 / 8, softening=Polynomial([1, -1 / 4])),
    "leapfrog4": Variant(
        has_predictor=True,
        start=(-1 / 12, -1 / 12),
        stop=1 / 6,
        softening=Polynomial([1, -1 / 12]) * Polynomial([1, -1 / 4, 1 / 48]),
    ),
}


class Leapfrog(Stepper):
    """A leapfrog, which takes a sequence of equal steps and starts a new sequence whenever the step changes.

    The state is `_count` steps of length `_dt` past the time `_origin`. While `_count` is 0, w is u' itself.
    """

    keeps_time = True
    has_exact_velocity = False

    def __init__(self, name: str, system: System) -> None:
        super().__init__(name, system, order=2)
        self._variant = VARIANTS[name]
        self._is_damped = system.damping is not None
        # Stages and sums are bound to their vectors once, on first use.
        self._stage = cache(system.stage)
        self._combination = cache(lambda out, *inputs: system.combination([out], list(inputs)))
        self._origin = 0.0
        self._dt = 0.0
        self._count = 0
        # The separable loads' amplitudes [step, load] in the two stages, and the origin, dt and block they are for.
        self._first_amplitudes = np.empty(0)
        self._second_amplitudes = np.empty(0)
        self._tabulated: tuple[float, float, int] | None = None

    @property
    def residuals(self) -> list[Vector]:
        return [self.system.last_residual or self._z]

    @cached_property
    def _z(self) -> Vector:
        """The predicted u of a step of fourth order, and scratch between steps."""
        return self.system.layout.new_vector()

    @cached_property
    def _spare(self) -> Vector:
        """Scratch for the conversions between w and u'."""
        return self.system.layout.new_vector()

    @property
    def _t(self) -> float:
        """The time of the state, by the stepper's own count."""
        return self._origin + self._count * self._dt

    def step(self, t: float, dt: float, first_is_known: bool = False) -> None:
        continues_sequence = self._count > 0 and abs(self._t + self._dt - (t + dt)) <= SAME_TIME * (t + dt)
        if continues_sequence:
            w = self.state[1]
            self._kick(w, w, self._dt)
        else:
            self._first_step(t, dt)
        self._count += 1
        self.system.end_step()

    def _kick(self, lagging: Vector, out: Vector, span: float) -> None:
        """Set `out` to `span` times the scheme's u''. If `out` is w, add that to w instead, and advance u by dt w.

        The damping acts on `lagging`, the velocity half a step before the present time.
        """
        u, w = self.state
        z = self._z
        dt = self._dt
        first_load, second_load = self._stage_loads()
        is_step = out is w
        base = w if is_step else None
        position = u if is_step else None
        share = WORK_MARGIN * dt if is_step else 0.0

        if self._variant.has_predictor:
            predict = self._stage(u, lagging, z, u)
            predict(first_load, alpha=-dt * dt / 12, gamma=dt / 2, series=SERIES_OF_U)
            kick_and_drift = self._stage(z, lagging, out, base, position)
            kick_and_drift(second_load, alpha=-span, gamma=dt / 2, drift=dt, share=share, series=SERIES_OF_Z)
        elif is_step:
            self._plain_step(first_load, lagging, span, share)
        else:
            self._stage(u, lagging, out)(first_load, alpha=-span, gamma=dt / 2, series=SERIES_OF_U)

    def _plain_step(self, load: StageLoad | None, lagging: Vector, span: float, share: float) -> None:
        """Add `span` times the u'' of second order to w, and advance u by dt w. `share` is as for a `Stage`."""
        u, w = self.state
        dt = self._dt
        if self.system.moves_own_argument:
            self._stage(u, lagging, w, w, u)(load, -span, dt / 2, dt, share, SERIES_OF_U)
        else:
            self._stage(u, lagging, w, w)(load, -span, dt / 2, 0.0, share, SERIES_OF_U)
            self._combine(u, (1, u), (dt, w))

    def _first_step(self, t: float, dt: float) -> None:
        """Start a sequence of equal steps at `t`, and take the first.

        The step converts u' to the mean p of the staggered velocities around `t`, advances p by half a step to the
        staggered velocity w, and adds dt w to u.
        """
        u, w = self.state
        z = self._z
        was_running = self._count > 0
        self.system.set_step((self._dt + dt) / 2, is_first=not self._dt)
        self.synchronise()
        self._origin = t
        self._dt = dt

        # The conversion's stages evaluate u''', in which the damping acts on u''. If there were steps before,
        # `synchronise` has left u'' in the spare vector. Without damping, any vector will do.
        acceleration = self._spare if self._is_damped else w
        if self._is_damped and not was_running:
            self._stage(u, w, acceleration)(self._load(VALUE), alpha=-1.0)

        # z = (1 + a x) u', and then w = (1 + b x) z = p.
        a, b = self._variant.start
        self._stage(w, acceleration, z, w)(self._load(RATE / dt), alpha=a * dt * dt, gamma=dt / 2, share=dt * dt)
        self._stage(z, acceleration, w, z)(self._load((RATE + MEAN_RATE) / (2 * dt)), alpha=b * dt * dt, gamma=dt / 2)

        lagging = w
        if self._is_damped:
            lagging = self._spare
            self._combine(lagging, (1, w), (-dt / 2, acceleration))
        self._kick(lagging, w, dt / 2)
        self.system.set_step(dt)

    def _write_velocity(self, out: Vector) -> None:
        """Set `out` to u', computed from the staggered velocity w as the module's docstring explains.

        The vector `_spare` is left holding u'', unless it is `out`.
        """
        w = self.state[1]
        mean_velocity = self._z
        acceleration = self._spare
        dt = self._dt
        self._kick(w, acceleration, 1.0)
        self._combine(mean_velocity, (1, w), (dt / 2, acceleration))
        convert = self._stage(mean_velocity, acceleration, out, mean_velocity)
        convert(self._load(MEAN_RATE / dt), alpha=self._variant.stop * dt * dt, gamma=dt / 2)

    def _combine(self, out: Vector, *terms: tuple[float, Vector]) -> None:
        """Set `out` to the sum of the `terms`, each of which is a factor and a vector."""
        combination = self._combination(out, *(vector for _, vector in terms))
        combination.set([factor for factor, _ in terms])
        combination()

    def _load(self, stencil: np.ndarray) -> StageLoad | None:
        """Return the loads summed with `stencil` over the steps around the present one, or None without loads."""
        if self.system.forcing is None:
            return None
        return self.system.forcing.around(self._t, self._dt, stencil)

    def _stage_loads(self) -> tuple[StageLoad | None, StageLoad | None]:
        """Return the loads of the first and the second stage of the next step."""
        forcing = self.system.forcing
        if forcing is None:
            return None, None
        t = self._t
        dt = self._dt
        block, row = divmod(self._count, TABULATED_STEPS)
        if self._tabulated != (self._origin, dt, block):
            self._tabulate_amplitudes(forcing, block)
        taps = Taps(t, dt, NUMEROV)
        first = StageLoad(self._first_amplitudes[row], forcing.interpolation_times(t, dt, VALUE), taps)
        second = StageLoad(self._second_amplitudes[row], forcing.interpolation_times(t, dt, NUMEROV), taps)
        return first, second

    def _tabulate_amplitudes(self, forcing: Forcing, block: int) -> None:
        """Evaluate the separable loads' amplitudes in both stages, for one block of the present sequence of steps."""
        counts = block * TABULATED_STEPS + np.arange(-1, TABULATED_STEPS + 1)
        values = forcing.signals(self._origin + counts * self._dt, self._dt)
        self._second_amplitudes = NUMEROV[0] * (values[:-2] + values[2:]) + NUMEROV[1] * values[1:-1]
        # A source may have the same amplitude in both stages, and then sources and receivers can be swapped exactly.
        is_boundary = [term.is_boundary for term in forcing.separable]
        self._first_amplitudes = np.where(is_boundary, values[1:-1], self._second_amplitudes)
        self._tabulated = (self._origin, self._dt, block)

    def values(self) -> list[Vector]:
        if self._count == 0:
            return self.state
        self._write_velocity(self._spare)
        return [self.state[0], self._spare]

    def synchronise(self) -> None:
        if self._count > 0:
            self._write_velocity(self.state[1])
        self.forget()

    def forget(self) -> None:
        self._count = 0

    def energy(self) -> float:
        """Return the energy that the steps conserve. It differs from (|u'|^2 + u . A u) / 2 in the order dt^4."""
        if self._count == 0:
            return super().energy()
        return self.dot.weighted_sum(self._energy_terms(), self.system.scale) / 2

    def _energy_terms(self) -> Iterator[tuple[float, Vector, Vector]]:
        """Yield twice the conserved energy, |u'|^2 + u . A correction(x) u, as weights and pairs of vectors.

        The terms share two scratch vectors, so each must be used before the next is drawn.
        """
        system = self.system
        dt = self._dt
        u, velocity = self.values()
        yield 1.0, velocity, system.momentum(velocity)
        system.apply_stiffness(u, self._z)
        yield 1.0, u, self._z
        if system.has_pml:
            return

        # The correction has no linear term. Its others are inner products of the vectors x^n dt A u, two for each
        # application of A. With u'' in place of -A u, they stay small where there are loads.
        correction = self._variant.softening * Polynomial([1, self._variant.stop]) ** 2
        argument = self._spare
        product = self._z
        first_load, _ = self._stage_loads()
        self._stage(u, self.state[1], argument)(first_load, alpha=dt, gamma=dt / 2)
        for even_weight, odd_weight in correction.coef[2:].reshape(-1, 2).tolist():
            self._stage(argument, None, product)(None, alpha=dt * dt)
            momentum = system.momentum(product)
            yield float(even_weight.real), argument, momentum
            yield float(odd_weight.real), product, momentum
            argument, product = product, argument

    def progress(self) -> dict[str, Any]:
        return {"origin": self._origin, "dt": self._dt, "count": self._count}

    def can_continue(self, progress: dict[str, Any]) -> bool:
        return "origin" in progress

    def restore(self, progress: dict[str, Any]) -> None:
        self._origin = progress["origin"]
        self._dt = progress["dt"]
        self._count = progress["count"]
        self.system.set_step(self._dt)
