"""The equal steps of a corrected leapfrog, and the filters that lead from the sources to them and on to the results."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .filters import FilterFit, model_spectrum, true_radians

ROUNDING = 1e-7  # a time that is within this share of a step from a step's end counts as that end


@dataclass(frozen=True)
class Lattice:
    """Steps of one length from t = 0, and the window of them from which the solution at any time is filtered.

    A *position* is a time in units of the step. A *node* is the end of every `stride`-th step, and node 0 is t = 0.

    Attributes:
        dt: The length of a step.
        top: The top of the sources' band, in radians per step.
        accuracy: The relative error at which the filters aim.
        stride: The number of steps between two nodes.
        behind: The number of a window's nodes up to the wanted time. The leapfrog's waves are early, so it is larger.
        ahead: The number of a window's nodes after that time.
    """

    dt: float
    top: float
    accuracy: float
    stride: int
    behind: int
    ahead: int

    @property
    def window(self) -> int:
        """The number of nodes from which one value is filtered."""
        return self.behind + self.ahead

    def position(self, t: float) -> float:
        """Return the position of the time `t`, which is a whole number if only round-off says otherwise."""
        position = t / self.dt
        nearest = round(position)
        return nearest if abs(position - nearest) <= ROUNDING else position

    def first_node(self, position: float) -> int:
        """Return the first node of the window for `position`. The solution is zero at nodes that are not positive."""
        return math.floor(position / self.stride) - self.behind + 1

    def last_step(self, t: float) -> int:
        """Return the number of steps that the solution at the time `t` needs."""
        return (self.first_node(self.position(t)) + self.window - 1) * self.stride

    def result_weights(self, positions: np.ndarray, lag: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """Return the first node of each position's window, and the weights [position, node] of the true solution.

        The values at the nodes may be `lag` steps late, as the staggered velocity is by half a step.
        """
        theta, _ = self.spectrum
        last_behind = np.floor(positions / self.stride).astype(int)
        phases = np.outer(positions, true_radians(theta)) - np.outer(last_behind * self.stride - lag, theta)
        return last_behind - self.behind + 1, self._result_fit.weights(phases)

    def source_weights(self, steps: np.ndarray) -> np.ndarray:
        """Return the weights [step, tap] with which a signal, `source_offsets` after each step's start, enters it."""
        theta, _ = self.spectrum
        weights = self._source_fit.weights(np.outer(steps, theta - true_radians(theta)))
        # Only the change is fitted, so that what lies outside the band passes unchanged.
        weights -= self._source_fit.weights(np.zeros((1, len(theta))))
        weights[:, self.ahead] += 1
        return weights

    @cached_property
    def source_offsets(self) -> np.ndarray:
        """The steps, relative to the present one, at which a source's filter reads its signal."""
        return self.stride * np.arange(-self.ahead, self.behind + 1)

    @cached_property
    def spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        """The frequencies, in radians per step, and the amplitudes for which the filters are fitted."""
        return model_spectrum(self.top, self.accuracy, self.window * self.stride)

    @cached_property
    def _result_fit(self) -> FilterFit:
        """The fit of the filters from the nodes to the true solution."""
        offsets = self.stride * np.arange(1 - self.behind, self.ahead + 1)
        return FilterFit(offsets, *self.spectrum, self.accuracy)

    @cached_property
    def _source_fit(self) -> FilterFit:
        """The fit of the filters from a true signal to the steps' amplitudes."""
        theta, amplitudes = self.spectrum
        return FilterFit(self.source_offsets, true_radians(theta), amplitudes, self.accuracy)

    def result_errors(self, position: float, theta: np.ndarray) -> tuple[np.ndarray, float]:
        """Return the relative error of each frequency near `position`, and the factor by which noise is amplified."""
        between_nodes = (math.floor(position / self.stride) + 0.5) * self.stride
        first, (weights,) = self.result_weights(np.array([between_nodes]))
        steps = (first + np.arange(self.window)) * self.stride
        found = (np.exp(1j * np.outer(theta, steps)) * weights).sum(axis=1)
        wanted = np.exp(1j * true_radians(theta) * between_nodes)
        return abs(found - wanted), float(np.linalg.norm(weights))
