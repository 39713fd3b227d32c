"""Adaptation of the grid to the solution between time steps, by the default method and by the paper's.

An element's indicator is |u| + tau |w| of its coefficients, in units of the tolerance. Elements above 1 get all their
children, and leaves below COARSEN_FRACTION are removed. docs/method.md lists where the default departs from the paper.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ..device.launch import Vector
from ..grid import keys
from ..grid.keys import Levels, levels_in
from ..grid.selection import AS_BEFORE, Choice
from ..space.base import BaseSpace
from ..space.indicator import COARSEN_FRACTION, Indicator
from ..space.space import Space
from .steppers.stepper import Stepper

StepSize = Callable[[Levels], float]  # gives the next step's length on a grid with these finest active levels

KEEP_ALL = 0.0  # as the indicator above which elements are kept
REFINE_ABOVE = 1.0  # the indicator of an element that is at the tolerance
# Predictions go this share of a step ahead, since the fastest mode's Euler step overshoots near the stability limit.
LOOK_AHEAD = 0.25
ROUND_OFF = 1e4  # the round-off in an indicator, as a multiple of that in the solution's mean
SUDDEN_GROWTH = 1 / 4  # a pass that adds more than this share of the grid is followed by another


def mean_weight(space: BaseSpace, rtol: float | None) -> float:
    """Return the weight with which the solution's mean counts in the norm that `rtol` is relative to.

    A constant offset carries no wave, so its weight is just enough to keep the tolerance above the offset's round-off.
    """
    if not rtol:
        return 1.0
    return min(ROUND_OFF * float(np.finfo(space.dtype).eps) / rtol, 1.0)


@dataclass
class Tolerance:
    """The refinement threshold: an element is refined if |u| + tau |w| exceeds it, where w is the velocity.

    Attributes:
        eps: The bound itself, if it is absolute.
        rtol: The bound relative to `size`, if there is no `eps`.
        tau: The time by which the velocity w is weighted.
        size: The largest size that the solution has had.
        speed: The speed of the fastest wave, or 0 to leave the indicator as the paper has it.
        mean_weight: The weight with which the solution's mean counts.
        background: The size of the part of the solution that stands still, which does not count.
    """

    eps: float | None
    rtol: float | None
    tau: float = 1.0
    size: float = 0.0
    speed: float = 0.0
    mean_weight: float = 1.0
    background: float = 0.0

    @property
    def value(self) -> float:
        """The refinement threshold as an absolute number, for the solution's present `size`."""
        return self.eps or (self.rtol or 0.0) * (self.size or 1.0)

    def norm_with_weighted_mean(self, norm: float, mean: float) -> float:
        """Return a function's `norm` with its constant's coefficient, `mean`, scaled down by `mean_weight`."""
        return float(np.sqrt(max(norm**2 - mean**2, 0.0) + (self.mean_weight * mean) ** 2))


class Adaptivity:
    """The default adaptation, which refines and coarsens the grid in one pass every few steps.

    The pass predicts the state with the step's last residual, and so usually needs no application of the operator.
    """

    _residual_index = -1  # which of the stepper's residuals the prediction uses

    def __init__(
        self,
        space: Space,
        stepper: Stepper,
        tolerance: Tolerance,
        steps_between: Callable[[Levels, float], int],
        wraps: Sequence[bool] | None,
    ) -> None:
        """Prepare to adapt the grid of `space` to the state of `stepper`, which is set to zero.

        Args:
            steps_between: Gives the number of steps between two passes, for the finest active levels and a dt.
            wraps: Whether each axis is periodic, or None if elements are never to bring their neighbours.
        """
        self.space = space
        self.stepper = stepper
        self.tolerance = tolerance
        self.selection = space.selection
        self._wraps = wraps
        self._steps_between = lru_cache(1)(steps_between)
        self._steps_since_pass = 0
        for vector in stepper.state:  # the grid may carry these along before the first data is written
            space.runtime.write(vector, np.zeros(stepper.system.layout.dof))
        self._residual = stepper.residuals[self._residual_index]
        self._indicate_present = self._bind_indicator(None)
        self._indicate_predicted = self._bind_indicator(self._residual)

    def build_first_grid(
        self, pinned: Sequence[np.ndarray], needed: Sequence[np.ndarray], write: Callable[[], None]
    ) -> None:
        """Add the given elements, and then the children of elements above the tolerance until none is missing.

        Args:
            pinned: Sets of elements that stay throughout the run.
            needed: Sets of elements that the initial data needs.
            write: Projects the initial data on the present grid, into the stepper's state.
        """
        root = np.zeros((1, self.space.dimension), np.int64)
        permanent = keys.union(root, *pinned)
        self.space.grid.include(keys.union(permanent, *needed))
        self.selection.pin(permanent)
        while True:
            write()
            self._choose_for_present(KEEP_ALL, REFINE_ABOVE)
            if not self.selection.commit(self._wait_for_choice()):
                break

    def before_step(self, t: float, step_size: StepSize) -> tuple[float, bool]:
        """Prepare the grid for the step from `t`.

        Return the step's length, and whether the stepper already holds the residual of the step's first stage.
        """
        if t == 0:
            self._adapt(t, step_size(self.space.levels), needs_residual=True)
        return step_size(self.space.levels), False

    def after_step(self, t: float, dt: float) -> None:
        """Adapt the grid if a pass is due, after a step of length `dt` has ended at `t`."""
        self._steps_since_pass += 1
        if self._steps_since_pass >= self._steps_between(self.space.levels, dt):
            self._adapt(t, dt, needs_residual=False)

    def coarsen(self) -> None:
        """Remove the elements that the present state does not need."""
        self._choose_for_present(COARSEN_FRACTION)
        choice = self._wait_for_choice()
        self.stepper.synchronise()
        self.selection.commit(choice)

    def progress(self) -> dict[str, Any]:
        """Return what a checkpoint must store for later adaptations to be the same."""
        return {"size": self.tolerance.size, "steps_since": self._steps_since_pass}

    def restore(self, progress: dict[str, Any]) -> None:
        """Restore the solution's size and the steps since the last adaptation from a checkpoint's `progress`."""
        self.tolerance.size = progress["size"]
        self._steps_since_pass = progress["steps_since"]

    def _adapt(self, t: float, dt: float, needs_residual: bool) -> None:
        """Refine and coarsen for the state at `t`, and repeat that while the grid grows suddenly.

        `needs_residual` says that no step on this grid has left a residual to predict with.
        """
        grid = self.space.grid
        stepper = self.stepper
        tolerance = self.tolerance
        self._steps_since_pass = 0
        for _ in range(max(grid.finest) + 1):
            if needs_residual:
                stepper.residual(t, self._residual)
            if needs_residual or stepper.has_exact_velocity:
                self._indicate_predicted(tolerance.value, tolerance.tau, LOOK_AHEAD * dt)
            else:
                # The leapfrog never damps the noise that a moving grid sheds. Half a step back, u and w are means of
                # two steps, in which little of it shows.
                self._indicate_predicted(tolerance.value, tolerance.tau, -dt / 2, present=False)
            self.selection.choose(COARSEN_FRACTION, REFINE_ABOVE, wraps=self._wraps)
            choice = self._wait_for_choice()

            level_changes = [new - old for new, old in zip(levels_in(choice.union, grid.dimension), grid.levels)]
            levels_gained = max(*level_changes, 0)
            # A sudden need for elements may be for more than one generation of them.
            is_sudden = levels_gained > 0 or choice.count - choice.survivors > SUDDEN_GROWTH * grid.count
            if any(level_changes):
                stepper.synchronise()  # while the last step still suits the operator
            has_changed = self.selection.commit(choice)
            if not (has_changed and is_sudden):
                break
            dt /= 2**levels_gained
            needs_residual = True

    def _bind_indicator(self, residual: Vector | None) -> Indicator:
        """Return an indicator of the stepper's state, which can predict an Euler step if it has a `residual`."""
        space = self.space
        tolerance = self.tolerance
        # Dropping a part of u sets off a wave at the element's own frequency. An element stays if the w of that
        # wave would be above the tolerance, or else it would come back as noise and refine the grid all over.
        rate_times_width = COARSEN_FRACTION * tolerance.tau * tolerance.speed * 2 * space.size
        rates = [rate_times_width / width for width in space.box.widths]
        components = self.stepper.system.layout.components
        return Indicator(
            self.selection, space.block, self.stepper.state, residual, rates, tolerance.mean_weight, components
        )

    def _choose_for_present(self, keep_above: float, refine_above: float = math.inf, tally: bool = True) -> None:
        """Enqueue a choice of elements for the present state. The arguments are as for `Selection.choose`."""
        self._indicate_present(self.tolerance.value, self.tolerance.tau)
        self.selection.choose(keep_above, refine_above, tally, self._wraps)

    def _wait_for_choice(self) -> Choice:
        """Wait for the last choice of elements and return it. Raise the tolerance's `size` if the solution grew."""
        choice = self.selection.wait()
        tolerance = self.tolerance
        if math.isfinite(choice.norm):  # a field that blew up is for an observer to report
            tolerance.size = max(tolerance.size, choice.norm * tolerance.value - tolerance.background)
        return choice


class PaperAdaptivity(Adaptivity):
    """The paper's adaptation, which in every step predicts with Euler's method, refines, steps, and coarsens.

    Coarsening waits for the next step and usually only zeroes coefficients, as most of the elements that it
    removes are added again at once. So the grid is usually rebuilt once in a step, or not at all.
    """

    _residual_index = 0  # the step reuses this residual as its first, if the grid has not changed

    def before_step(self, t: float, step_size: StepSize) -> tuple[float, bool]:
        space = self.space
        state = self.stepper.state
        keep_above = KEEP_ALL
        if t > 0:
            self._choose_for_present(COARSEN_FRACTION, tally=False)
            self.selection.zero_discarded(space.block, state[0], state[-1])
            keep_above = AS_BEFORE
        dt, choice = self._predict(t, step_size, keep_above)
        if levels_in(choice.kept, space.dimension) != space.levels:
            # The penalty and the step depend on the levels, so this time the elements really have to go first.
            self.coarsen()
            dt, choice = self._predict(t, step_size, KEEP_ALL)
        has_changed = self.selection.commit(choice)
        return dt, not has_changed

    def after_step(self, t: float, dt: float) -> None:
        """Leave the coarsening to the next `before_step`."""

    def _predict(self, t: float, step_size: StepSize, keep_above: float) -> tuple[float, Choice]:
        """Return the length of the step from `t`, and the elements that an Euler step of that length asks for."""
        dt = step_size(self.space.levels)
        self.stepper.residual(t, self._residual)
        self._indicate_predicted(self.tolerance.value, self.tolerance.tau, dt, present=False)
        self.selection.choose(keep_above, REFINE_ABOVE)
        return dt, self._wait_for_choice()
