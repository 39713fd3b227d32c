"""The exact traces of a point source in flat layers, in 2D and 3D, by the wavenumber integral.

For each frequency and horizontal wavenumber k, the equation m u_tt = div(a grad u) + m f is an ordinary one in depth,
which is solved layer by layer. The frequency is made complex, which moves the guided waves' poles off the path of
integration and damps the images that a discrete k makes (Bouchon, 1981). Nothing is shared with the solver.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import erfc, j0

PADDING = 2  # the period of the Fourier transform, in lengths of the record
DAMPING = 10.0  # what wraps around that period is damped by e to this power
FAINTEST = 1e-6  # of the wavelet's spectrum: weaker frequencies are left out
TAPER_WIDTH = 8.0  # over the least offset: the width of the taper in k, which blurs the field only close to the source


@dataclass(frozen=True)
class Layers:
    """Layers from the depth 0 down, the last of which has no end. The first has none either unless there is a surface.

    `depths` are those of the interfaces. `surface` is "dirichlet", "neumann" or "pml".
    """

    depths: tuple[float, ...]
    speeds: tuple[float, ...]
    densities: tuple[float, ...]
    equation: str = "acoustic"
    surface: str = "dirichlet"

    def coefficients(self, depth):
        """Return the stiffness a and the mass m at `depth`."""
        layer = np.searchsorted(self.depths, depth, side="right")
        speed = self.speeds[layer]
        density = self.densities[layer]
        stiffness = 1 / density if self.equation == "acoustic" else density * speed**2
        return stiffness, stiffness / speed**2


def _decay_and_admittance(layers, depth, k, omega):
    """Return the rate at which a wave decays with depth in the layer at `depth`, and its ratio of flux to value."""
    stiffness, mass = layers.coefficients(depth)
    decay = np.sqrt(k**2 - mass / stiffness * omega**2)
    return decay, stiffness * decay


def _towards_source(layers, stops, value, flux, k, omega):
    """Carry a solution with this `value` and `flux` at the first of the depths `stops` to the last.

    Return its ratio of flux to value there, and for each stop its value over the last one.
    """
    values = {stops[0]: value}
    for start, end in zip(stops, stops[1:]):
        decay, admittance = _decay_and_admittance(layers, (start + end) / 2, k, omega)
        damped = np.exp(-decay * abs(end - start))
        growing = (value + flux / admittance) / 2
        shrinking = (value - flux / admittance) / 2 * damped**2
        # The solution is scaled to 1 at each stop, so that nothing overflows.
        values = {depth: earlier * damped / (growing + shrinking) for depth, earlier in values.items()}
        values[end] = value = 1.0
        flux = admittance * (growing - shrinking) / (growing + shrinking)
    return flux / value, values


def _greens_function(layers, source_depth, receiver_depths, k, omega):
    """Return for each of the `receiver_depths` the response at the wavenumbers `k` to a source at `source_depth`."""
    stops = sorted({0.0, source_depth, *layers.depths, *receiver_depths})
    if layers.surface == "pml":
        top = 1.0, _decay_and_admittance(layers, 0.0, k, omega)[1]
    else:
        top = {"dirichlet": (0.0, 1.0), "neumann": (1.0, 0.0)}[layers.surface]
    bottom = 1.0, _decay_and_admittance(layers, stops[-1], k, omega)[1]
    index = stops.index(source_depth)
    from_above, values_above = _towards_source(layers, stops[: index + 1], *top, k, omega)
    from_below, values_below = _towards_source(layers, stops[index:][::-1], *bottom, k, omega)
    at_source = layers.coefficients(source_depth)[1] / (from_above + from_below)
    values = values_above | values_below
    return np.array([at_source * values[depth] for depth in receiver_depths])


def exact_traces(layers, source, receivers, wavelet, times):
    """Return the traces, with a row for each receiver, at the evenly spaced `times` from 0.

    The last coordinate of `source` and `receivers` is the depth, and no receiver may lie straight above or below the
    source. `wavelet` is a function of an array of times.
    """
    source = np.asarray(source, float)
    receivers = np.asarray(receivers, float)
    offsets = np.linalg.norm(receivers[:, :-1] - source[:-1], axis=1)
    depths, depth_of_receiver = np.unique(receivers[:, -1], return_inverse=True)

    count = PADDING * len(times)
    padded = np.arange(count) * (times[1] - times[0])
    damping = DAMPING / padded[-1]
    spectrum = np.fft.rfft(wavelet(padded) * np.exp(-damping * padded))
    omegas = 2 * np.pi * np.fft.rfftfreq(count, padded[1]) - 1j * damping

    spacing = 2 * np.pi / (max(layers.speeds) * padded[-1] + offsets.max())
    taper_width = TAPER_WIDTH / offsets.min()
    result = np.zeros((len(receivers), len(omegas)), complex)
    for index in np.flatnonzero(abs(spectrum) > FAINTEST * abs(spectrum).max()):
        taper_middle = omegas[index].real / min(layers.speeds) + 4 * taper_width
        k = np.arange(0, taper_middle + 4 * taper_width, spacing)
        if len(source) == 2:
            weights = np.cos(np.outer(offsets, k)) * np.where(k > 0, 1, 1 / 2) * spacing / np.pi
        else:
            # The trapezoidal rule is corrected at k = 0, where the integrand has a slope.
            weights = j0(np.outer(offsets, k)) * np.where(k > 0, k, spacing / 12) * spacing / (2 * np.pi)
        responses = _greens_function(layers, source[-1], depths.tolist(), k, omegas[index])
        responses *= erfc((k - taper_middle) / taper_width) / 2
        result[:, index] = spectrum[index] * np.sum(weights * responses[depth_of_receiver], axis=1)
    return (np.fft.irfft(result, count) * np.exp(damping * padded))[:, : len(times)]
