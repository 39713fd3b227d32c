"""Setting up a run of a user's own operator A, for u_t + A u = 0 or u_tt + A u = 0."""

import math
from functools import partial

import numpy as np

from ...actions.action import Action
from ...errors import InstabilityError
from ...grid import keys
from ...grid.keys import Levels
from ...space.data import Data
from ...space.indicator import COARSEN_FRACTION
from ...space.space import check_wavelet_space
from ..adaptivity import Adaptivity, Tolerance, mean_weight
from ..control.controller import FreeWaves, StepRules
from ..error_model import DEFAULT_RTOL, ErrorModel
from ..estimate import FADING
from ..evolution import Evolution, Observer, RunSetup, check_steps
from ..steppers.choice import make_stepper
from ..steppers.tableaus import LEAPFROGS
from ..systems.cell_system import CellSystem
from ..systems.wavelet_system import WaveletSystem
from .changes import CallbackChanges
from .growth import ErrorGrowth
from .loads import OperatorLoads
from .rates import OperatorRates
from .request import Request
from .sizes import ComponentSizes, SystemAdaptivity

BLOW_UP = 1e8  # growth by this factor beyond the data and the loads is taken for a mistake, unless it is resolved
RESOLVED_ERROR = 0.01  # the largest relative error, of the mesh or of the steps, with which growth counts as resolved
# Diffusion may take away nearly all that a load gives, so only these shares of the loads' reach are counted on.
SHARE_FOR_TOLERANCE = 1e-3
SHARE_FOR_ESTIMATE = 1e-4
RESOLVED_SHARE = 0.5  # of the operator's highest frequency


class BlowUpWatch(Observer):
    """An observer that stops a run whose solution grows far beyond what its initial data and loads can explain.

    Growth that the mesh and the steps resolve belongs to the equation, and goes on. A wrong sign, a weak penalty or a
    long step makes the mesh's own noise grow.
    """

    def __init__(self, load_reach: float, rates: OperatorRates, has_given_step: bool) -> None:
        self._load_reach = load_reach
        self._rates = rates
        self._has_given_step = has_given_step
        self._first_size = 0.0
        self._resolved_size = 0.0  # the size at which the growth was last found to be resolved

    def start(self, run: Evolution) -> None:
        self.check(run)

    def after_step(self, run: Evolution) -> None:
        if run.is_check_due:
            self.check(run)

    def check(self, run: Evolution) -> None:
        """Raise an InstabilityError if the present state is not finite, or is large and not resolved."""
        size = math.hypot(*map(run.stepper.norm, run.stepper.state))
        self._first_size = self._first_size or size
        if size <= BLOW_UP * max(self._first_size, self._load_reach, self._resolved_size):
            return
        if not (math.isfinite(size) and self._is_resolved(run)):
            raise InstabilityError(
                f"The solution grew from {self._first_size:.3g} to {size:.3g} by t = {run.t:.4g}. Check the signs in "
                "the form, since the equation is u_t + A u = 0 or u_tt + A u = 0, then its penalty, and then dt. "
                "If the growth is real, it needs a finer level or a smaller dt."
            )
        self._resolved_size = size

    def _is_resolved(self, run: Evolution) -> bool:
        """Return whether the steps are stable and accurate, and the mesh resolves the present state."""
        if self._has_given_step and run.dt > self._rates.stable_step(run.space.levels):
            return False
        components = range(len(run.estimates))
        missing = math.hypot(*(run.findings(index).tails[-1].norm for index in components))
        is_smooth = missing <= RESOLVED_ERROR * run.stepper.norm(run.stepper.state[0])
        return is_smooth and all(run.time_error(index) <= RESOLVED_ERROR for index in components)


class _FadingTolerance(Observer):
    """An observer that lowers the adaptive tolerance of a first-order system, to follow a decaying solution."""

    def after_step(self, run: Evolution) -> None:
        if run.adaptivity is not None and run.stepper.order == 1:
            run.adaptivity.tolerance.size *= math.exp(-FADING * run.dt / run.duration)


class OperatorRun:
    """The builder of the `setup` for a run of `operator`, which writes the initial data and examines the loads.

    Attributes:
        watch: Stops the run if it blows up.
        changes: Notices what the user's callback changes in the operator.
    """

    def __init__(self, operator: Action, data: list[Data], request: Request) -> None:
        self._operator = operator
        self._space = space = check_wavelet_space(operator.space, "evolve")
        operator.forget_calls()
        self._data = data
        self._request = request
        on_cells = None if request.adapts else operator.on_cells()
        system = WaveletSystem(operator) if on_cells is None else CellSystem(on_cells)
        system.t0 = request.t0
        self._stepper = stepper = make_stepper(request.stepper, system, len(data))
        self._rates = OperatorRates(operator, stepper, request)
        self._components = range(operator.inputs)
        # Both are indexed by [vector of the state, component].
        self._parts = [[vector.component(index) for index in self._components] for vector in data]
        self._data_norms = np.array([[part.norm() for part in parts] for parts in self._parts])
        system.scale = 1 / (self._data_norms.max() or 1.0)

        self._write_data()
        check_steps(request.duration, request.dt or self._stable_step)
        self._loads = OperatorLoads(operator, stepper, request, self._stable_step)
        self._sizes = ComponentSizes(space, stepper, request) if operator.inputs > 1 else None
        self._growth = ErrorGrowth(stepper, self._rates, request)
        self.changes = CallbackChanges(operator, stepper, self._rates, request, self._step_rules)
        wave_speed = self._rates.wave_speed()
        adaptivity = self._start_adapting(wave_speed) if request.adapts else None
        if adaptivity is None:
            self._examine_first_state()

        # The reach of a load is the most that it can add to u.
        reaches = [[self._loads.reach(placed) for placed in self._loads.on(index)] for index in self._components]
        largest_reaches = np.array([max(row, default=0.0) for row in reaches])
        if not largest_reaches.all():
            other_reaches = self._loads.reaches_from_zero(self._stable_step)
            largest_reaches = np.where(largest_reaches > 0, largest_reaches, other_reaches)
        self._breakpoints = self._loads.breakpoints(largest_reaches, self._data_norms[0])
        models = [self._error_model(i, wave_speed, reaches[i], largest_reaches[i]) for i in self._components]
        load_reach = max(float(largest_reaches.max()), self._sizes.largest_feed if self._sizes else 0.0)
        self.watch = BlowUpWatch(load_reach, self._rates, request.dt is not None)
        observers = [self._rates, self._sizes, self._growth, _FadingTolerance(), self.watch]
        self.setup = RunSetup(
            stepper=stepper,
            t_end=request.t_end,
            size=float(max(SHARE_FOR_ESTIMATE * largest_reaches.max(), self._data_norms.max())),
            error_model=models[0],
            step_rules=self._step_rules(),
            adaptivity=adaptivity,
            observers=[observer for observer in observers if observer is not None],
            later_error_models=models[1:],
        )

    @property
    def _stable_step(self) -> float:
        """The longest stable step on the present grid."""
        return self._rates.stable_step(self._space.levels)

    def _write_data(self) -> None:
        """Project the initial data on the present grid, into the stepper's state."""
        for vector, data in zip(self._stepper.state, self._data):
            data.write(vector)

    def _examine_first_state(self) -> None:
        """Find how the operator couples and amplifies errors in the initial state, on the present grid."""
        if self._sizes is not None:
            self._sizes.find_feeds(self._rates)
        self._growth.predict(self._loads.coefficient_timelines)

    def _first_sizes(self, tolerance: Tolerance) -> np.ndarray:
        """Return the size that the data and the loads give each component, for the adaptive `tolerance`."""
        sizes = np.zeros(len(self._components))
        for parts, norms, weight in zip(self._parts, self._data_norms, (1, tolerance.tau)):
            sizes += [weight * tolerance.norm_with_weighted_mean(norm, part.mean()) for part, norm in zip(parts, norms)]
        for index in self._components:
            reach = max((placed.gain * placed.load.norm for placed in self._loads.on(index)), default=0.0)
            sizes[index] += SHARE_FOR_TOLERANCE * reach
        if sizes.all():
            return sizes
        return np.where(sizes > 0, sizes, SHARE_FOR_TOLERANCE * self._loads.reaches_from_zero(self._stable_step))

    def _start_adapting(self, wave_speed: float) -> Adaptivity:
        """Set the adaptive tolerance, and build the first grid from the data and the loads."""
        space = self._space
        request = self._request
        eps = request.target.eps
        rtol = None if eps else request.target.rtol
        crossing_time = min(space.box.widths) / wave_speed if wave_speed else math.inf
        tau = 1.0 if eps else min(crossing_time, request.duration)
        tolerance = Tolerance(eps, rtol, tau, 0.0, wave_speed, mean_weight(space, rtol))
        sizes = self._first_sizes(tolerance)
        tolerance.size = math.hypot(*sizes)
        kept = self._elements_of_coefficients() + ([space.elements] if request.keeps_elements else [])

        # A new adaptivity clears the state.
        if self._sizes is None or eps:
            adaptivity = Adaptivity(space, self._stepper, tolerance, lambda levels, dt: 1, (True,) * space.dimension)
        else:
            self._sizes.least = sizes
            adaptivity = SystemAdaptivity(space, self._stepper, tolerance, self._sizes)
        self._build_first_grid(adaptivity, kept)
        self._examine_first_state()
        if self._growth.tighten(tolerance):
            self._build_first_grid(adaptivity, kept)
        return adaptivity

    def _build_first_grid(self, adaptivity: Adaptivity, kept: list[np.ndarray]) -> None:
        """Refine the grid for the data and the loads, and pin the elements that are to be `kept`."""
        tolerance = adaptivity.tolerance
        thresholds = np.full(len(self._components), tolerance.value)
        if isinstance(adaptivity, SystemAdaptivity):
            thresholds = adaptivity.thresholds()
        # A load is felt only by the elements that are there, so those that it needs must stay.
        pinned = [
            shape.significant(thresholds[component] / gain)
            for component, load, gain in self._loads.pointwise
            for shape in load.shapes.values()
            if gain
        ]
        needed = [
            part.significant(threshold / weight)
            for parts, weight in zip(self._parts, (1, tolerance.tau or 1))
            for part, threshold in zip(parts, thresholds)
        ]
        adaptivity.build_first_grid(pinned + kept, needed, self._write_data)

    def _elements_of_coefficients(self) -> list[np.ndarray]:
        """Return the elements that the operator's live fields need, which would lose whatever the grid drops."""
        space = self._space
        share = COARSEN_FRACTION * (self._request.target.rtol or DEFAULT_RTOL)
        needed = []
        for field in self._operator.live_fields():
            for norms in np.linalg.norm(field.coefficients.reshape(field.components, -1, space.block), axis=2):
                # The mean is left out of the size, since a small variation on a large one may be what matters.
                size = np.linalg.norm(np.delete(norms, space.constant_index // space.block))
                threshold = max(share * size, np.finfo(space.dtype).eps * norms.max())
                if (norms > threshold).any():
                    needed.append(keys.closure(space.elements[norms > threshold]))
        return needed

    def _error_model(self, component: int, wave_speed: float, reaches: list[float], load_reach: float) -> ErrorModel:
        """Return what the initial data and the loads contribute to a component's error estimate.

        `reaches` has the most that each pointwise load can add to it, and `load_reach` the most that any load can.
        """
        loads = [placed.load for placed in self._loads.on(component)]
        mean_errors = [
            reach * load.error_of_mean() / (2 * load.norm) for reach, load in zip(reaches, loads) if load.norm
        ]
        return ErrorModel(
            self._request.target,
            wave_speed=wave_speed,
            expected_size=float(SHARE_FOR_ESTIMATE * load_reach),
            # A first-order system may smooth out what its data lacks.
            unresolved_u=self._parts[0][component].inactive_norm() if self._stepper.order == 2 else 0.0,
            unresolved_load_share=max((load.unresolved_share() for load in loads), default=0.0),
            load_mean_error=sum(mean_errors),
            first_order_rates=partial(self._rates.radius_and_decay, component),
            smooths=self._growth.smooths,
            fed_size=lambda: 0.0 if self._sizes is None else self._sizes.fed_size(component),
            other_errors=[partial(self._growth.error, component), partial(self.changes.error, component)],
        )

    def _longest_step(self, levels: Levels) -> float:
        """Return the user's dt, or else the longest step that is stable and follows growth and changes."""
        return self._request.dt or min(
            self._rates.stable_step(levels), self._growth.longest_step, self.changes.longest_step
        )

    def _resolved_share(self, radius: float) -> float:
        """Return the share of the highest frequency above which waves are only the mesh's noise.

        There is no such limit if the state itself swings that fast, as it does under a strong reaction term.
        """
        stepper = self._stepper
        layout = stepper.system.layout
        argument, product = layout.new_vector(), layout.new_vector()
        for vector in stepper.state:
            # Only a steady operator has another layout, and its rules are made before the state is converted.
            layout.from_wavelets(vector, argument, product)
            stepper.system.operator.enqueue(argument, product)
            limits = (RESOLVED_SHARE / 2) ** 2 * radius * np.array(stepper.norms(argument))
            if np.any(stepper.norms(product) > limits):
                return math.inf
        return RESOLVED_SHARE

    def _step_rules(self) -> StepRules:
        """Return the rules for the steps, which are controlled unless the stepper is a leapfrog."""
        limits_error = self._request.dt is None
        if self._stepper.name in LEAPFROGS:
            radius = self._rates.radius(self._space.levels)
            free_waves = FreeWaves(math.sqrt(radius), self._resolved_share(radius)) if radius else None
            return StepRules(self._longest_step, False, limits_error, free_waves=free_waves)
        return StepRules(
            self._longest_step, True, limits_error, self._breakpoints, amplification=self._growth.factor_for_steps
        )
