"""What the GPU schedule would make of a GPU, by compiling and counting. Nothing here is a timing.

It needs Debian's clang-14 and libclc-14, and for NVIDIA also ptxas. A spill or a failed build fails it.
"""

import itertools
import math
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest.mock import patch

import numpy as np

import mrdg_cl as mr
from mrdg_cl.device.runtime import Runtime
from mrdg_cl.device.templates import render

GROUPS, WARP = 1024, 32
CLANG = shlex.split("clang-14 -x cl -cl-std=CL1.2 -O3 -w -Xclang -finclude-default-header -S -o - -")
LINK = "-Xclang -mlink-builtin-bitcode -Xclang /usr/lib/clc/"
AMD = f"--target=amdgcn-mesa-mesa3d -mcpu=gfx906 -nogpulib {LINK}gfx906-amdgcn-mesa-mesa3d.bc".split()
NVIDIA = f"--target=nvptx64-nvidia-nvcl -march=sm_80 {LINK}nvptx64--nvidiacl.bc".split()


def output_of(command, given=None):
    result = subprocess.run(command, input=given, capture_output=True, text=True)
    if result.returncode:
        sys.exit(f"A kernel does not build:\n{result.stderr}")
    return result.stdout + result.stderr


def largest(pattern, text):
    return max(map(int, re.findall(pattern, text)), default=0)


def resources(source, group_size):
    """Occupancy is that of an MI50's or an A100's compute unit, as registers and local memory allow it."""
    text = output_of(CLANG + AMD, source)
    registers, local = largest(r"; NumVgprs: (\d+)", text), largest(r"; LDSByteSize: (\d+)", text)
    waves = min(4 * min(256 // (-(-registers // 4) * 4), 10), 65536 // max(local, 1) * math.ceil(group_size / 64))
    found = {"registers": registers, "local": local, "spilled": largest(r"; ScratchSize: (\d+)", text)}
    found["occupancy"] = waves / 40
    if shutil.which("ptxas"):
        ptx = output_of(CLANG + NVIDIA, source).replace(", texmode_independent", "")
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder) / "kernel.ptx").write_text(re.sub(r"\.version \S+", ".version 7.0", ptx))
            text = output_of(["ptxas", "-v", "-arch=sm_80", path, "-o", path.with_suffix(".bin")])
        registers = largest(r"Used (\d+) registers", text)
        groups = min(65536 // (-(-registers // 8) * 8 * group_size), 164 * 1024 // (local + 1024), 32)
        found |= {"their registers": registers, "their occupancy": min(groups * group_size / 2048, 1)}
        found["spilled"] = max(found["spilled"], largest(r"(\d+) bytes spill stores", text))
    return found


def kernels_of(make):
    """The templates and parameters of the launches that it plans."""
    with patch.object(Runtime, "launch", autospec=True, side_effect=Runtime.launch) as launch:
        make()
    calls = [(call.args[1], dict(call.kwargs)) for call in launch.call_args_list]
    return [(name, {key: own[key] for key in own.keys() - {"label"}}) for name, own in calls]


def sweep_counts(grid, axis, program, lanes):
    """From the batches' own headers: the share of a busy warp's lanes at work, and the longest group over the mean."""
    batches, group_size = -(-grid.count // grid.runtime.settings.batch), grid.runtime.settings.group_size
    start, chunks = 8 * grid.dimension * grid.count, lanes.lines // lanes.count
    headers = grid.runtime.read(grid.poles, start + grid.dimension * batches * grid.header_size, np.int32)[start:]
    items, rounds = [], []
    for header in headers.reshape(grid.dimension, batches, -1)[axis]:
        levels, size = np.diff(header[2:], prepend=0), header[-1]
        on_tree = [[size] if stage.order == "leaves" else levels for stage in program.stages]
        stages = np.array([size] * 2 if header[1] <= grid.runtime.settings.dense else np.concatenate(on_tree))
        items.append(stages * lanes.count)
        rounds += [np.ceil(items[-1] / group_size).sum()] * chunks
    items, work = np.concatenate(items), np.bincount(np.arange(len(rounds)) % GROUPS, rounds, GROUPS)
    return items.sum() / (WARP * np.ceil(items / WARP).sum()), work.max() / work.mean()


def sweeps(name, grid):
    for k in range(1, 6):
        # The kernels do not depend on the grid's size, nor the headers on the degree.
        space = mr.Space.sparse([(0, 1)] * grid.dimension, 1, k, schedule=grid.runtime.settings)
        planned = kernels_of(lambda space=space: mr.ipdg(space).action.prepared())
        for template, own in planned:
            axis = round(math.log(own["lanes"].outer, k + 1))
            counts = sweep_counts(grid, axis, own["program"], own["lanes"])
            for nodes in (own["local_nodes"], 0):
                yield name, k, template, own | {"local_nodes": nodes}, counts


def cases(settings):
    for d, level in [(2, 12), (3, 8), (4, 7)]:
        yield from sweeps(
            f"sparse, {d}D, level {level}", mr.Space.sparse([(0, 1)] * d, level, 1, schedule=settings).grid
        )
    case = mr.read_case(Path(__file__).parents[1] / "examples/example4_expanding_wave_3d.toml")
    space = mr.solve(case.problem, eps=1e-4, level=7).space
    adapted = mr.Space.from_elements(space.domain, space.elements, 7, 1, schedule=settings)
    yield from sweeps("Example 4 in 3D", adapted.grid)
    for d, k in itertools.product((2, 3), range(1, 6)):
        form = mr.ipdg(mr.Space.full([(0, 1)] * d, [5] + [0] * (d - 1), k, schedule=settings)).action.on_cells()
        # Each work-item has a cell, and all cells are alike.
        yield from ((f"cell by cell, {d}D", k, *kernel, (1, 1)) for kernel in kernels_of(form.prepared))


def main():
    settings = mr.Space.full([(0, 1)], 0, 1, schedule="gpu").runtime.settings
    found, rows = list(cases(settings)), defaultdict(list)
    sources = [render(template, np.dtype(float), gpu=True, **own) for _, _, template, own, _ in found]
    with ThreadPoolExecutor(2) as pool:
        compiled = dict(
            zip(unique := set(sources), pool.map(lambda text: resources(text, settings.group_size), unique))
        )
    for (name, _, _, _, (lanes, longest)), source in zip(found, sources):
        rows[name].append(compiled[source] | {"lanes used": lanes, "longest over mean": longest})
    for name, entries in rows.items():
        spans = {key: [own[key] for own in entries] for key in entries[0]}
        print(f"{name}: " + "; ".join(f"{key} {min(own):.3g} to {max(own):.3g}" for key, own in spans.items()))
    if not shutil.which("ptxas"):
        print("There is no ptxas, so nothing was compiled for NVIDIA.")
    if spills := sorted({(name, k) for (name, k, *_), source in zip(found, sources) if compiled[source]["spilled"]}):
        sys.exit(f"These spill registers, by grid and degree: {spills}")


main()
