"""What the GPU schedule would make of a GPU, by compiling and counting. Nothing here is a timing.

It needs Debian's clang-14 and libclc-14, and for NVIDIA also ptxas. A spill or a failed build fails it.
"""

import argparse
import itertools
import math
import os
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
from paper_problems import example_4

import mrdg_cl as mr
from mrdg_cl.cells.kernel import CellForm
from mrdg_cl.cells.pml import PMLProfile
from mrdg_cl.device.runtime import Runtime
from mrdg_cl.device.templates import render
from mrdg_cl.forms.bilinear import diffusion
from mrdg_cl.functions.function import Function
from mrdg_cl.functions.tree import number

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
    found = {"local KiB": local / 1024, "spilled": largest(r"; ScratchSize: (\d+)", text)}
    found |= {"AMD registers": registers, "AMD occupancy": waves / 40}
    if shutil.which("ptxas"):
        ptx = output_of(CLANG + NVIDIA, source).replace(", texmode_independent", "")
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder) / "kernel.ptx").write_text(re.sub(r"\.version \S+", ".version 7.0", ptx))
            text = output_of(["ptxas", "-v", "-arch=sm_80", path, "-o", path.with_suffix(".bin")])
        registers = largest(r"Used (\d+) registers", text)
        groups = min(65536 // (-(-registers // 8) * 8 * group_size), 164 * 1024 // (local + 1024), 32)
        found |= {"NVIDIA registers": registers, "NVIDIA occupancy": min(groups * group_size / 2048, 1)}
        found["spilled"] = max(found["spilled"], largest(r"(\d+) bytes (?:spill stores|stack frame)", text))
    return found


def kernels_of(make, runs=False):
    """The templates and parameters of the launches that it plans. Unless it `runs`, none reaches the device."""
    with patch.object(Runtime, "launch", autospec=True, side_effect=Runtime.launch if runs else None) as launch:
        make()
    calls = [(call.args[1], dict(call.kwargs)) for call in launch.call_args_list]
    return [(name, {key: own[key] for key in own.keys() - {"label", "work"}}) for name, own in calls]


def counts_of(tasks, group_size):
    """A task is the work-items of each of its stages, and its rounds beyond those."""
    if not tasks:
        return {}
    items = np.concatenate([stages for stages, _ in tasks])
    rounds = [np.ceil(np.array(stages) / group_size).sum() + more for stages, more in tasks]
    work = np.bincount(np.arange(len(tasks)) % GROUPS, rounds)
    lanes = items.sum() / (WARP * np.ceil(items / WARP).sum())
    return {"lanes used": lanes, "busy groups": len(work), "longest over their mean": work.max() / work.mean()}


def sweep_tasks(grid, axis, program, lanes, chunk, **_):
    """From the batches' own headers. A segment is charged for every meeting that it could be the last to reach."""
    for batch in grid.poles.batches(axis):
        on_tree = [[batch.size] if stage.order == "leaves" else batch.levels for stage in program.stages]
        stages = np.array([batch.size] * 2 if batch.longest <= grid.runtime.settings.dense else np.concatenate(on_tree))
        meetings = sum(math.ceil(math.log2(span)) for span in batch.spans)
        for first in range(0, lanes.lines, chunk):
            yield stages * min(chunk, lanes.lines - first), meetings


def sweeps(name, given):
    for k in range(1, 6):
        space = mr.Space.from_elements(given.domain, given.elements, given.grid.finest, k, schedule="gpu")
        for template, own in kernels_of(lambda space=space: mr.ipdg(space).action.prepared()):
            axis = round(math.log(own["lanes"].outer, k + 1))
            yield name, k, template, own, list(sweep_tasks(space.grid, axis, **own))


def cases():
    for d, level in [(2, 12), (3, 8), (4, 7)]:
        yield from sweeps(f"sparse, {d}D, level {level}", mr.Space.sparse([(0, 1)] * d, level, 1))
    yield from sweeps("Example 4 in 3D", mr.solve(example_4(3), eps=1e-4, level=7).space)
    for d, k, has_layer in itertools.product((2, 3), range(1, 6), (False, True)):
        space = mr.Space.full([(0, 1)] * d, [5] + [0] * (d - 1), k, schedule="gpu")
        terms = [(diffusion(axis, ("neumann",) * 2).terms[0], Function(number(1))) for axis in range(d)]
        form = CellForm(space, terms, 0, PMLProfile([([1.0] * 16,) * 2] * d, 0.0) if has_layer else None)
        for template, own in kernels_of(form.prepared):
            # All tasks are alike: the lines along each axis, and then the points.
            stages = own["group_cells"] * np.array([(k + 1) ** (d - 1)] * d + [(k + 1) ** d])
            yield "cell by cell" + ", with a matched layer" * has_layer, k, template, own, [(stages, 0)] * GROUPS
    for template, own in kernels_of(lambda: mr.solve(example_4(2), 0.01, eps=1e-4, level=7, schedule="gpu"), runs=True):
        if not template.startswith("sweep"):
            yield "sums and adaptation", 3, template, own, []


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--each", action="store_true", help="a line for each degree")
    each, rows = parser.parse_args().each, defaultdict(list)
    size, found = mr.Space.full([(0, 1)], 0, 1, schedule="gpu").runtime.settings.group_size, list(cases())
    sources = [render(name, np.dtype(float), gpu=True, group_size=size, **own) for _, _, name, own, _ in found]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        compiled = dict(zip(unique := set(sources), pool.map(lambda text: resources(text, size), unique)))
    for (name, k, _, _, tasks), source in zip(found, sources):
        rows[f"{name}, k = {k}" if each else name].append(compiled[source] | counts_of(tasks, size))
    for name, entries in rows.items():
        spans = {key: [own[key] for own in entries] for key in entries[0]}
        print(f"{name}: " + "; ".join(f"{key} {min(own):.4g} to {max(own):.4g}" for key, own in spans.items()))
    if not shutil.which("ptxas"):
        print("There is no ptxas, so nothing was compiled for NVIDIA.")
    if spills := sorted(
        {(name, k, template) for (name, k, template, *_), source in zip(found, sources) if compiled[source]["spilled"]}
    ):
        sys.exit(f"These spill registers, by grid, degree and kernel: {spills}")


if __name__ == "__main__":
    main()
