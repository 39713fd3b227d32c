"""Least-squares filters in time, which are accurate for signals within a band of frequencies."""

import math

import numpy as np

# A filter is fitted for the amplitude spectrum exp(-DECAY (theta / top)^2). That is about the spectrum of a Gaussian
# pulse which has 99.9 % of its energy below `top`, and it bounds the tail of such a Ricker wavelet.
DECAY = 3.0
FEWEST_FREQUENCIES = 32
NOISE_SHARE = 1 / 3  # of the accuracy: the noise that is assumed in the input, which keeps the filter's gain below 3


def true_radians(theta: np.ndarray) -> np.ndarray:
    """Return the true radians in a step of the modes that a leapfrog turns by `theta` radians in a step."""
    return 2 * np.sin(theta / 2)


def model_spectrum(top: float, accuracy: float, span: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the frequencies at which filters are fitted, and their amplitudes, whose squares add up to 1.

    Frequencies, such as the band's `top`, are in radians per step. They reach to where the amplitudes are well below
    the `accuracy`, and lie densely enough to tell apart the taps of a filter that spans `span` steps.
    """
    highest = min(top * math.sqrt(math.log(10 / accuracy) / DECAY), math.pi)
    count = FEWEST_FREQUENCIES + math.ceil(span * highest / 2)
    frequencies = (np.arange(count) + 0.5) * (highest / count)
    amplitudes = np.exp(-DECAY * (frequencies / top) ** 2)
    return frequencies, amplitudes / np.linalg.norm(amplitudes)


class FilterFit:
    """The best weights on fixed taps, for any shifts of phase. A small penalty limits their gain outside the band."""

    def __init__(self, offsets: np.ndarray, frequencies: np.ndarray, amplitudes: np.ndarray, accuracy: float) -> None:
        """Prepare for taps at `offsets` steps, and an input that has these `amplitudes` at these `frequencies`."""
        angles = np.outer(frequencies, offsets)
        row_weights = np.tile(amplitudes, 2)[:, None]
        matrix = row_weights * np.vstack([np.cos(angles), np.sin(angles)])
        left, singular_values, right = np.linalg.svd(matrix, full_matrices=False)
        self._projection = row_weights * left
        inverses = singular_values / (singular_values**2 + (NOISE_SHARE * accuracy) ** 2)
        self._solution = inverses[:, None] * right

    def weights(self, phases: np.ndarray) -> np.ndarray:
        """Return the weights [filter, tap] that best shift the input by `phases` [filter, frequency]."""
        # The two factors are applied in turn, since their product would lose digits. BLAS would leave its threads
        # spinning beside the kernels.
        parts = np.einsum("fq,qm->fm", np.hstack([np.cos(phases), np.sin(phases)]), self._projection)
        return np.einsum("fm,mt->ft", parts, self._solution)
