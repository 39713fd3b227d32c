"""An independent solver of u_tt = div(c^2 grad u) + f in 2D: fourth-order staggered differences and leapfrog.

The side x2 = 0 is a free surface, and the other three have the first-order absorbing condition.
"""

import numpy as np
from scipy.interpolate import CubicSpline, RegularGridInterpolator


def _difference(values, axis):
    v = np.moveaxis(values, axis, 0)
    return np.moveaxis(9 / 8 * (v[2:-1] - v[1:-2]) - 1 / 24 * (v[3:] - v[:-3]), 0, axis)


def shot(model, spacing, h, source, wavelet, receivers, times):
    """Traces (receivers, times). `model` holds c, bilinear between samples; points lie on the grid of step h."""
    extents = [(count - 1) * spacing for count in model.shape]
    speed = RegularGridInterpolator([np.arange(count) * spacing for count in model.shape], model.astype(float))
    nodes = [np.arange(round(extent / h) + 1) * h for extent in extents]
    # Between the nodes, and mirrored past the ends.
    halves = [extent - abs(extent - abs(np.arange(-2, len(x) + 1) * h + h / 2)) for x, extent in zip(nodes, extents)]
    dt = 0.55 * h / model.max()
    moduli = [
        (speed(np.ix_(*axes)) ** 2 * (dt / h) ** 2).astype(np.float32)
        for axes in ((halves[0], nodes[1]), (nodes[0], halves[1]))
    ]
    # A node on an absorbing side owns half a cell, and loses c u_t through the side.
    sides = np.zeros([len(x) for x in nodes])
    sides[[0, -1], :] += 1
    sides[:, -1] += 1
    edge = np.nonzero(sides)
    loss = (sides * speed(np.ix_(*nodes)) * dt / h)[edge].astype(np.float32)

    def node_of(points):
        assert np.allclose(np.rint(np.divide(points, h)) * h, points)
        return tuple(np.rint(np.divide(points, h)).astype(int).T)

    at_source, at_receivers = node_of(source), node_of(receivers)
    # A faint background keeps float32 clear of subnormal numbers, which are very slow.
    u, velocity = np.zeros(sides.shape, np.float32), 1e-20 * np.random.default_rng(0).random(sides.shape, np.float32)
    steps, recorded = np.arange(int(times[-1] / dt) + 3) * dt, []
    for t in steps:
        recorded.append(u[at_receivers])
        padded = np.pad(u, 3, mode="reflect")
        padded[:, :3] *= -1
        push = _difference(moduli[0] * _difference(padded[:, 3:-3], 0), 0)
        push += _difference(moduli[1] * _difference(padded[3:-3], 1), 1)
        push[at_source] += wavelet(t) * (dt / h) ** 2
        push[edge] = (push[edge] - 2 * loss * velocity[edge]) / (1 + loss)
        velocity += push
        velocity[:, 0] = 0
        u += velocity
    return CubicSpline(steps, recorded)(times).T


def ricker(frequency):
    def wavelet(t):
        s = (np.pi * frequency * (t - 1.5 / frequency)) ** 2
        return (1 - 2 * s) * np.exp(-s)

    return wavelet
