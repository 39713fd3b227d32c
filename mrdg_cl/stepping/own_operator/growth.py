"""Errors that the equation amplifies, as where a small seed grows, or in chaos.

The Jacobian's eigenvalues on the smoothest basis functions show cheaply whether any disturbance can grow. If one can,
the run also advances its own error, as the difference from a second solution that is given each step's error once more.
The tolerances are then tightened by the growth that is still to come.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...device.launch import Vector
from ...functions.analysis.timeline import Excursion, Timeline
from ...solvers.eigenvalues import smooth_modes
from ...space.indicator import COARSEN_FRACTION
from ..adaptivity import Tolerance
from ..control.embedded import TOLERANCE_MARGIN, TRUE_ERROR_SHARE, ControlledSteps
from ..error_model import DEFAULT_RTOL
from ..evolution import Evolution, Observer
from ..steppers.runge_kutta import RungeKutta
from ..steppers.stepper import Stepper
from ..steppers.tableaus import ACCURACY
from .rates import OperatorRates
from .request import Request
from .sizes import ROUND_OFF

CHECKS = 16  # the growth is looked at after each of so many equal parts of the run
MODES = 32  # the smooth basis functions of all components together
FEWEST_MODES = 8  # of one component
STEPS_PER_MODE = 2  # between two searches for growing modes, which then add a tenth to the cost
FEWEST_SEARCHES = 5  # in a run whose steps pay for fewer
MOST_EXCURSIONS = 6  # of coefficients in time, at whose heights the modes are searched before the run
NOTABLE_GROWTH = 2.0  # the logarithm of the least amplification that the margins of the tolerance do not cover
SETTLING_FOLDINGS = 5
EARLIER_MARGIN = 5  # the steps' own account is of errors in phase, and leaves out those in energy
LOST = 0.3  # a relative error beyond which nothing is left to save
MOST_FOR_GRID = 1e6  # the largest factor by which the adaptive tolerance is tightened
MOST_FOR_STEPS = 1e4  # the same for the steps' tolerance, which costs ten times the steps


class _Surge(NamedTuple):
    """A span of time in which a coefficient makes errors grow faster than at first."""

    excursion: Excursion
    extra_rate: float  # at the height of that excursion


class _TrackedError:
    """An estimate of the error itself, which is advanced together with the solution.

    Attributes:
        vectors: The error in each vector of the state.
    """

    def __init__(self, stepper: Stepper) -> None:
        layout = stepper.system.layout
        self._twin = twin = RungeKutta(stepper.name, stepper.system, stepper.order)
        self.vectors = [layout.new_vector(carried=True) for _ in stepper.state]
        self._addend = Vector()
        self._disturb = []
        self._compare = []
        self._add = []
        for error, state, disturbed in zip(self.vectors, stepper.state, twin.state):
            layout.combination([error], [])()
            self._disturb.append(layout.combination([disturbed], [state, error], [1, 1]))
            self._compare.append(layout.combination([error], [disturbed, state], [1, -1]))
            self._add.append(layout.combination([error], [error, self._addend]))

    def disturb(self) -> None:
        """Start the second solution from the state before a step, plus the error."""
        for launch in self._disturb:
            launch()

    def advance(self, t: float, dt: float) -> None:
        """Let the second solution take the step that the state has just taken, and keep their difference."""
        with self._twin.system.operator.held():
            self._twin.step(t, dt)
        for launch in self._compare:
            launch()

    def add(self, index: int, vector: Vector, factor: float) -> None:
        """Add a multiple of `vector` to the error in the state's vector of this `index`."""
        self._addend.point_at(vector)
        self._add[index].set([1, factor])
        self._add[index]()


class ErrorGrowth(Observer):
    """An observer that finds how fast errors grow, tightens the tolerances to match, and tracks what remains."""

    def __init__(self, stepper: Stepper, rates: OperatorRates, request: Request) -> None:
        self._stepper = stepper
        self._rates = rates
        self._request = request
        self._count = stepper.system.layout.components
        self._modes = max(MODES // self._count, FEWEST_MODES)
        self._elapsed = 0.0
        self._checked_at = 0.0
        self._searched_at = 0.0
        self._searched_at_step = 0
        self._are_diffusive: set[bool] = set()  # what the searches have found the smooth modes to be
        self._mode_rate = 0.0  # of the smooth mode that grows fastest, or 0 if none grows notably
        self._rate = 0.0  # at which errors are expected to grow from here on
        self._own_rate = 0.0  # the same for the solution
        self._surges: list[_Surge] = []
        self._error: _TrackedError | None = None
        self._tracked_since = 0.0
        self._growth = 0.0  # the logarithm of the amplification that the tracked error has had
        self._frequency = 1.0  # the solution's, or the mode's rate if that is higher
        self._lost = np.zeros(self._count)  # that error, once it has become too large to follow
        self._drifts = np.zeros(self._count)  # the errors from the mesh that it has been given

    @cached_property
    def _mode(self) -> Vector:
        """The smooth mode that grows fastest."""
        return self._stepper.system.layout.new_vector(carried=True)

    def predict(self, timelines: list[Timeline]) -> None:
        """Expect errors in the initial state to grow as the fastest of its smooth modes does.

        The `timelines` of the operator's coefficients show when that may be faster than it is at first.
        """
        first_rate = self._search()
        duration = self._request.duration
        self._surges = []
        excursions = [excursion for timeline in timelines for excursion in timeline.excursions()]
        for excursion in excursions[:MOST_EXCURSIONS]:
            rate, mode = self._fastest_mode(float(excursion.times[excursion.shares.argmax()]))
            if (
                rate > first_rate
                and first_rate * duration + (rate - first_rate) * excursion.remaining[0] > NOTABLE_GROWTH
            ):
                self._surges.append(_Surge(excursion, rate - first_rate))
                if not self._mode_rate:
                    self._adopt_mode(max(first_rate, 1 / duration), mode)
        self._rate = self._mode_rate
        if self._rate:
            layout = self._stepper.system.layout
            u = layout.new_vector()
            layout.from_wavelets(self._stepper.state[0], u, self._stepper.residuals[0])
            self._own_rate = self._growth_rate_of(u)

    def _growth_rate_of(self, u: Vector) -> float:
        """Return the rate at which all components of a first-order system's state `u` grow at present, or else 0."""
        stepper = self._stepper
        if stepper.order == 2:
            return 0.0
        system = stepper.system
        product = stepper.residuals[0]
        system.set_time(self._elapsed)
        system.operator.enqueue(u, product)
        squares = stepper.components.dots(u, u, system.scale)
        rates = -stepper.components.dots(u, product, system.scale) / np.where(squares, squares, 1)
        return max(float(rates.min()), 0.0)

    def _fastest_mode(self, elapsed: float) -> tuple[float, np.ndarray]:
        """Return the growth rate and the coefficients of the present state's fastest smooth mode, at a given time."""
        stepper = self._stepper
        values, vectors, indices = smooth_modes(self._rates.jacobian(elapsed), self._modes)
        travels = np.any(abs(values.imag) > abs(values.real) + 1 / self._request.duration)
        self._are_diffusive.add(bool(values.real.max() > 0 and not travels))
        rates = ((-values.astype(complex)) ** (1 / stepper.order)).real
        fastest = vectors[:, rates.argmax()]
        coefficients = np.zeros(stepper.system.layout.dof)
        coefficients[indices] = fastest.real + fastest.imag
        return max(float(rates.max()), 0.0), coefficients

    def _adopt_mode(self, rate: float, coefficients: np.ndarray) -> None:
        """Take note of a mode that grows notably."""
        layout = self._stepper.system.layout
        self._mode_rate = rate
        layout.runtime.write(self._mode, coefficients)
        layout.from_wavelets(self._mode, self._mode, layout.new_vector())

    def _search(self) -> float:
        """Look for a smooth mode that would grow notably in the rest of the run, and return the fastest rate found."""
        stepper = self._stepper
        remaining = self._request.duration - self._elapsed
        if self._rates.radius(stepper.space.levels) ** (1 / stepper.order) * remaining < NOTABLE_GROWTH / 2:
            return 0.0
        rate, mode = self._fastest_mode(self._elapsed)
        if rate * remaining > NOTABLE_GROWTH:
            self._adopt_mode(rate, mode)
        return rate

    @property
    def _present_rate(self) -> float:
        """The rate at which the fastest mode is expected to grow in the next step."""
        extras = (extra * excursion.shares[excursion.after(self._elapsed)] for excursion, extra in self._surges)
        return self._mode_rate + float(max(extras, default=0.0))

    def smooths(self) -> bool:
        """Return whether the equation smooths what the mesh does not resolve, since no mode has travelled or grown."""
        return self._are_diffusive == {True} and not self._mode_rate

    def _factor(self, rate: float, most: float) -> float:
        """Return the growth at this `rate` and in surges over the rest of the run, between 1 and `most`."""
        extras = (extra * excursion.remaining[excursion.after(self._elapsed)] for excursion, extra in self._surges)
        growth = max(rate, 0.0) * (self._request.duration - self._elapsed) + max(extras, default=0.0)
        return math.exp(min(growth, math.log(most)))

    def factor_for_steps(self) -> float:
        """Return the factor by which the steps must stay below their tolerance."""
        # The tracked error needs a few e-foldings to turn into the fastest mode, and to show that mode's rate.
        foldings = self._mode_rate * (self._elapsed - self._tracked_since)
        rate = max(self._rate, self._mode_rate * math.exp(-foldings / SETTLING_FOLDINGS))
        return self._factor(rate - self._own_rate, MOST_FOR_STEPS)

    @property
    def longest_step(self) -> float:
        """The longest step with which a seed, however small beside the solution, grows by the right factor."""
        rate = self._present_rate
        if not rate:
            return math.inf
        extras = (extra * excursion.remaining[0] for excursion, extra in self._surges)
        growth = self._mode_rate * self._request.duration + max(extras, default=0.0)
        order, constant = ACCURACY[self._stepper.name]
        allowed = (self._request.target.rtol or DEFAULT_RTOL) / TOLERANCE_MARGIN
        return float((allowed / (constant * growth)) ** (1 / order) / rate)

    def tighten(self, tolerance: Tolerance) -> bool:
        """Set the adaptive `tolerance` for the growth that is still to come, and return whether there is any."""
        target = self._request.target
        # A nonlinear solution may stop growing while a seed goes on, so its own growth is not counted on.
        own_rate = self._own_rate if self._stepper.system.operator.is_linear else 0.0
        factor = self._factor(self._rate - own_rate, MOST_FOR_GRID)
        if factor > 1:
            round_off = ROUND_OFF * np.finfo(self._stepper.space.dtype).eps * self._stepper.norm(self._stepper.state[0])
            untightened = target.eps or (target.rtol or 0.0) * tolerance.size
            factor = max(min(factor, untightened / round_off), 1.0) if round_off else factor
        if target.eps:
            tolerance.eps = target.eps / factor
        elif target.rtol:
            tolerance.rtol = target.rtol / factor
        return factor > 1

    def start(self, run: Evolution) -> None:
        self._start_tracking(run)

    def _start_tracking(self, run: Evolution) -> None:
        """Track the error from here on, if a mode grows and the steps have an embedded error."""
        if self._mode_rate and isinstance(run.controller, ControlledSteps):
            self._error = _TrackedError(self._stepper)
            self._tracked_since = run.elapsed
            self._frequency = self._mode_rate
            # Nothing is known of the errors so far but their size.
            sizes = self._sizes(run)
            earlier_errors = EARLIER_MARGIN * sizes * [run.time_error(index) for index in range(self._count)]
            if self._request.is_continued and self._request.adapts:
                earlier_errors += [COARSEN_FRACTION * self._request.target.of(size) for size in sizes]
            self._add_mode(self._error, earlier_errors)
            self._add_errors_of_grid(run, self._error)

    def before_step(self, run: Evolution) -> None:
        if self._error is not None:
            self._error.disturb()

    def before_adapting(self, run: Evolution) -> None:
        if self._error is not None:
            assert isinstance(run.controller, ControlledSteps)
            before = self._relative_norm(run, self._error)
            self._error.advance(self._elapsed, run.dt)
            after = self._relative_norm(run, self._error)
            if before and 0 < after < math.inf:
                self._growth = max(self._growth + math.log(after / before), 0.0)
            embedded = run.controller.last_error
            self._frequency = max(embedded.omega, self._present_rate)
            share = TRUE_ERROR_SHARE * min(self._frequency * run.dt, 1.0)
            # The embedded error has the size of the true one, but not its sign. So it is never let cancel.
            overlap = (
                self._stepper.components.dots(self._error.vectors[0], embedded.vectors[0], self._stepper.system.scale)
                / self._sizes(run) ** 2
            )
            for index, vector in enumerate(embedded.vectors):
                self._error.add(index, vector, math.copysign(share, overlap.sum()))
        self._elapsed = run.elapsed

    def after_step(self, run: Evolution) -> None:
        if run.elapsed - self._checked_at < run.duration / CHECKS or run.elapsed == run.duration:
            return
        self._checked_at = run.elapsed
        if self._error is not None:
            self._rate = self._growth / (run.elapsed - self._tracked_since)
            self._own_rate = self._growth_rate_of(self._stepper.state[0])
            self._add_errors_of_grid(run, self._error)
            if self._relative_norm(run, self._error) > LOST:
                # The two solutions have parted, and would meet again only by chance.
                self._lost = self._norms(self._error)
                self._error = None
                self._rate = 0.0
                self._surges = []
        elif self._is_search_due(run):
            self._searched_at = run.elapsed
            self._searched_at_step = run.steps
            self._search()
            self._start_tracking(run)
            if self._mode_rate:
                self._own_rate = self._growth_rate_of(self._stepper.state[0])
        if run.adaptivity is not None:
            self.tighten(run.adaptivity.tolerance)

    def _is_search_due(self, run: Evolution) -> bool:
        """Return whether the Jacobian may have changed, and it is time to search it again."""
        operator = self._stepper.system.operator
        is_fixed = operator.is_steady_and_linear and not operator.is_live
        is_paid_for = run.steps - self._searched_at_step >= STEPS_PER_MODE * self._modes * self._count
        is_overdue = run.elapsed - self._searched_at >= run.duration / FEWEST_SEARCHES
        return not is_fixed and not self._mode_rate and (is_paid_for or is_overdue)

    def _sizes(self, run: Evolution) -> np.ndarray:
        """Return the size against which each component's error is judged."""
        sizes = [max(estimate.size(estimate.findings), estimate.findings.moved) for estimate in run.estimates]
        if run.steps and isinstance(run.controller, ControlledSteps):  # its sizes are newer than the last sample's
            sizes = np.maximum(sizes, run.controller.last_error.sizes).tolist()
        return np.array([size or max(sizes) or 1.0 for size in sizes])

    def _norms(self, error: _TrackedError) -> np.ndarray:
        """Return the norm of each component of the tracked `error`, with that in u_t as the error that it will make."""
        norms = [np.array(self._stepper.norms(vector)) / self._frequency**i for i, vector in enumerate(error.vectors)]
        return np.asarray(np.nan_to_num(np.linalg.norm(norms, axis=0), nan=math.inf))

    def _relative_norm(self, run: Evolution, error: _TrackedError) -> float:
        """Return the norm of the tracked `error`, with each component relative to its size."""
        return math.hypot(*self._norms(error) / self._sizes(run))

    def _add_errors_of_grid(self, run: Evolution, error: _TrackedError) -> None:
        """Give the tracked `error` what the mesh has added since the last check, and what the grid may have dropped."""
        sizes = self._sizes(run)
        drifts = np.maximum(self._drifts, [estimate.findings.drift for estimate in run.estimates])
        # Where the mesh's errors lie is not known. They are taken to lie where the others do.
        relative_error = self._relative_norm(run, error)
        if relative_error:
            share = float(np.linalg.norm((drifts - self._drifts) / sizes) / relative_error)
            error.add(0, error.vectors[0], share)
            self._drifts = drifts
        if run.adaptivity is not None:
            # The checks add their parts in step, whereas independent errors would add as squares.
            tolerance = run.adaptivity.tolerance
            thresholds = np.maximum(tolerance.eps or 0.0, (tolerance.rtol or 0.0) * sizes)
            self._add_mode(error, COARSEN_FRACTION / math.sqrt(CHECKS) * thresholds)

    def _add_mode(self, error: _TrackedError, limits: np.ndarray) -> None:
        """Add an error of unknown shape, as the largest multiple of the fastest mode within each component's limit."""
        norms = self._stepper.components.norms(self._mode)
        factors = [limit / norm for limit, norm in zip(limits, norms) if limit and norm]
        for index in range(self._stepper.order):
            error.add(index, self._mode, min(factors, default=0.0) * self._mode_rate**index)

    def error(self, component: int) -> tuple[float, str]:
        """Return the norm of the tracked error in a `component` of u, and what to tell the user if it is too large."""
        norms = self._lost if self._error is None else self._norms(self._error)
        return float(norms[component]), (
            "The equation amplifies small errors by more than the run could allow for, as where a tiny seed grows or "
            "the solution is chaotic. Compare with a much smaller rtol and a finer level, in this run and in any that "
            "it continues."
        )
