"""The kernels that real runs request on the GPU schedule. Between them, these runs use every template."""

import warnings
from contextlib import ExitStack
from unittest.mock import patch

import numpy as np
import ufl
from basix.ufl import element
from paper_problems import example_2, example_4

import mrdg_cl as mr
from mrdg_cl.device.launch import Launch, Ref
from mrdg_cl.device.profile import peak_gflops
from mrdg_cl.device.runtime import Runtime
from mrdg_cl.functions.function import as_function
from mrdg_cl.operators.lowering.moments import Moments
from mrdg_cl.plugins.ufl import compile_form
from mrdg_cl.space.indicator import Indicator

BUILDS_THE_GRID = ("grid/rebuild", "grid/forest", "grid/select", "grid/emit")


class IdleLaunch(Launch):
    """A launch that does nothing."""

    def __call__(self):
        pass

    enqueue = __call__


def kernels_of(run):
    """Return the template and the parameters of each kernel that `run` requests.

    Compiling them all for the CPU would take minutes. So only the grid's kernels run, and every vector stays zero.
    """
    kernels, launch, allocate, plain_buffer = [], Runtime.launch, Runtime.allocate, Runtime.plain_buffer

    def noting_launch(runtime, template, arguments, work=None, label="", **parameters):
        kernels.append((template, parameters))
        if template in BUILDS_THE_GRID:
            return launch(runtime, template, arguments, work, label, **parameters)
        return IdleLaunch(runtime.stream, None, label, arguments, work)

    def zeroed(runtime, buffer):
        runtime.fill(Ref(buffer), buffer.size // runtime.dtype.itemsize)
        return buffer

    replacements = {
        "launch": noting_launch,
        "allocate": lambda runtime, nbytes: zeroed(runtime, allocate(runtime, nbytes)),
        "plain_buffer": lambda runtime, count: Ref(zeroed(runtime, plain_buffer(runtime, count).value)),
    }
    with ExitStack() as stack, warnings.catch_warnings(action="ignore"):
        for name, replacement in replacements.items():
            stack.enter_context(patch.object(Runtime, name, replacement))
        run()
    return kernels


def adaptive_run():
    mr.solve(example_4(2), 0.01, eps=1e-4, level=7, schedule="gpu").u([0.1, 0.2])


def interpolated_medium():
    """This has the most sweeps in one program."""
    mr.solve(example_2(3), 1e-3, preset="paper", grid="sparse", level=4, schedule="gpu")


def curved_medium():
    space = mr.Space.sparse([(0, 1)] * 2, 3, 3, schedule="gpu")
    mr.ipdg(space, "where(x*x + y*y < 0.3, 2, 1)", medium="squared") @ space.project("x")


def inclusion():
    problem = mr.WaveProblem([(0, 1)] * 2, "where(hypot(x - 0.5, y - 0.5) < 0.1, 2, 1)", "x")
    mr.solve(problem, 1e-4, grid="sparse", level=5, degree=3, dt=1e-4, stepper="rk4", schedule="gpu")


def gradient_of_a_shot():
    model = mr.GriddedModel(1 + np.arange(8.0).reshape(2, 2, 2) / 8, 1)
    problem = mr.WaveProblem(
        [(0, 1)] * 3,
        c=model,
        density=model,
        equation="acoustic",
        boundary={"x_lower": {"kind": "pml", "layer": 0.5}, "y_upper": "absorbing"},
        point_sources=[mr.PointSource([0.4, 0.3, 0.5], "sin(t)")],
        receivers=mr.Receivers([[0.7, 0.5, 0.5]], 5e-3),
    )
    method = {"dt": 1e-3, "cells": [3, 3, 3], "degree": 3, "stepper": "leapfrog2", "schedule": "gpu"}
    mr.gradient(problem, np.ones((1, 2)), 5e-3, wrt="density", **method)


def source_on_cells():
    problem = mr.WaveProblem([(0, 1)] * 3, u0="x", source="y*u**2")
    mr.solve(problem, 1e-3, cells=[3, 3, 3], degree=5, dt=1e-3, schedule="gpu").u([0.1, 0.2, 0.3])


def nonlinear_form():
    space = mr.Space.sparse([(0, 1)] * 2, 3, 3, schedule="gpu")
    mesh = ufl.Mesh(element("Lagrange", "quadrilateral", 1, shape=(2,)))
    functions = ufl.FunctionSpace(mesh, element("DG", "quadrilateral", 3))
    u, v = ufl.Coefficient(functions), ufl.TestFunction(functions)
    compile_form(ufl.exp(u) * u.dx(0) * v * ufl.dx, space, unknown=u) @ space.project("x")


def largest_blocks():
    """The kernels besides the sweeps that work on whole blocks, in six dimensions."""
    space = mr.Space.sparse([(0, 1)] * 6, 1, 5, schedule="gpu")
    u = space.project("x1*x6")
    u([0.5] * 6)
    ball = as_function("where(x1**2 + x2**2 + x3**2 + x4**2 + x5**2 + x6**2 < 1, 2, 1)", "a", 6)
    Moments(space, ball)(space.grid.numbers)
    Indicator(space.selection, space.block, [u.vector])(1e-3)
    space.selection.zero_discarded(space.block, u.vector, u.vector)
    peak_gflops(space.runtime)


RUNS = {
    "Example 4 in 2D, adaptive": adaptive_run,
    "Example 2 in 3D, with the paper's preset": interpolated_medium,
    "a disc on a sparse grid in 2D": curved_medium,
    "a run around an inclusion in 2D": inclusion,
    "the gradient of a shot in 3D": gradient_of_a_shot,
    "a nonlinear source on cells in 3D, k = 5": source_on_cells,
    "a nonlinear form in 2D": nonlinear_form,
    "fields and moments in 6D, k = 5": largest_blocks,
}
