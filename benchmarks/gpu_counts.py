"""What the GPU schedule would make of a GPU, by compiling and counting. Nothing here is a timing.

It needs Debian's clang-14 and libclc-14, and for NVIDIA also ptxas. It fails on a failed build, a spill in a hot
kernel, much private or constant memory in any other, and a template that it does not compile.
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
from collections import ChainMap, defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from gpu_runs import RUNS, kernels_of
from paper_problems import example_4

import mrdg_cl as mr
from mrdg_cl.cells.kernel import CellForm
from mrdg_cl.cells.pml import PMLProfile
from mrdg_cl.device.programs import JointSource
from mrdg_cl.device.templates import FOLDER, render
from mrdg_cl.forms.bilinear import diffusion
from mrdg_cl.functions.function import Function
from mrdg_cl.functions.tree import number

GROUPS, WARP = 1024, 32
FLOAT64 = np.dtype(float)
MOST_PRIVATE_BYTES = 1024  # an A100 reserves them for each of its 221,184 resident threads
MOST_CONSTANT_KIB = 32  # half of what OpenCL promises, which leaves room for larger runs than these
HOT_BATCH = 8  # hot kernels in one call of the compilers, which are slow to start
CLANG = shlex.split("clang-14 -x cl -cl-std=CL1.2 -O3 -w -Xclang -finclude-default-header -S -o - -")
LINK = "-Xclang -mlink-builtin-bitcode -Xclang /usr/lib/clc/"
AMD = f"--target=amdgcn-mesa-mesa3d -mcpu=gfx906 -nogpulib {LINK}gfx906-amdgcn-mesa-mesa3d.bc".split()
NVIDIA = f"--target=nvptx64-nvidia-nvcl -march=sm_80 {LINK}nvptx64--nvidiacl.bc".split()
AMD_KERNEL = re.compile(r"\.size\s+(run_\w+),.*?; NumVgprs: (\d+).*?; ScratchSize: (\d+).*?; LDSByteSize: (\d+)", re.S)
NVIDIA_KERNEL = re.compile(r"Function properties for (run_\w+)\s+(\d+) bytes stack frame.*?Used (\d+) registers", re.S)


def output_of(command, given=None):
    result = subprocess.run(command, input=given, capture_output=True, text=True)
    if result.returncode:
        sys.exit(f"A kernel does not build:\n{result.stderr}")
    return result.stdout + result.stderr


def on_amd(program, group_size):
    """Return each kernel's resources by its name. Occupancy is as an MI50's registers and local memory allow it."""
    found = {}
    for name, *numbers in AMD_KERNEL.findall(output_of(CLANG + AMD, program)):
        registers, private, local = map(int, numbers)
        waves = min(4 * min(256 // (-(-registers // 4) * 4), 10), 65536 // max(local, 1) * math.ceil(group_size / 64))
        found[name] = {"local KiB": local / 1024, "private bytes": private}
        found[name] |= {"AMD registers": registers, "AMD occupancy": waves / 40}
    return found


def on_nvidia(ptx):
    """Return each kernel's private bytes and registers on an A100, by its name."""
    ptx = re.sub(r"\.version \S+", ".version 7.0", ptx.replace(", texmode_independent", ""))
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "program.ptx").write_text(ptx)
        text = output_of(["ptxas", "-v", "-arch=sm_80", path, "-o", path.with_suffix(".bin")])
    return {name: (int(private), int(registers)) for name, private, registers in NVIDIA_KERNEL.findall(text)}


def compile_together(sources, group_size):
    """Join the kernels as a run does, and return the resources of each, with the constants of the whole program."""
    joint = JointSource()
    names = [joint.add(source, FLOAT64, f"k{number}") for number, source in enumerate(sources)]
    found, ptx = on_amd(joint.text, group_size), output_of(CLANG + NVIDIA, joint.text)
    constants = sum(map(int, re.findall(r"\.const .*\.b8 \S+\[(\d+)\]", ptx)))
    nvidia = on_nvidia(ptx) if shutil.which("ptxas") else None
    for name in names:
        own = found[name]
        own["constant KiB"] = constants / 1024
        if nvidia is not None:
            private, registers = nvidia[name]
            groups = min(65536 // (-(-registers // 8) * 8 * group_size), 164 // (own["local KiB"] + 1), 32)
            own |= {"NVIDIA registers": registers, "NVIDIA occupancy": min(groups * group_size / 2048, 1)}
            own["private bytes"] = max(own["private bytes"], private)
    return {source: found[name] for source, name in zip(sources, names)}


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


def hot_kernels():
    """Yield the row of the table, the degree, the template, its parameters and the tasks of each."""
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


def templates_left_out(used):
    """Return the templates of kernels that are not `used`. A GPU's schedule stands for the one that it inherits."""
    texts = {path.relative_to(FOLDER).with_suffix("").as_posix(): path.read_text() for path in FOLDER.rglob("*.mako")}
    inherited = {parent for name in used for parent in re.findall(r'<%inherit file="/(\S+)\.mako"', texts[name])}
    return sorted({name for name, text in texts.items() if "<%self:kernel>" in text} - set(used) - inherited)


def faults_of(row, template, resources, most_private_bytes):
    if resources["private bytes"] > most_private_bytes:
        yield f"{row}: {template} takes {resources['private bytes']} bytes of private memory."
    if resources["constant KiB"] > MOST_CONSTANT_KIB:
        yield f"{row}: the program has {resources['constant KiB']:.0f} KiB of constants."


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--each", action="store_true", help="a line for each degree, and for each template of a run")
    each = parser.parse_args().each
    size = mr.Space.full([(0, 1)], 0, 1, schedule="gpu").runtime.settings.group_size

    def source_of(template, parameters):
        return render(template, FLOAT64, gpu=True, group_size=size, **parameters)

    hot = [(row, k, template, source_of(template, own), tasks) for row, k, template, own, tasks in hot_kernels()]
    runs = {row: {source_of(*kernel): kernel[0] for kernel in kernels_of(run)} for row, run in RUNS.items()}
    hot_sources = list(dict.fromkeys(source for *_, source, _ in hot))
    programs = [list(kernels) for kernels in runs.values()]
    programs += [hot_sources[start : start + HOT_BATCH] for start in range(0, len(hot_sources), HOT_BATCH)]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        compiled = list(pool.map(lambda sources: compile_together(sources, size), programs))

    rows, faults, hot_resources = defaultdict(list), [], ChainMap(*compiled[len(runs) :])
    for row, k, template, source, tasks in hot:
        rows[f"{row}, k = {k}" if each else row].append(hot_resources[source] | counts_of(tasks, size))
        faults += faults_of(f"{row}, k = {k}", template, hot_resources[source], most_private_bytes=0)
    for (row, kernels), resources in zip(runs.items(), compiled):
        for source, template in kernels.items():
            rows[f"{row}, {template}" if each else f"{row}, {len(kernels)} kernels"].append(resources[source])
            faults += faults_of(row, template, resources[source], MOST_PRIVATE_BYTES)
    for row, entries in rows.items():
        spans = {key: [own[key] for own in entries] for key in entries[0]}
        print(f"{row}: " + "; ".join(f"{key} {min(own):.4g} to {max(own):.4g}" for key, own in spans.items()))
    if not shutil.which("ptxas"):
        print("There is no ptxas, so NVIDIA's registers and private memory were not counted.")
    for template in templates_left_out({template for kernels in runs.values() for template in kernels.values()}):
        faults.append(f"No run in gpu_runs.py uses the template {template}. Add one that does.")
    if faults:
        sys.exit("\n".join(dict.fromkeys(faults)))


if __name__ == "__main__":
    main()
