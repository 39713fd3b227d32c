"""The shot of finite_difference.py in Deepwave (`pip install torch deepwave`), at eighth order in space.

Its `acoustic` with a density of 1/c^2 solves u_tt = div(c^2 grad u) + f. It has only a PML for the open sides, not the
first-order absorbing condition, so measure its error against its own refined run.
"""

import time
import warnings

import deepwave
import numpy as np
import torch
from deepwave.time_dispersion import correct_receivers, correct_source
from scipy.interpolate import CubicSpline, RegularGridInterpolator

OVERRUN = 20  # samples past the last one, on which the traces fade out before their Fourier transform


def _windowed_sinc(d):
    return np.sinc(d) * np.cos(np.pi * d / 12) ** 2 * (abs(d) < 6)


def shot(model, spacing, h, cfl, source, wavelet, receivers, times, dtype, pml=10, corrected=True):
    """Seconds of propagation and traces (receivers, times). `corrected` takes leapfrog's dispersion out of them."""
    warnings.simplefilter("ignore", deepwave.MigrationWarning)
    torch.set_flush_denormal(True)
    # Depth comes first from here on, so that the vectorised loop is the long one.
    speed = RegularGridInterpolator([np.arange(count) * spacing for count in model.T.shape], model.T.astype(float))
    nodes = [np.linspace(0, axis[-1], round(axis[-1] / h) + 1) for axis in speed.grid]
    steps = np.array([axis[1] for axis in nodes])
    c = torch.from_numpy(speed(np.ix_(*nodes)).astype(dtype))
    dt, overrun = cfl * h / float(model.max()), OVERRUN * (times[1] - times[0])
    stepped_at = np.arange(int((times[-1] + overrun) / dt) + 1) * dt

    force = torch.from_numpy(wavelet(stepped_at))
    if corrected:
        force = correct_source(force, dt)
    # The first-order system takes the force's integral, half a step later.
    rate = force.cumsum(0) * dt / steps.prod()
    # Deepwave will not interpolate across a free surface, so spread the source and its image over depth here.
    depths = nodes[0][1:][abs(nodes[0][1:] - source[1]) < 6 * steps[0]]
    direct, image = ((depths - depth) / steps[0] for depth in (source[1], -source[1]))
    shares = torch.from_numpy(_windowed_sinc(direct) - _windowed_sinc(image))
    rates, column = torch.outer(shares, rate).to(c.dtype), [(source[0], depth) for depth in depths]

    def located(points):
        return torch.from_numpy(np.fliplr(points) / steps)[None]

    seconds = []
    for _ in range(2):
        started = time.perf_counter()
        result = deepwave.acoustic(
            c,
            c**-2,
            steps.tolist(),
            dt,
            sources={"volume_rate": (rates[None], located(column))},
            receivers={"p": located(receivers)},
            accuracy=8,
            boundary=["free", "pml", "pml", "pml"],
            pml_width=[0, pml, pml, pml],
            pml_freq=float(abs(torch.fft.rfft(force)).argmax() / stepped_at[-1]),
            courant_number=0.777,  # just under the limit, or it would split dt into smaller steps
            location_interpolation_halfwidth=6,
        )
        seconds.append(time.perf_counter() - started)

    traces = result.receiver_amplitudes_p[0].double()
    if corrected:
        fade = np.cos(np.pi / 2 * np.clip((stepped_at - times[-1]) / overrun, 0, 1)) ** 2
        traces = correct_receivers(traces * torch.from_numpy(fade), dt)
    return min(seconds), CubicSpline(stepped_at, traces.numpy(), axis=1)(times)
