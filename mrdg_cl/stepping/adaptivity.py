"""Moving the grid with the solution: the paper's way, and the default."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ..grid import keys
from ..grid.keys import Levels, levels_in
from ..grid.selection import AS_BEFORE, Choice
from ..space.indicator import COARSEN_FRACTION, Indicator
from ..space.space import Space
from .steppers.stepper import Stepper

StepSize = Callable[[Levels], float]
# The fastest mode's Euler step overshoots a step near the stability limit, so the look ahead is shorter.
LOOK_AHEAD = 0.25
ROUND_OFF = 1e4  # in an indicator, as a multiple of that in the solution's mean


def mean_weight(space: Space, rtol: float | None) -> float:
    """An offset carries no wave, so it counts only as much as keeps a relative tolerance above its round-off."""
    return min(ROUND_OFF * float(np.finfo(space.dtype).eps) / rtol, 1.0) if rtol else 1.0


@dataclass
class Tolerance:
    """On |u| + tau |w| of an element: `eps` itself, or `rtol` times the largest size the solution has had."""

    eps: float | None
    rtol: float | None
    tau: float = 1.0
    size: float = 0.0
    speed: float = 0.0  # of the fastest wave; 0 leaves the indicator as the paper has it
    mean_weight: float = 1.0  # with which the solution's mean counts
    background: float = 0.0  # the size of what stands still, which does not count

    @property
    def value(self) -> float:
        return self.eps or (self.rtol or 0.0) * (self.size or 1.0)

    def without_mean(self, norm: float, mean: float) -> float:
        """A norm, with the constant's coefficient in it weighed down."""
        return float(np.sqrt(max(norm**2 - mean**2, 0.0) + (self.mean_weight * mean) ** 2))


class Adaptivity:
    """Every few steps, one pass refines and coarsens. It predicts with the step's last residual, which is free."""

    residual = -1  # which of the stepper's residuals it predicts with

    def __init__(
        self,
        space: Space,
        stepper: Stepper,
        tolerance: Tolerance,
        steps_between: Callable[[Levels, float], int],
        wraps: Sequence[bool] | None,
    ) -> None:
        """`wraps` is as for `Selection.choose`."""
        self._wraps = wraps
        self.space, self.stepper, self.tolerance = space, stepper, tolerance
        self._steps_between = lru_cache(1)(steps_between)
        self.selection = space.selection
        for vector in stepper.state:  # the grid may carry them along before the first data is written
            space.runtime.write(vector, np.zeros(stepper.system.layout.dof))
        # Dropping a part of u sets off a wave at the element's own frequency. An element stays if the w of that
        # wave would be above the tolerance, or else it would come back as noise and refine the grid all over.
        rates = [
            COARSEN_FRACTION * tolerance.tau * tolerance.speed * 2 * space.size / width for width in space.box.widths
        ]
        self._present, self._predicted = (
            Indicator(
                self.selection,
                space.block,
                stepper.state,
                residual,
                rates,
                tolerance.mean_weight,
                stepper.system.layout.components,
            )
            for residual in (None, stepper.residuals[self.residual])
        )
        self.steps_since = 0

    def progress(self) -> dict[str, Any]:
        return {"size": self.tolerance.size, "steps_since": self.steps_since}

    def restore(self, state: dict[str, Any]) -> None:
        self.tolerance.size, self.steps_since = state["size"], state["steps_since"]

    def _wait(self) -> Choice:
        choice, tolerance = self.selection.wait(), self.tolerance
        if choice.norm < float("inf"):  # a field that blew up is for the watch to report
            tolerance.size = max(tolerance.size, choice.norm * tolerance.value - tolerance.background)
        return choice

    def _choose_present(self, keep_above: float, refine_above: float = float("inf"), tally: bool = True) -> None:
        self._present(self.tolerance.value, self.tolerance.tau)
        self.selection.choose(keep_above, refine_above, tally, self._wraps)

    def _select_present(self, keep_above: float, refine_above: float = float("inf")) -> Choice:
        self._choose_present(keep_above, refine_above)
        return self._wait()

    def build_first_grid(
        self, pinned: Sequence[np.ndarray], needed: Sequence[np.ndarray], write: Callable[[], None]
    ) -> None:
        """Add the `pinned` elements, which stay throughout the run, and those that the initial data is `needed` on.

        Then add the children of elements above the tolerance until none is missing. `write` projects the data.
        """
        root = np.zeros((1, self.space.dimension), np.int64)
        permanent = keys.union(root, *pinned)
        self.space.grid.include(keys.union(permanent, *needed))
        self.selection.pin(permanent)
        write()
        while self.selection.commit(self._select_present(0.0, 1.0)):
            write()

    def coarsen(self) -> None:
        choice = self._select_present(COARSEN_FRACTION)
        self.stepper.synchronise()
        self.selection.commit(choice)

    def before_step(self, t: float, step_size: StepSize) -> tuple[float, bool]:
        """The step to take, and whether its first residual is known."""
        if t == 0:
            self._adapt(t, step_size(self.space.levels), fresh=True)
        return step_size(self.space.levels), False

    def after_step(self, t: float, dt: float) -> None:
        self.steps_since += 1
        if self.steps_since >= self._steps_between(self.space.levels, dt):
            self._adapt(t, dt, fresh=False)

    def _adapt(self, t: float, dt: float, fresh: bool) -> None:
        grid, stepper, self.steps_since = self.space.grid, self.stepper, 0
        for _ in range(max(grid.finest) + 1):
            if fresh:
                stepper.residual(t, stepper.residuals[self.residual])
            if fresh or stepper.shows_its_state:
                self._predicted(self.tolerance.value, self.tolerance.tau, LOOK_AHEAD * dt)
            else:
                # The leapfrog never damps the noise that a moving grid sheds. Half a step back, u and w are means of
                # two steps, in which little of it shows.
                self._predicted(self.tolerance.value, self.tolerance.tau, -dt / 2, present=False)
            self.selection.choose(COARSEN_FRACTION, 1.0, wraps=self._wraps)
            choice = self._wait()
            deeper = [new - old for new, old in zip(levels_in(choice.union, grid.dimension), grid.levels)]
            # A sudden need for elements may be for more than one generation of them.
            fresh = max(deeper) > 0 or choice.count - choice.survivors > grid.count // 4
            if any(deeper):
                stepper.synchronise()  # while the last step still suits the operator
            dt /= 2 ** max(*deeper, 0)
            if not self.selection.commit(choice) or not fresh:
                break


class PaperAdaptivity(Adaptivity):
    """Each step: predict with Euler, refine, step, coarsen.

    Coarsening waits for the next step and usually only zeroes coefficients, as most of the elements that it
    removes are added again at once. So the grid is rebuilt once in a step, or not at all.
    """

    residual = 0

    def before_step(self, t: float, step_size: StepSize) -> tuple[float, bool]:
        space, state = self.space, self.stepper.state
        if t > 0:
            self._choose_present(COARSEN_FRACTION, tally=False)
            self.selection.silence(space.block, state[0], state[-1])
        dt, choice = self._predict(t, step_size, AS_BEFORE if t > 0 else 0.0)
        if levels_in(choice.kept, space.dimension) != space.levels:
            # The penalty and the step depend on the levels, so this time the elements really have to go first.
            self.coarsen()
            dt, choice = self._predict(t, step_size, 0.0)
        return dt, not self.selection.commit(choice)

    def _predict(self, t: float, step_size: StepSize, keep_above: float) -> tuple[float, Choice]:
        dt = step_size(self.space.levels)
        self.stepper.residual(t, self.stepper.residuals[0])
        self._predicted(self.tolerance.value, self.tolerance.tau, dt, present=False)
        self.selection.choose(keep_above, 1.0)
        return dt, self._wait()

    def after_step(self, t: float, dt: float) -> None:
        """Left to the next `before_step`."""
