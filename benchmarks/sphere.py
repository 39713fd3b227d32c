"""A pulse from the middle of a ball, as a series of the modes of a sphere that holds the ball."""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

import mrdg_cl as mr

RADIUS, WIDTH, OUTER = 0.3, 0.1, 1.0


def problem(inside=4.0, radius=RADIUS, t_end=0.2):
    """c2 is `inside` in the ball and 1 around it. The series holds until the wave reaches the sides."""
    squared = "((x - 0.5)**2 + (y - 0.5)**2 + (z - 0.5)**2)"
    c2 = f"where({squared} < {radius**2}, {inside}, 1)"
    return mr.WaveProblem([(0, 1)] * 3, c2, f"exp(-{squared}/{WIDTH**2})", t_end=t_end)


def exact(t, inside=4.0, radius=RADIUS):
    """u as a function of r. In each mode r u is a sine on either side, and u and c2 u' are continuous."""
    speed, r = inside**0.5, (np.arange(20_000) + 0.5) * OUTER / 20_000

    def mode(omega, r):
        value, slope = np.sin(omega * radius / speed), omega / speed * np.cos(omega * radius / speed)
        slope, phase = inside * (slope - value / radius) + value / radius, omega * (r - radius)
        return np.where(r < radius, np.sin(omega * r / speed), value * np.cos(phase) + slope / omega * np.sin(phase))

    scan = np.arange(0.01, 120 * max(speed, 1), 0.01)
    changes = np.flatnonzero(np.diff(mode(scan, OUTER) > 0))
    omegas = np.array([brentq(mode, scan[i], scan[i + 1], (OUTER,), 1e-14) for i in changes])
    modes = mode(omegas[:, None], r)
    amplitudes = modes @ (r * np.exp(-((r / WIDTH) ** 2))) / (modes**2).sum(axis=1)
    return CubicSpline(r, amplitudes * np.cos(omegas * t) @ modes / r)


def error(u, inside=4.0, radius=RADIUS):
    """Relative, in L2 on a lattice."""
    x = (np.arange(61) + 0.5) / 61
    expected = exact(u.t, inside, radius)(np.sqrt(sum((y - 0.5) ** 2 for y in np.ix_(x, x, x))))
    return np.linalg.norm(u.on_grid(x, x, x) - expected) / np.linalg.norm(expected)
