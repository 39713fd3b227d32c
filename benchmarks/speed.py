"""Speed and memory, as ratios within this one run. Everything has k = 3; docs/performance.md explains each figure."""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import reference
from paper_problems import example_2, example_4, example_4_error, example_5
from timing import applier, race, repeater, seconds_per_call
from turns import timer
from waiting import RELEASE, ROOT, checkout

import mrdg_cl as mr

HERE = Path(__file__).parent


def sparse_space(d, level):
    return mr.Space.sparse([(0, 1)] * d, level, 3)


def constant(space):
    return mr.ipdg(space, boundary="periodic", penalty=20)


def show(label, figure, note=""):
    print(f"  {label:44} {figure:>9}   {note}", flush=True)


def nanoseconds(space, *seconds):
    return " against ".join(f"{value / space.dof * 1e9:.1f}" for value in seconds) + " ns per DoF"


def asgard_seconds(program, d, level):
    with tempfile.TemporaryDirectory() as folder:
        command = [Path(program).resolve(), *f"-dm {d} -l {level} -d 3 -n 30 -s rk4".split()]
        output = subprocess.run(command, capture_output=True, text=True, check=True, cwd=folder).stdout
    return float(re.search(r"ode-rhs terms(.*)", output)[1].split()[3].replace(",", "")) / 1000


def peers(arguments):
    """One application of B: how many times as fast as another program's."""
    for d, level in [(2, 8), (3, 6)]:
        space = sparse_space(d, level)
        operator, matrix = constant(space), reference.constant_ipdg(space, [("periodic",) * 2] * d, 20)
        x = np.random.default_rng(0).standard_normal(space.dof)
        assert np.linalg.norm(operator @ x - matrix @ x) < 1e-12 * np.linalg.norm(matrix @ x)
        ours, theirs = race(applier(operator), repeater(lambda matrix=matrix, x=x: matrix @ x))
        show(f"SciPy CSR, d = {d}, N = {level}", f"{theirs / ours:.1f}x", nanoseconds(space, ours, theirs))
    for d, level in [(2, 8), (3, 6), (3, 8), (4, 6)] if arguments.asgard else []:
        space = sparse_space(d, level)
        work = applier(constant(space))
        ours, theirs = np.median(
            [(race(work, rounds=5)[0], asgard_seconds(arguments.asgard, d, level)) for _ in range(3)], axis=0
        )
        show(f"ASGarD, d = {d}, N = {level}", f"{theirs / ours:.1f}x", nanoseconds(space, ours, theirs))


def applications(_):
    """One application of B: how many times as fast as version 0.1.0."""
    constant = [(2, 8), (2, 12), (3, 6), (3, 8), (4, 6)]
    with checkout(RELEASE) as old, timer(ROOT) as ours, timer(old) as theirs:
        for d, level, interpolated in [*((*case, False) for case in constant), (3, 6, True), (3, 8, True)]:
            times = np.array([[one(d, level, interpolated) for one in (ours, theirs)] for _ in range(21)]) * 1e9
            note = "{:.1f} against {:.1f} ns per DoF".format(*np.median(times, axis=0))
            label = f"d = {d}, N = {level}" + ", interpolated" * interpolated
            show(label, f"{np.median(times[:, 1] / times[:, 0]):.2f}x", note)


def scaling(_):
    """Time per DoF on a large grid over that on a small one."""
    for d, small, large in [(2, 10, 14), (3, 7, 10), (4, 5, 8)]:
        spaces = sparse_space(d, small), sparse_space(d, large)
        costs = race(*(applier(constant(space)) for space in spaces), rounds=9) / [space.dof for space in spaces] * 1e9
        show(
            f"d = {d}, {spaces[0].dof:,} to {spaces[1].dof:,} DoF",
            f"{costs[1] / costs[0]:.2f}x",
            "{:.1f} to {:.1f} ns".format(*costs),
        )


def media(_):
    """One application in a variable medium, over one in a constant medium on the same grid."""
    for d, level in [(2, 8), (3, 6)]:
        space = sparse_space(d, level)
        operators = {
            "interpolated (M = 4)": mr.ipdg(space, example_2(d).c2, "periodic", 20, medium="interpolation"),
            "layered Galerkin": mr.ipdg(space, example_5(d).c2, "periodic"),
        }
        base, *times = race(applier(constant(space)), *map(applier, operators.values()))
        for name, seconds in zip(operators, times):
            show(f"{name}, d = {d}, N = {level}", f"{seconds / base:.1f}x", nanoseconds(space, seconds, base))
    seconds = mr.solve(example_5(2), level=8, eps=1e-4).seconds
    show("Example 5 in 2D, default settings", f"{seconds['solve']:.1f} s", f"and {seconds['setup']:.1f} s of set-up")


def _ufl_sipg(d):
    import basix.ufl
    import ufl
    from ufl import avg, grad, inner, jump

    cell = {2: "quadrilateral", 3: "hexahedron"}[d]
    mesh = ufl.Mesh(basix.ufl.element("Lagrange", cell, 1, shape=(d,)))
    V = ufl.FunctionSpace(mesh, basix.ufl.element("DG", cell, 3))
    u, v, n = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.FacetNormal(mesh)
    penalty = 20 * avg(ufl.FacetArea(mesh) / ufl.CellVolume(mesh)) * jump(u) * jump(v)
    fluxes = inner(avg(grad(u)), jump(v, n)) + inner(jump(u, n), avg(grad(v)))
    return inner(grad(u), grad(v)) * ufl.dx + (penalty - fluxes) * ufl.dS


def forms(_):
    """The SIPG form compiled from UFL, over mr.ipdg."""
    from mrdg_cl.plugins.ufl import compile_form

    for d, level in [(2, 8), (3, 6)]:
        space = sparse_space(d, level)
        compiled, own = race(applier(compile_form(_ufl_sipg(d), space, periodic=True)), applier(constant(space)))
        show(f"d = {d}, N = {level}", f"{compiled / own:.2f}x", nanoseconds(space, compiled, own))


def _against_applications(d, preset):
    """A run's seconds, and those of its applications alone, timed on its own grids between stretches of it."""
    run, alone, counted = mr.Simulation(example_4(d), preset=preset, level=7, eps=1e-4), 0.0, 0
    operator, x, y = run.setup.scheme.operator, run.u.vector, run.space.new_array()

    def apply(calls):
        for _ in range(calls):
            operator.enqueue(x, y)
        run.space.queue.finish()

    def stretch(steps):
        for _ in range(steps):
            if run.t < run.t_end:
                run.step()
        run.space.queue.finish()

    whole, steps = 0.0, 96 if preset else 32
    while run.t < run.t_end:
        before = seconds_per_call(apply, 30)
        whole += steps * seconds_per_call(stretch, steps)
        alone += (run.setup.system.applications - counted) * (before + seconds_per_call(apply, 30)) / 2
        counted = run.setup.system.applications
    return whole, alone, example_4_error(run.solution().u), run.dof


def whole_runs(_):
    """Example 4: the whole run over its operator applications alone."""
    for d in (2, 3):
        for preset in ("paper", None):
            mr.solve(example_4(d), 0.02, preset=preset, level=7, eps=1e-4)  # compiles
        seconds = {}
        for preset in ("paper", None):
            runs = [_against_applications(d, preset) for _ in range(1 if preset and d == 3 else 3)]
            seconds[preset], alone, error, dof = sorted(runs, key=lambda run: run[0] / run[1])[len(runs) // 2]
            note = f"{seconds[preset]:.2f} s, largest error {error:.1e}, {dof:,} DoF"
            show(f"d = {d}, {'preset' if preset else 'default settings'}", f"{seconds[preset] / alone:.2f}x", note)
        show(f"d = {d}, default's time over the preset's", f"{seconds[None] / seconds['paper']:.2f}x")


def _in_fresh_process(script, **environment):
    prelude = "import json, warnings, mrdg_cl as mr, paper_problems as paper\nwarnings.simplefilter('ignore')\n"
    # getrusage would count the memory of this process, which the new one was forked from.
    prelude += "def peak(): return 1024 * int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])\n"
    result = subprocess.run(
        [sys.executable, "-c", prelude + script], cwd=HERE, env=os.environ | environment, stdout=-1, check=True
    )
    return json.loads(result.stdout)


def release(_):
    """Example 4 at level 7: how many times as fast as version 0.1.0, set-up included and compiling not."""
    script = """
runs = [mr.solve(paper.example_4({d}), level=7, eps=1e-4) for _ in range(3)]
print(json.dumps([min(sum(run.seconds.values()) for run in runs), paper.example_4_error(runs[0].u)]))
"""
    with checkout(RELEASE) as old:
        for d in (2, 3):
            rounds = [
                [_in_fresh_process(script.format(d=d), PYTHONPATH=str(code)) for code in (ROOT, old)] for _ in range(3)
            ]
            (ours, error), (theirs, their_error) = np.median(rounds, axis=0)
            note = f"{ours:.2f} against {theirs:.2f} s, errors {error:.1e} and {their_error:.1e}"
            show(f"d = {d}", f"{theirs / ours:.2f}x", note)


def resources(_):
    """Memory and compiling, each in a process of its own (Linux only)."""
    if sys.platform != "linux":
        return
    script = """
mr.solve(paper.example_4(3), 0.02, level=4, eps=1e-2)
base, sizes = peak(), []
mr.solve(paper.example_4(3), 0.5, level=8, eps={eps}, callback=lambda run: sizes.append(run.dof))
print(json.dumps([max(sizes), base, peak()]))
"""
    _in_fresh_process(script.format(eps=1e-1))  # so that the compiler's memory is not counted as the runtime's
    dof, base, peak = _in_fresh_process(script.format(eps=2e-7))
    show(
        f"bytes per DoF, adaptive, {dof:,} DoF",
        f"{(peak - base) / dof:.0f}",
        f"beyond the runtime's {base / 2**20:.0f} MiB",
    )
    peak = _in_fresh_process("mr.solve(paper.example_4(3), preset='paper', level=7, eps=1e-4); print(peak())")
    show("Example 4 in 3D with the preset, in all", f"{peak / 2**20:.0f} MiB")
    with tempfile.TemporaryDirectory() as empty:
        script = "print(mr.solve(paper.example_4(2), level=7, eps=1e-4).seconds['setup'])"
        show(
            "set-up of Example 4 with an empty cache",
            f"{_in_fresh_process(script, XDG_CACHE_HOME=empty, POCL_CACHE_DIR=empty):.1f} s",
        )


def tuning(_):
    """Tuned settings' time over the defaults', on grids that the tuner did not use."""
    for d, level in [(2, 9), (3, 7)]:
        untuned = constant(sparse_space(d, level))
        result = mr.tune(d, 3, budget=30)
        tuned, plain = race(applier(constant(sparse_space(d, level))), applier(untuned))
        show(f"d = {d}, N = {level}", f"{tuned / plain:.2f}x", str(result.settings))


PARTS = {
    part.__name__: part for part in (peers, applications, scaling, media, forms, whole_runs, release, resources, tuning)
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=f"from: {', '.join(PARTS)} (default: all)")
    parser.add_argument("--asgard", metavar="PROGRAM", help="the path of ASGarD's `continuity`")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", mr.ResolutionWarning)
    with tempfile.TemporaryDirectory() as records:
        os.environ["MRDG_CL_TUNING"] = records  # everything runs untuned, and the user's records are left alone
        device = sparse_space(1, 1).queue.device
        print(f"{device.name}, {device.max_compute_units} compute units, {device.platform.version}")
        for name in arguments.parts:
            print(PARTS[name].__doc__)
            PARTS[name](arguments)


if __name__ == "__main__":
    main()
