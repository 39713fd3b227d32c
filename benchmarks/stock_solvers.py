"""A shot of u_tt = c^2 lap(u) + f under a free surface, in Devito's and Deepwave's own solvers, at eighth order.

They need `pip install scipy devito pytest torch deepwave`. Each gives its seconds of stepping, and its traces.
"""

import os
import time
import warnings

import numpy as np
from scipy.interpolate import CubicSpline, RegularGridInterpolator

LONG = 5  # seconds
OVERRUN = 0.08  # seconds past the last sample, in which traces fade out before their Fourier transform


def _resampled(model, spacing, h):
    speed = RegularGridInterpolator([np.arange(count) * spacing for count in model.shape], model.astype(float))
    nodes = [np.linspace(0, axis[-1], round(axis[-1] / h) + 1) for axis in speed.grid]
    return speed(np.ix_(*nodes)), np.array([axis[1] for axis in nodes])


def _timed(run):
    """The better of two, unless it is long."""
    seconds = []
    while len(seconds) < 2 and sum(seconds) < LONG:
        started = time.perf_counter()
        result = run()
        seconds.append(time.perf_counter() - started)
    return min(seconds), result


def devito(model, spacing, h, cfl, layer, source, wavelet, receivers, times, dtype):
    """Its example `AcousticWaveSolver`, whose open sides are a sponge that is `layer` cells thick."""
    os.environ |= {"DEVITO_LANGUAGE": "openmp", "DEVITO_LOGGING": "ERROR"}
    from examples.seismic.acoustic import AcousticWaveSolver

    from examples.seismic import AcquisitionGeometry, SeismicModel

    # It works in km/s and ms.
    (c, steps), dt = _resampled(model, spacing, h), 1000 * cfl * h / float(model.max())
    earth = SeismicModel((0, 0), steps, c.shape, 8, c / 1000, nbl=layer, fs=True, dtype=dtype, dt=dt, bcs="damp")
    geometry = AcquisitionGeometry(
        earth,
        receivers,
        np.array([source]),
        0,
        1000 * times[-1] + 3 * dt,
        interpolation="sinc",
        r=4,
        src_type="Ricker",
        f0=1,
    )
    solver, fired, stepped_at = (
        AcousticWaveSolver(earth, geometry, space_order=8),
        geometry.src,
        geometry.time_axis.time_values / 1000,
    )
    at_source = RegularGridInterpolator([np.arange(n) * spacing for n in model.shape], model.astype(float))([source])[0]
    fired.data[:, 0] = wavelet(stepped_at) / (steps.prod() * at_source**2)
    recorded, _, summary = _timed(lambda: solver.forward(src=fired))[1]
    seconds = sum(part.time for part in summary.values())  # in its loops alone
    return seconds, CubicSpline(stepped_at, recorded.data.T, axis=1)(times)


def deepwave(model, spacing, h, cfl, layer, source, wavelet, receivers, times, dtype, weights=None):
    """Its `scalar`, with its own correction of the steps' dispersion.

    With `weights`, the result is the derivative of their sum with the traces, by the speeds on its grid.
    """
    import deepwave
    import torch
    from deepwave.time_dispersion import correct_receivers, correct_source

    warnings.simplefilter("ignore", deepwave.MigrationWarning)
    torch.set_flush_denormal(True)
    # Depth comes first, so that the vectorised loop is the long one.
    c, steps = _resampled(model.T, spacing, h)
    # Its free surface lies one cell outside its grid.
    speed, dt = torch.tensor(c[1:].astype(dtype), requires_grad=weights is not None), cfl * h / float(model.max())
    stepped_at = np.arange(int((times[-1] + OVERRUN) / dt) + 1) * dt
    # It will not interpolate across a free surface, so the source and its image are spread over depth here.
    depths = steps[0] * np.arange(1, source[1] / steps[0] + 6)
    shares = sum(
        sign * np.sinc(d) * np.cos(np.pi * d / 12) ** 2 * (abs(d) < 6)
        for sign in (1, -1)
        for d in [(depths - sign * source[1]) / steps[0]]
    )
    at_source = speed[round(source[1] / steps[0]) - 1, round(source[0] / steps[1])]
    force = torch.outer(torch.from_numpy(shares), correct_source(torch.from_numpy(wavelet(stepped_at)), dt))
    force = (-force / (steps.prod() * at_source**2)).to(speed.dtype)

    def located(points):
        return torch.from_numpy(np.fliplr(points) / steps - [1, 0])[None]

    def run():
        return deepwave.scalar(
            speed,
            steps.tolist(),
            dt,
            sources={"u": (force[None], located([(source[0], depth) for depth in depths]))},
            receivers={"u": located(receivers)},
            accuracy=8,
            boundary=["free", "pml", "pml", "pml"],
            pml_width=[0, layer, layer, layer],
            pml_freq=float(abs(np.fft.rfft(wavelet(stepped_at))).argmax() / stepped_at[-1]),
            courant_number=0.777,  # just under the limit, or it would split dt into smaller steps
            location_interpolation_halfwidth=6,
        )

    seconds, result = _timed(run) if weights is None else (0.0, run())
    fade = np.cos(np.pi / 2 * np.clip((stepped_at - times[-1]) / OVERRUN, 0, 1)) ** 2
    traces = correct_receivers(result.receiver_amplitudes[0].double() * torch.from_numpy(fade), dt)
    if weights is None:
        return seconds, CubicSpline(stepped_at, traces.numpy(), axis=1)(times)
    (traces * torch.from_numpy(weights @ CubicSpline(stepped_at, np.eye(len(stepped_at)))(times))).sum().backward()
    return seconds, np.pad(speed.grad.numpy().T, [(0, 0), (1, 0)])
