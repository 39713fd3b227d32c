"""The SIPG form in 3D with k = 3, against the matrix that DOLFINx assembles. `make benchmark-dolfinx` runs it.

Ours takes all cores in one process. DOLFINx is run as its users would run it: with an MPI rank for each core.
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import ufl
from dolfinx import fem, la, mesh
from mpi4py import MPI
from timing import applier, race, repeater
from ufl import avg, dS, dx, grad, inner, jump

LEVEL = 3 + ("--large" in sys.argv)


def sipg(comm, level):
    cube = mesh.create_unit_cube(
        comm, *[1 << level] * 3, mesh.CellType.hexahedron, ghost_mode=mesh.GhostMode.shared_facet
    )
    V = fem.functionspace(cube, ("DG", 3))
    u, v, n, h = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.FacetNormal(cube), ufl.CellDiameter(cube)
    flux = inner(avg(grad(u)), jump(v, n)) + inner(jump(u, n), avg(grad(v)))
    return V, inner(grad(u), grad(v)) * dx + (30 / avg(h) * jump(u) * jump(v) - flux) * dS


def theirs(comm):
    form = fem.form(sipg(comm, LEVEL)[1])
    started = time.perf_counter()
    matrix = fem.assemble_matrix(form)
    matrix.scatter_reverse()
    set_up, (x, y) = time.perf_counter() - started, (la.vector(matrix.index_map(side)) for side in (1, 0))
    x.array[:], seconds = 1, []
    for _ in range(30):
        comm.barrier()
        started = time.perf_counter()
        matrix.mult(x, y)
        comm.barrier()
        seconds.append(time.perf_counter() - started)
    memory = comm.allreduce(matrix.data.nbytes + matrix.indices.nbytes + matrix.indptr.nbytes)
    if comm.rank == 0:
        print(json.dumps([np.median(seconds), set_up, memory]))


def ours():
    import mrdg_cl as mr
    from mrdg_cl.plugins.ufl import compile_form, prepare_form

    V, a = sipg(MPI.COMM_SELF, LEVEL)
    for _ in range(2):  # the second time the kernels are compiled, as DOLFINx's are
        started, sizes = time.perf_counter(), []
        space = mr.Space.full([(0, 1)] * 3, LEVEL, 3)
        allocate = space.runtime.allocate
        space.runtime.allocate = lambda nbytes, sizes=sizes, allocate=allocate: sizes.append(nbytes) or allocate(nbytes)
        (apply := applier(compile_form(a, space)))(1)
        set_up = time.perf_counter() - started
    memory, seconds = sum(sizes), race(apply)[0]
    launcher = [Path(sys.executable).with_name("mpiexec"), "-n", str(os.cpu_count()), sys.executable, *sys.argv]
    other = json.loads(subprocess.run([*launcher, "--theirs"], check=True, stdout=subprocess.PIPE).stdout)
    print(f"{space.dof:,} DoF")
    for name, (each, first, size) in {"mrdg_cl": (seconds, set_up, memory), "DOLFINx": other}.items():
        print(f"{name}: {each * 1e3:.3g} ms an application, {first:.2g} s of set-up, {size / 2**20:.3g} MiB")
    print(f"ratio: {other[0] / seconds:.0f}")

    for name, own in {"full": space, "sparse": mr.Space.sparse([(0, 1)] * 3, 7, 3)}.items():
        u, v = a.arguments()[::-1]
        before, dt = fem.Function(V), fem.Constant(V.mesh, 0.1)
        bilinear = u * v * dx - dt / 2 * a
        load = prepare_form(ufl.action(bilinear, before), own, {before: own.project("x*y*z")})
        times = race(repeater(load), applier(compile_form(bilinear, own)))
        print(f"a right-hand side on a {name} grid of {own.dof:,} DoF: {times[0] / times[1]:.2f} applications")


theirs(MPI.COMM_WORLD) if "--theirs" in sys.argv else ours()
