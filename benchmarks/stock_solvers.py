"""A shot of u_tt = c^2 lap(u) + f under a free surface, in Devito's and Deepwave's own solvers, at eighth order.

They need `pip install scipy devito pytest torch deepwave`. Each gives its seconds of stepping, and its traces.
"""

import os
import time
import warnings
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline, RegularGridInterpolator

LONG = 5  # seconds of a run, beyond which it is not repeated
OVERRUN = 0.4  # peak periods past the last sample, in which traces fade out before their Fourier transform


class Shot(NamedTuple):
    """A Ricker source in a model of speeds, whose last axis is the depth. All its other sides are open."""

    speeds: np.ndarray
    spacing: float
    frequency: float
    source: tuple[float, ...]
    receivers: np.ndarray
    times: np.ndarray

    def wavelet(self, t):
        phase = np.pi * (self.frequency * t - 1.5)
        return (1 - 2 * phase**2) * np.exp(-(phase**2))

    @property
    def speed(self):
        nodes = [np.arange(count) * self.spacing for count in self.speeds.shape]
        return RegularGridInterpolator(nodes, self.speeds.astype(float))

    def resampled(self, h):
        """Return the speeds on a grid whose steps are about `h`, which may differ by axis, and those steps."""
        wanted = np.broadcast_to(h, self.speeds.ndim)
        nodes = [np.linspace(0, axis[-1], round(axis[-1] / step) + 1) for axis, step in zip(self.speed.grid, wanted)]
        return self.speed(np.ix_(*nodes)), np.array([axis[1] for axis in nodes])


def _timed(run):
    """Return the shorter time of two runs, or that of one if it is long, and the last result."""
    seconds = []
    while len(seconds) < 2 and sum(seconds) < LONG:
        started = time.perf_counter()
        result = run()
        seconds.append(time.perf_counter() - started)
    return min(seconds), result


def devito(shot, h, cfl, layer, dtype):
    """Run Devito's example `AcousticWaveSolver`, whose open sides are a sponge that is `layer` cells thick."""
    os.environ |= {"DEVITO_LANGUAGE": "openmp", "DEVITO_LOGGING": "ERROR"}
    from examples.seismic.acoustic import AcousticWaveSolver

    from examples.seismic import AcquisitionGeometry, SeismicModel

    # The solver works in km/s and ms.
    c, steps = shot.resampled(h)
    dt = 1000 * cfl * float(np.min(h)) / float(shot.speeds.max())
    origin = (0,) * c.ndim
    earth = SeismicModel(origin, steps, c.shape, 8, c / 1000, nbl=layer, fs=True, dtype=dtype, dt=dt, bcs="damp")
    end = 1000 * shot.times[-1] + 3 * dt
    geometry = AcquisitionGeometry(
        earth, shot.receivers, np.array([shot.source]), 0, end, interpolation="sinc", r=4, src_type="Ricker", f0=1
    )
    solver = AcousticWaveSolver(earth, geometry, space_order=8)
    fired = geometry.src
    stepped_at = geometry.time_axis.time_values / 1000
    fired.data[:, 0] = shot.wavelet(stepped_at) / (steps.prod() * shot.speed([shot.source])[0] ** 2)
    recorded, _, summary = _timed(lambda: solver.forward(src=fired))[1]
    seconds = sum(part.time for part in summary.values())  # in its loops alone
    return seconds, CubicSpline(stepped_at, recorded.data.T, axis=1)(shot.times)


def deepwave(shot, h, cfl, layer, dtype, weights=None):
    """Run Deepwave's `scalar`, with its own correction of the steps' dispersion.

    With `weights`, the result is the derivative of their sum with the traces, by the speeds on its grid.
    """
    import deepwave
    import torch
    from deepwave.time_dispersion import correct_receivers, correct_source

    warnings.simplefilter("ignore", deepwave.MigrationWarning)
    torch.set_flush_denormal(True)
    # Depth comes first, so that the vectorised loop is the long one.
    c, steps = shot.resampled(h)
    c = c.T
    steps = steps[::-1]
    # The solver's free surface lies one cell outside its grid.
    speed = torch.tensor(np.ascontiguousarray(c[1:], dtype), requires_grad=weights is not None)
    dt = cfl * float(np.min(h)) / float(shot.speeds.max())
    overrun = OVERRUN / shot.frequency
    stepped_at = np.arange(int((shot.times[-1] + overrun) / dt) + 1) * dt

    def located(points):
        return torch.from_numpy(np.fliplr(points) / steps - np.eye(c.ndim)[0])[None]

    # It will not interpolate across a free surface, so the source and its image are spread over depth here.
    *across, source_depth = shot.source
    depths = steps[0] * np.arange(1, source_depth / steps[0] + 6)
    shares = sum(
        sign * np.sinc(d) * np.cos(np.pi * d / 12) ** 2 * (abs(d) < 6)
        for sign in (1, -1)
        for d in [(depths - sign * source_depth) / steps[0]]
    )
    at_source = speed[tuple(located([shot.source])[0, 0].round().long())]
    force = torch.outer(torch.from_numpy(shares), correct_source(torch.from_numpy(shot.wavelet(stepped_at)), dt))
    force = (-force / (steps.prod() * at_source**2)).to(speed.dtype)
    open_sides = 2 * c.ndim - 1

    def run():
        return deepwave.scalar(
            speed,
            steps.tolist(),
            dt,
            sources={"u": (force[None], located([(*across, depth) for depth in depths]))},
            receivers={"u": located(shot.receivers)},
            accuracy=8,
            boundary=["free"] + ["pml"] * open_sides,
            pml_width=[0] + [layer] * open_sides,
            pml_freq=shot.frequency,
            courant_number=0.777,  # just under the limit, or it would split dt into smaller steps
            location_interpolation_halfwidth=6,
        )

    seconds, result = _timed(run) if weights is None else (0.0, run())
    fade = np.cos(np.pi / 2 * np.clip((stepped_at - shot.times[-1]) / overrun, 0, 1)) ** 2
    traces = correct_receivers(result.receiver_amplitudes[0].double() * torch.from_numpy(fade), dt)
    if weights is None:
        return seconds, CubicSpline(stepped_at, traces.numpy(), axis=1)(shot.times)
    to_samples = CubicSpline(stepped_at, np.eye(len(stepped_at)))(shot.times)
    (traces * torch.from_numpy(weights @ to_samples)).sum().backward()
    return seconds, np.pad(speed.grad.numpy().T, [(0, 0), (1, 0)])
