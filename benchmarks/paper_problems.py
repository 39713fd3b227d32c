"""The examples of Huang, Liu, Guo, Tao and Cheng (2020), in any dimension that they are defined in."""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import j0

import mrdg_cl as mr


def _product(pattern, axes):
    return "*".join(pattern.format(f"x{axis + 1}") for axis in axes)


def standing_wave(d, a, boundary):
    shape, omega = _product(f"cos({a}*pi*{{}})", range(d)), f"{a}*sqrt({d})*pi"
    exact = f"sin({omega}*t)*{shape}"
    return mr.WaveProblem([(0, 1)] * d, v0=f"{omega}*{shape}", exact=exact, boundary=boundary(exact), t_end=0.1)


def example_1a(d):
    return standing_wave(d, 2, lambda exact: "periodic")


def example_1b(d):
    return standing_wave(d, 1, lambda exact: {"default": "neumann", "x1": {"kind": "dirichlet", "value": exact}})


def example_2(d):
    """The 3D medium is the one behind the paper's tables; its text prints sin sin cos."""
    bump = _product("cos(2*pi*{})", range(d))
    shape = "sin(2*pi*x1)*" + _product("cos(2*pi*{})", range(1, d))
    # grad c2 . grad shape, over 4 pi^2 / 3
    crossed = [f"-sin(2*pi*x1)*cos(2*pi*x1)*{_product('cos(2*pi*{})**2', range(1, d))}"]
    for axis in range(1, d):
        others = [f"cos(2*pi*x{other + 1})**2" for other in range(1, d) if other != axis]
        crossed.append("*".join([f"cos(2*pi*x1)*sin(2*pi*x1)*sin(2*pi*x{axis + 1})**2", *others]))
    source = f"pi**2*sin(pi*t)*(({4 * d}*({bump} + 2)/3 - 1)*{shape} - 4/3*({' + '.join(crossed)}))"
    return mr.WaveProblem(
        [(0, 1)] * d, f"({bump} + 2)/3", 0, f"pi*{shape}", source, "periodic", f"sin(pi*t)*{shape}", t_end=0.1
    )


def example_3(d):
    outside, omega = {2: ("5/37", "sqrt(20)*pi"), 3: ("3/19", "sqrt(24)*pi")}[d]
    shape = "where(0.25 <= x1 <= 0.75, cos(4*pi*x1), cos(12*pi*x1))*" + _product("cos(2*pi*{})", range(1, d))
    c2 = f"where(0.25 <= x1 <= 0.75, 1, {outside})"
    return mr.WaveProblem([(0, 1)] * d, c2, 0, f"{omega}*{shape}", 0, "periodic", f"sin({omega}*t)*{shape}", t_end=0.01)


def _pulse(d, centre):
    return f"100*exp(-500*({' + '.join(f'(x{axis + 1} - {centre})**2' for axis in range(d))}))"


def example_4(d):
    return mr.WaveProblem([(0, 1)] * d, v0=_pulse(d, 0), boundary="neumann", t_end=0.5)


def example_5(d):
    c2 = "where(0.35 <= x1 <= 0.65, 0.25, 1)"
    return mr.WaveProblem([(0, 1)] * d, c2, v0=_pulse(d, 0.5), boundary="dirichlet", t_end=0.3)


def example_4_exact(d, radius, t=0.5):
    """Before the front meets the far sides. In 2D, by the Hankel transform of the Gaussian."""
    if d == 3:
        r = np.maximum(radius, 1e-9)
        return (np.exp(-500 * (t - r) ** 2) - np.exp(-500 * (t + r) ** 2)) / (20 * r)
    nodes, weights = np.polynomial.legendre.leggauss(600)
    k, r = 150 * (nodes + 1), np.linspace(0, 1.5, 6001)
    profile = j0(np.outer(r, k)) @ (150 * weights * 0.1 * np.exp(-(k**2) / 2000) * np.sin(k * t))
    return CubicSpline(r, profile)(radius)


def example_4_error(u):
    """The largest, on a grid of cell centres that avoids the faces of the mesh."""
    d = u.space.dimension
    x = (np.arange(n := 500 if d == 2 else 150) + 0.5) / n
    radius = np.sqrt(sum(axis**2 for axis in np.ix_(*[x] * d)))
    return float(abs(u.on_grid(*[x] * d) - example_4_exact(d, radius, u.t)).max())


EXAMPLES = {"1a": example_1a, "1b": example_1b, "2": example_2, "3": example_3, "4": example_4, "5": example_5}


def smooth_medium(d):
    """Not from the paper: a medium that is no short sum of products, with a made-up solution."""
    x = [f"x{axis + 1}" for axis in range(d)]
    bump = f"(1/(1 + ({' + '.join(f'{y}**2' for y in x)})/{d}))"
    phase, total = f"({' + '.join(x)} - t)", f"({' + '.join(x)})"
    source = f"({d}*{bump} - 1)*sin{phase} + {2 / d}*{bump}**2*{total}*cos{phase}"
    exact = f"sin{phase}"
    return mr.WaveProblem([(0, 1)] * d, bump, exact, f"-cos{phase}", source, ("dirichlet", exact), exact, t_end=0.05)
