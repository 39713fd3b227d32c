"""Seeded problems for `evolve` with exact solutions, which manufactured.py runs.

Each is a system of one to three components, whose sizes differ by up to ten orders of magnitude. It is written in UFL
or with `assemble`, has a coefficient that is steady or changes in time, and is run in one leg or in two.
"""

import importlib
import itertools
import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np

import mrdg_cl as mr
from mrdg_cl import operators as ops
from mrdg_cl.functions.function import as_function
from mrdg_cl.functions.tree import TIME

SIZES = [1, 1, 1e5, 1e-5, 1e3]


@dataclass
class Rate:
    """A positive function of the time, as text and in UFL, with its integral from the run's start as text."""

    name: str
    text: str
    in_ufl: Callable
    integral: str


def draw_rate(choose, ufl, t0, duration):
    """Return a rate whose integral over the run is about 1."""
    name = choose(["steady", "switch", "pulse", "pulse", "swing"])
    base, start = 0.5 / duration, t0 + choose([0.137, 0.61, 0.9]) * duration
    width = duration if name == "switch" else choose([2e-2, 1e-3]) * duration
    height = {"steady": 0.0, "switch": 1.0, "pulse": 0.5, "swing": 0.0}[name] / width
    omega, swing = 23 / duration, 0.9 * base * (name == "swing")
    return Rate(
        name,
        f"({base} + {swing}*cos({omega}*(t - {t0})) + where({start} < t < {start + width}, {height}, 0))",
        lambda t: (
            base
            + swing * ufl.cos(omega * (t - t0))
            + ufl.conditional(abs(t - start - width / 2) < width / 2, height, 0)
        ),
        f"({base}*(t - {t0}) + {swing / omega}*sin({omega}*(t - {t0})) + {height}*min(max(t - {start}, 0), {width}))",
    )


class Writer:
    """The terms of the equations, as UFL residuals or as operators, which `operator` puts together by rows."""

    def __init__(self, space, count, rate, periodic, ufl):
        self.space, self.count, self.rate, self.periodic, self.ufl = space, count, rate, periodic, ufl
        self.terms = []
        if ufl:
            import basix.ufl

            cell = ["interval", "quadrilateral"][space.dimension - 1]
            self.mesh = ufl.Mesh(basix.ufl.element("Lagrange", cell, 1, shape=(space.dimension,)))
            functions = ufl.FunctionSpace(self.mesh, basix.ufl.element("DG", cell, space.degree, shape=(count,)))
            self.w, self.v, self.t = ufl.Coefficient(functions), ufl.TestFunction(functions), ufl.Constant(self.mesh)

    def _add(self, row, column, in_ufl, assembled):
        if self.ufl:
            self.terms.append(in_ufl(self.ufl, self.w[column], self.v[row], self.rate.in_ufl(self.t)))
        else:
            self.terms.append((row, column, assembled(self.rate.text)))

    def _assemble(self, form):
        return ops.assemble(form, self.space)

    def transport(self, row, column, speed, penalty):
        """Add rate * speed * du/dx with a central flux, and rate * penalty times the jumps."""
        faces = ops.interior_faces(0, ops.jump(), speed * ops.average() + penalty * ops.jump(), periodic=True)

        def in_ufl(ufl, u, v, rate):
            n = ufl.FacetNormal(self.mesh)[0]("+")
            flux = speed * ufl.avg(u) * n + penalty * abs(n) * ufl.jump(u)
            return rate * flux * ufl.jump(v) * ufl.dS - rate * speed * u * v.dx(0) * ufl.dx(self.mesh)

        self._add(row, column, in_ufl, lambda rate: self._assemble((faces - speed * ops.volume(0, 1)).weighted(rate)))

    def decay(self, row, column, factor):
        """Add rate * factor * u."""
        self._add(
            row,
            column,
            lambda ufl, u, v, rate: factor * rate * u * v * ufl.dx,
            lambda rate: self._assemble(factor * ops.mass(rate)),
        )

    def logistic(self, row, size, growth):
        """Add -rate * growth * u (1 - u / size)."""
        self._add(
            row,
            row,
            lambda ufl, u, v, rate: -growth * rate * u * (1 - u / size) * v * ufl.dx,
            lambda rate: ops.pointwise(self.space, f"-{growth}*{rate}*u*(1 - u/{size})"),
        )

    def heated_rod(self, row, spread, flux):
        """Add -spread u_xx, with an inflow of rate * flux through the lower side. This takes UFL."""

        def in_ufl(ufl, u, v, rate):
            n, h = ufl.FacetNormal(self.mesh), ufl.avg(ufl.CellDiameter(self.mesh))
            jump_u, jump_v = ufl.jump(u, n)[0], ufl.jump(v, n)[0]
            penalty = 2 * (self.space.degree + 1) ** 2 / h
            faces = penalty * jump_u * jump_v - ufl.avg(u.dx(0)) * jump_v - ufl.avg(v.dx(0)) * jump_u
            return spread * (u.dx(0) * v.dx(0) * ufl.dx + faces * ufl.dS) - rate * flux * v * ufl.ds(1)

        self._add(row, row, in_ufl, None)

    def operator(self):
        if self.ufl:
            from mrdg_cl.plugins.ufl import compile_form

            residual = reduce(operator.add, self.terms)
            return compile_form(residual, self.space, unknown=self.w, time=self.t, periodic=self.periodic)
        rows = [[None] * self.count for _ in range(self.count)]
        for row, column, term in self.terms:
            rows[row][column] = term if rows[row][column] is None else rows[row][column] + term
        return ops.block(rows)


def profile(choose, dimension, shift="0"):
    """Return a periodic function of space, moved along x by `shift`."""
    across = "*(2 + sin(2*pi*y))" if dimension == 2 else ""
    along = choose(["sin(2*pi*({}))", "(1 + 0.1*sin(4*pi*({})))", "exp(-30*sin(pi*({} - 0.4))**2)"])
    return along.format(f"x - {shift}") + across


def transport(writer, choose, sizes):
    exact = []
    for row, size in enumerate(sizes):
        speed = choose([0.1, 0.3])
        writer.transport(row, row, speed, speed / 2)
        exact.append(f"{size}*{profile(choose, writer.space.dimension, f'{speed}*{writer.rate.integral}')}")
    return exact


def acoustics(writer, choose, sizes):
    """A pressure, and a velocity in other units that starts from rest."""
    shape, shift = profile(choose, writer.space.dimension, "SHIFT"), f"0.2*{writer.rate.integral}"
    right, left = shape.replace("SHIFT", shift), shape.replace("SHIFT", f"(-{shift})")
    for row, other in [(0, 1), (1, 0)]:
        writer.transport(row, other, 0.2 * sizes[row] / sizes[other], 0)
        writer.transport(row, row, 0, 0.1)
    return [f"{sizes[0]}*({right} + {left})", f"{sizes[1]}*({right} - {left})"]


def chain(writer, choose, sizes):
    """A substance that decays into a second, which decays faster."""
    shape, time, factor = profile(choose, writer.space.dimension), writer.rate.integral, choose([2, 9])
    writer.decay(0, 0, 1)
    writer.decay(1, 0, -sizes[1] / sizes[0])
    writer.decay(1, 1, factor)
    second = f"(exp(-{time}) - exp(-{factor}*{time}))/{factor - 1}"
    return [f"{sizes[0]}*{shape}*exp(-{time})", f"{sizes[1]}*{shape}*{second}"]


def seeds(writer, choose, sizes):
    """Populations that are saturated on one half of the box, and grow from a small seed on the other."""
    exact = []
    for row, size in enumerate(sizes):
        seed = choose([1e-2, 1e-5, 1e-7])
        growth = round(-np.log(seed))
        writer.logistic(row, size, growth)
        first = f"(where(x < 0.5, 1, 0) + {seed}*exp(-{choose([400, 2000])}*(x - 0.75)**2))"
        grown = f"exp({growth}*{writer.rate.integral})"
        exact.append(f"{size}*{first}*{grown}/(1 + {first}*({grown} - 1))")
    return exact


def heated_rods(writer, sizes, t0, t_end):
    """Rods that are heated through one end, whose exact values at `t_end` come from their cosine series."""
    spread, wavenumbers = 0.02 / (t_end - t0), np.pi * np.arange(3000)
    times = np.linspace(t0, t_end, 4001)  # the rate's jumps lie among these
    clock = as_function(writer.rate.integral, "the integral", 1, (TIME,))
    mean_rates = np.diff(clock({TIME: times})) / np.diff(times)
    decays = spread * wavenumbers[1:, None] ** 2
    modes = 2 * np.diff(np.exp(-decays * (t_end - times)) / decays) @ mean_rates
    x = (np.arange(2000) + 0.5) / 2000
    values = mean_rates @ np.diff(times) + np.cos(np.outer(x, wavenumbers[1:])) @ modes
    for row, size in enumerate(sizes):
        writer.heated_rod(row, spread, size)
    return x, np.outer(sizes, values)


@dataclass
class Problem:
    label: str
    rtol: float
    solve: Callable[[], tuple[float, float]]  # gives the worst component's relative error, and the run's estimate


def draw(seed, dimensions=(1, 1, 1, 2), degrees=(2, 3, 3), styles=("ufl", "assemble")):
    generator = np.random.default_rng(seed)

    def choose(options):
        return options[generator.integers(len(options))]

    style, dimension, degree = choose(styles), choose(dimensions), choose(degrees)
    ufl = importlib.import_module("ufl") if style == "ufl" else None
    equations = {"transport": transport, "acoustics": acoustics, "chain": chain, "seeds": seeds}
    equation = choose([*equations, *["rods"] * (style == "ufl" and dimension == 1)])
    sizes = [choose(SIZES) for _ in range(2 if equation in ("acoustics", "chain") else choose([1, 2, 3]))]
    grid, rtol = choose(["adaptive", "adaptive", "sparse"]), 10.0 ** -choose(range(3, 7))
    level = choose([4, 5, 6]) + (2 * (grid == "adaptive") if equation != "rods" else -1) - (dimension == 2)
    t0, duration, legs = choose([0.0, 0.0, 7.0]), choose([0.01, 1.0, 50.0]), choose([1, 1, 2])
    rate = draw_rate(choose, ufl, t0, duration)

    def solve():
        space, t_end, estimates = getattr(mr.Space, grid)([(0, 1)] * dimension, level, degree), t0 + duration, []
        writer = Writer(space, len(sizes), rate, equation in ("transport", "acoustics"), ufl)
        if equation == "rods":
            x, values = heated_rods(writer, sizes, t0, t_end)
            u = 0
        else:
            u = exact = equations[equation](writer, choose, sizes)

        def note(run):
            if run.t == t_end:
                estimates.append(run.estimated_error())

        A, stops = writer.operator(), [t0, t0 + 0.5 * duration, t_end][:: 3 - legs]
        for start, end in itertools.pairwise(stops):
            u = mr.evolve(A, u, t0=start, t_end=end, rtol=rtol, callback=note)
        if equation == "rods":
            errors = np.linalg.norm(u(x[:, None]) - values, axis=1) / np.linalg.norm(values, axis=1)
        else:
            zero = space.field(t=t_end)
            errors = [u[row].l2_error(part) / zero.l2_error(part) for row, part in enumerate(exact)]
        return float(max(errors)), estimates[-1]

    label = f"{equation} {style} {dimension}D k={degree} {grid} {level} sizes={sizes} {rate.name} t0={t0} T={duration}"
    return Problem(f"{label} legs={legs}", rtol, solve)
