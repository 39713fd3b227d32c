"""The problem of finite_difference.py in Devito (`pip install devito`): eighth-order staggered differences, leapfrog.

Two usual refinements cost the time loop next to nothing and are on by default: the medium is low-pass filtered to the
grid, and leapfrog's dispersion is taken out of the traces (Koene, Robertsson, Broggini and Andersson, 2018).
"""

import os
import time

import devito
import numpy as np
from scipy.interpolate import CubicSpline, RegularGridInterpolator

WEIGHTS = (1225 / 1024, -245 / 3072, 49 / 5120, -5 / 7168)
PAD = len(WEIGHTS)  # the fluxes are needed this far outside the box
OVERRUN = 20  # samples past the last one, on which the traces fade out before their Fourier transform


def _low_pass(points, fine, h):
    """The matrix that takes samples at the cell centres `fine` to `points`, less what a grid of step h would alias."""
    extent = fine[0] + fine[-1]
    distances = [(points[:, None] - image) / h for image in (fine, -fine, 2 * extent - fine)]
    matrix = sum(np.sinc(d) * np.sinc(d / 4) * (abs(d) < 4) for d in distances)
    return matrix / matrix.sum(axis=1, keepdims=True)


def _moduli(speed, nodes, steps, filtered):
    """c^2 half a step past the nodes, along depth and along x. The medium is mirrored outside the box."""
    extents = [axis[-1] for axis in speed.grid]
    halves = [extent - abs(extent - abs(x + h / 2)) for x, h, extent in zip(nodes, steps, extents)]
    nodes = [extent - abs(extent - abs(x)) for x, extent in zip(nodes, extents)]
    if not filtered:
        return [speed(np.ix_(*axes)) ** 2 for axes in ((halves[0], nodes[1]), (nodes[0], halves[1]))]
    fine = [np.linspace(0, extent, 8 * len(axis) + 1)[1::2] for axis, extent in zip(speed.grid, extents)]
    compliance = speed(np.ix_(*fine)) ** -2
    at_halves, at_nodes = ([_low_pass(*axis) for axis in zip(points, fine, steps)] for points in (halves, nodes))
    # Backus's average: harmonic along the derivative, arithmetic across it.
    return [1 / (at_halves[0] @ compliance) @ at_nodes[1].T, at_nodes[0] @ (1 / (compliance @ at_halves[1].T))]


def _warp(signal, sampled_at, wanted_at, frequency_map, top):
    """The signal whose spectrum at each w below `top` is that of `signal` at frequency_map(w)."""
    dw = np.pi / sampled_at[-1]
    w = np.arange(dw / 2, top, dw)
    spectrum = signal @ np.exp(-1j * np.outer(sampled_at, frequency_map(w))) * sampled_at[1]
    return (spectrum @ np.exp(1j * np.outer(w, wanted_at))).real * dw / np.pi


def _points(name, grid, positions, **options):
    on_nodes = np.allclose(positions, np.rint(positions), rtol=0, atol=1e-6)
    options |= {} if on_nodes else {"interpolation": "sinc", "r": 6}
    return devito.SparseTimeFunction(name=name, grid=grid, npoint=len(positions), coordinates=positions, **options)


def _operator(u, moduli, losses, shots, records):
    grid, t = u.grid, u.grid.stepping_dim
    (z, x), (bottom, right) = grid.dimensions, (count - 1 - PAD for count in grid.shape)

    def field(name, values=0, **layout):
        function = devito.Function(name=name, grid=grid, space_order=8, **layout)
        function.data[:] = values
        return function.indexify()

    def difference(f, axis, shift):
        return sum(
            w * (f.subs({axis: axis + shift + k}) - f.subs({axis: axis + shift - k - 1})) for k, w in enumerate(WEIGHTS)
        )

    # Flux fields were faster than leaving nested derivatives to Devito. The new u overwrites the one before last.
    now, new = u[t, z, x], u[t + 1, z, x]
    fluxes = {axis: field(f"flux_{axis}") for axis in (z, x)}
    interior = [
        devito.Eq(flux, field(f"modulus_{axis}", modulus) * difference(now, axis, 1))
        for (axis, flux), modulus in zip(fluxes.items(), moduli)
    ]
    interior.append(devito.Eq(new, 2 * now - new + sum(difference(flux, axis, 0) for axis, flux in fluxes.items())))

    # On an absorbing side, (1 + loss) new = 2 now - (1 - loss) old + push.
    sides = [
        (new.subs({x: PAD}), z, losses[:, PAD]),
        (new.subs({x: right}), z, losses[:, right]),
        (new.subs({z: bottom}), x, np.pad(losses[bottom, PAD + 1 : right], PAD + 1)),
    ]
    before, after = [], []
    for i, (side, axis, loss) in enumerate(sides):
        layout = {"dimensions": (axis,), "shape": loss.shape}
        before.append(devito.Eq(side, side * field(f"before_{i}", 1 - loss, **layout)))
        after.append(devito.Eq(side, side * field(f"after_{i}", 1 / (1 + loss), **layout)))
    mirrors = [
        devito.Eq(new.subs({axis: end + outward * k}), sign * new.subs({axis: end - outward * k}))
        for axis, end, outward, sign in ((x, PAD, -1, 1), (x, right, 1, 1), (z, PAD, -1, -1), (z, bottom, 1, 1))
        for k in range(1, 2 * PAD)
    ]
    # Block every loop, the sides' too: otherwise the cores take turns along a row and fight over its cache lines.
    options = {"blockinner": True, "blockrelax": "device-aware", "par-dynamic-work": 10**6}
    return devito.Operator(
        [*before, *interior, shots.inject(u.forward, shots), *after, *mirrors, records.interpolate(u)],
        subs=grid.spacing_map,
        language="openmp",
        opt=("advanced", options),
    )


def shot(model, spacing, h, cfl, source, wavelet, receivers, times, dtype, filtered=True, corrected=True):
    """Seconds of time-stepping and traces (receivers, times). Each axis takes the step nearest h that fits the box."""
    devito.configuration["log-level"] = "ERROR"
    # Depth comes first from here on, so that the vectorised loop is the long one.
    speed = RegularGridInterpolator([np.arange(count) * spacing for count in model.T.shape], model.T.astype(float))
    cells = [round(axis[-1] / h) for axis in speed.grid]
    steps = np.array([axis[-1] / count for axis, count in zip(speed.grid, cells)])
    nodes = [np.arange(-PAD, count + PAD + 1) * step for count, step in zip(cells, steps)]
    dt, interval = cfl * h / float(model.max()), times[1] - times[0]
    stride = max(1, round(interval / dt))
    recorded_at = np.arange(int((times[-1] + OVERRUN * interval) / (stride * dt)) + 1) * stride * dt
    stepped_at = np.arange((len(recorded_at) - 1) * stride + 1) * dt

    moduli = [modulus * (dt / step) ** 2 for modulus, step in zip(_moduli(speed, nodes, steps, filtered), steps)]
    sides = np.zeros([count + 1 for count in cells])
    sides[-1] += dt / steps[0]
    sides[:, [0, -1]] += dt / steps[1]
    inside = [np.linspace(0, axis[-1], count + 1) for axis, count in zip(speed.grid, cells)]
    losses = np.pad(sides * speed(np.ix_(*inside)), PAD)

    grid = devito.Grid(losses.shape, extent=[count - 1.0 for count in losses.shape], dtype=dtype)  # in steps
    u = devito.TimeFunction(name="u", grid=grid, time_order=1, space_order=8)
    # The source's image cancels what sinc interpolation spreads above the free surface.
    pair = np.array([[source[1], source[0]], [-source[1], source[0]]])
    shots = _points("shots", grid, pair / steps + PAD, nt=len(stepped_at))
    sampling = devito.ConditionalDimension("sampling", parent=grid.time_dim, factor=stride)
    records = _points("records", grid, np.fliplr(receivers) / steps + PAD, nt=len(recorded_at), time_dim=sampling)
    force, top = wavelet(stepped_at), min(2.5 / (stride * dt), 1 / dt)  # below the records' Nyquist frequency
    if corrected:
        force = _warp(force, stepped_at, stepped_at, lambda w: 2 / dt * np.sin(w * dt / 2), top)
    shots.data[:] = np.outer(force, [1, -1]) * dt**2 / steps.prod()

    operator = _operator(u, moduli, losses, shots, records)
    threads = len(os.sched_getaffinity(0))
    # One band of whole rows for each core. The source and the receivers go one by one.
    sizes = {"x": -(-grid.shape[0] // threads), "y": grid.shape[1]}
    blocks = {d.step.name: sizes.get(d.root.name, 1) for d in operator.dimensions if d.name.endswith("_blk0")}
    operator.apply(time_M=0, nthreads=threads, **blocks)  # compiles
    seconds = []
    for _ in range(2):
        u.data_with_halo[:] = 0
        started = time.perf_counter()
        operator.apply(time_M=len(stepped_at) - 1, nthreads=threads, **blocks)
        seconds.append(time.perf_counter() - started)

    traces = np.array(records.data, float).T
    if not corrected:
        return min(seconds), CubicSpline(recorded_at, traces, axis=1)(times)
    fade = np.cos(np.pi / 2 * np.clip((recorded_at - times[-1]) / (OVERRUN * interval), 0, 1)) ** 2
    return min(seconds), _warp(traces * fade, recorded_at, times, lambda w: 2 / dt * np.arcsin(w * dt / 2), top)
