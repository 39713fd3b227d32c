"""What test_oclgrind.py runs inside Oclgrind. It prints the templates whose kernels were launched."""

import json
import sys
import warnings
from dataclasses import replace

import numpy as np
import pyopencl as cl
import ufl
from ufl_forms import Symbols

import mrdg_cl as mr
from mrdg_cl.device.launch import Launch
from mrdg_cl.device.runtime import Runtime
from mrdg_cl.device.select import default_queue
from mrdg_cl.device.settings import Settings
from mrdg_cl.forms.bilinear import diffusion
from mrdg_cl.functions.function import as_function
from mrdg_cl.operators import Operator, below, interior_faces, jump, pointwise
from mrdg_cl.operators.binding import BoundForm
from mrdg_cl.operators.lowering import moments
from mrdg_cl.operators.lowering.signed import SignedProduct
from mrdg_cl.operators.weak import checked, rules
from mrdg_cl.plugins.ufl import compile_form
from mrdg_cl.space.indicator import Indicator

# Small batches, so that some poles are cut into segments; several groups, so that they can race.
SCHEDULES = {"gpu": Settings("gpu", 32, 2, 2, 2, 2), "cpu": Settings("cpu", 1, 3, 4, 4, 2)}
FAULTS = {
    "race": "out[0] = get_global_id(0);",
    "bounds": "out[get_global_id(0) + 1000] = 1;",
    "uninitialised": "__local int shared[256]; out[get_global_id(0)] = shared[get_local_id(0)];",
}


def faulty(name):
    queue = default_queue()
    program = cl.Program(queue.context, f"__kernel void run(__global int *out) {{ {FAULTS[name]} }}").build()
    cl.Kernel(program, "run")(queue, (256,), (256,), cl.Buffer(queue.context, cl.mem_flags.READ_WRITE, 1024))
    queue.finish()


def spare_oclgrind_its_false_reports():
    """Its record of initialised bytes outlives a freed buffer, and shrinks to the size of a write from the host.

    Either makes it report correct programs. So no buffer is freed, and writes and fills go through a kernel, which
    marks exactly the bytes that were written.
    """
    queue, buffers = default_queue(), []
    source = """__kernel void run(__global const int *a, __global int *b, int start)
        { b[start + get_global_id(0)] = a[get_global_id(0)]; }"""
    copy = cl.Kernel(cl.Program(queue.context, source).build(), "run")

    def kept(method):
        def keeping(runtime, given):
            buffers.append(method(runtime, given))
            return buffers[-1]

        return keeping

    def write(runtime, target, array, start=0):
        array = np.ascontiguousarray(array, runtime.dtype if array.dtype.kind == "f" else None)
        if array.size:
            buffers.append(cl.Buffer(queue.context, cl.mem_flags.COPY_HOST_PTR, hostbuf=array))
            copy(queue, (array.nbytes // 4,), None, buffers[-1], target.value, np.int32(start * array.itemsize // 4))

    Runtime.allocate, Runtime.upload, Runtime.write = kept(Runtime.allocate), kept(Runtime.upload), write
    Runtime.plain_buffer = kept(Runtime.plain_buffer)
    Runtime.fill = lambda runtime, target, count, value=0.0: write(runtime, target, np.full(count, float(value)))


def adaptive_runs(schedule, dtype):
    """The simulator is slow, so the runs are a step long."""
    options = {
        "degree": 1,
        "level": [4, 1],
        "eps": 1e-2,
        "stepper": "ssprk2",
        "schedule": SCHEDULES[schedule],
        "dtype": dtype,
    }
    data = {
        "domain": [(0, 1), (0, 1)],
        "v0": "exp(-90*(x - 0.3)**2 - y**2)",
        "boundary": {"x": "dirichlet", "y": "periodic"},
    }
    slab, receivers = "where(x < 0.5, 1, 0.5)", mr.Receivers([[0.5, 0.3]], 1.0)
    solution = mr.solve(mr.WaveProblem(c2=slab, receivers=receivers, **data), 1e-3, **options)
    space, upwind = solution.space, interior_faces(1, jump(), below(), periodic=True)
    oblique = as_function("where(x*x + y*y < 0.3, 2, 1)", "a", 2)
    operators = (
        mr.ipdg(space, "where(x*x + y*y < 0.3, 2, 1)"),
        mr.ipdg(space, "2 + x", medium="interpolation"),
        mr.ipdg(space, mr.GriddedModel([[1, 2], [3, 5]], 1), medium="squared"),
        Operator(SignedProduct(space, oblique, projected=True)),
        Operator(BoundForm(space, upwind.weighted(oblique) + diffusion(0, ("dirichlet", "neumann")), route="sweeps")),
        Operator(BoundForm(space, diffusion(0, ("dirichlet", "neumann")).weighted(oblique))),
        pointwise(space, "sin(u)"),
    )
    assert all(np.isfinite((operator @ solution.u).l2_norm()) for operator in operators)
    Indicator(space.selection, space.block, [solution.u.vector])(1e-3)
    space.selection.choose(0.1)
    space.selection.zero_discarded(space.block, solution.u.vector, solution.v.vector)
    space.queue.finish()


def nonlinear_system(schedule, dtype):
    """By signed quadrature, whose sweeps end on the leaves."""
    s, rules.SMALL_GRID_POINTS, rules.FULL_GRID_COST_RATIO = Symbols(2, 1, shape=(2,)), 0, 0
    checked.CheckedSum.is_held = True  # a check would run the same kernels again, on larger grids
    space, w = mr.Space.sparse([(0, 1), (0, 1)], 2, 1, schedule=SCHEDULES[schedule], dtype=dtype), ufl.Coefficient(s.V)
    field = space.project(["x", "y"])
    space.adapt(space.project([0, "sin(9*x)*y + sin(9*y)"]), 1e-2)
    residual = ufl.avg(w[0] * w[1]) * ufl.jump(s.v[1] * s.n[0]) * ufl.dS + s.x[0] * w[1] ** 2 * s.v[0] * ufl.dx
    assert (compile_form(residual, space, unknown=w) @ field).l2_norm() > 0


def shot_on_cells(schedule, dtype):
    """With lanes that wrap round, a source, damping in a layer and on sides, and a gridded medium."""
    problem = mr.WaveProblem(
        [(0, 1), (0, 1)],
        c=mr.GriddedModel(np.array([[1, 1, 9], [1, 2, 1.0]]), [1, 0.5], interpolation="nearest"),
        u0="x",
        boundary={"x": {"kind": "absorbing", "layer": 0.2}, "y_lower": "dirichlet"},
        point_sources=[mr.PointSource([0.5, 0.3], "sin(t)")],
        receivers=mr.Receivers([[0.7, 0.5]], 1.0),
    )
    settings = replace(SCHEDULES[schedule], cell_lanes=2)
    solution = mr.solve(problem, 2e-3, dt=1e-3, grid="full", level=[2, 1], degree=1, schedule=settings, dtype=dtype)
    assert np.isfinite(solution.traces.values).all()


def source_on_unequal_cells(schedule, dtype):
    """With a source that depends on u, which is taken at the cells' Gauss points."""
    problem = mr.WaveProblem([(0, 1), (0, 1)], u0="x", source="y*u**2")
    method = {"cells": [3, [0, 0.4, 1]], "degree": 1, "dt": 1e-3, "rtol": 0.1}
    assert mr.solve(problem, 1e-3, schedule=SCHEDULES[schedule], dtype=dtype, **method).u.l2_norm() > 0


def inclusion(schedule, dtype):
    """On a sparse grid, so that the cell kernel works in a window that has padding."""
    problem = mr.WaveProblem([(0, 1), (0, 1)], c2="where((x - .4)**2 + (y - .4)**2 < .002, .5, 1)", u0="x*y")
    settings = replace(SCHEDULES[schedule], cell_lanes=2)
    method = {"grid": "sparse", "level": 3, "degree": 1, "dt": 1e-3, "stepper": "leapfrog2", "watch": False}
    assert mr.solve(problem, 1e-3, schedule=settings, dtype=dtype, **method).u.l2_norm() > 0


def gradient_with_a_layer(schedule, dtype):
    """With a mass, an absorbing side, unequal cells, padding, and tiles that no wave reaches."""
    c, density = (mr.GriddedModel(np.array(values), 1) for values in ([[1, 1.2], [1.1, 1]], [[1, 2], [1.5, 1.0]]))
    problem = mr.WaveProblem(
        [(0, 1), (0, 1)],
        c=c,
        density=density,
        equation="acoustic",
        boundary={"x_lower": {"kind": "pml", "layer": 0.5}, "y_upper": "absorbing"},
        point_sources=[mr.PointSource([0.4, 0.3], "sin(t)")],
        receivers=mr.Receivers([[0.3, 0.5], [0.7, 0.5]], 5e-3),
    )
    method = {
        "dt": 1e-3,
        "cells": [[0, 0.45, 0.7, 1], 1],
        "stepper": "leapfrog2",
        "degree": 1,
        "schedule": replace(SCHEDULES[schedule], cell_lanes=2, group_size=8),
    }
    assert mr.gradient(problem, np.ones((2, 2)), 5e-3, wrt="density", dtype=dtype, **method)[1].any()


def main(case):
    warnings.simplefilter("ignore", mr.ResolutionWarning)
    warnings.filterwarnings("ignore", "The receivers' interval exceeds t_end")  # the runs are a step long
    spare_oclgrind_its_false_reports()
    if case in FAULTS:
        return faulty(case)
    launched, launch, enqueue = set(), Runtime.launch, Launch.enqueue

    def noting_launch(runtime, template, *arguments, **parameters):
        result = launch(runtime, template, *arguments, **parameters)
        if template.startswith("cells/apply/"):
            template = "cells/apply"  # both schedules inherit their kernel from this template
        result.template = template + " in segments" * getattr(parameters.get("program"), "is_cut", False)
        return result

    def noting_enqueue(self):
        launched.add(self.template)
        enqueue(self)

    Runtime.launch, Launch.enqueue = noting_launch, noting_enqueue
    mr.grid.phases.LONE_WORKER_LIMIT = 10  # so that both ways of running the phases are met
    mr.cells.averages.SAMPLES_TO_SPEND = 1
    mr.stepping.systems.cell_system.FEWEST_CELLS_TO_SKIP = mr.stepping.systems.arrivals.LEAD_CELLS = 0
    mr.wave.run.correction.is_linear_shot = lambda setup: False  # the filters would take many more steps
    moments.POINT_BITS[True] = moments.COARSE_BITS = 2
    adaptive_runs(*case.split("-"))
    shot_on_cells(*case.split("-"))
    source_on_unequal_cells(*case.split("-"))
    inclusion(*case.split("-"))
    nonlinear_system(*case.split("-"))
    gradient_with_a_layer(*case.split("-"))
    device = default_queue().device
    print(json.dumps({"device": device.name, "local": device.local_mem_size, "launched": sorted(launched)}))
    return None


main(sys.argv[1])
