"""The cache of compiled kernels never changes a result, and never breaks a run."""

import os
import subprocess
import sys
import time

import numpy as np
import pyopencl as cl
import pytest

from mrdg_cl.device import binaries, programs, runtime
from mrdg_cl.device.algebra import Combination, InnerProduct
from mrdg_cl.device.launch import Ref, Vector
from mrdg_cl.device.programs import JointSource, Programs
from mrdg_cl.device.runtime import Runtime


@pytest.fixture
def session(tmp_path, monkeypatch):
    """Runs two kernels as a new process would, and says how many programs it built from source."""
    monkeypatch.setattr(binaries, "cache_folder", lambda name: tmp_path / "cache")
    monkeypatch.delenv("PYOPENCL_NO_CACHE", raising=False)
    monkeypatch.setattr(runtime, "programs_on", Programs)
    builds, build = [], Programs._build
    monkeypatch.setattr(Programs, "_build", lambda self, *given: builds.append(len(given)) or build(self, *given))

    def run():
        builds.clear()
        device, length = Runtime.create((1, 1, 0), dtype="float32"), Ref(np.int64(3))
        x = Vector(device.upload(np.array([1.0, 2.0, 3.0])))
        double, dot = Combination(device, length, [x], [x], [2]), InnerProduct(device, length)
        double()
        assert dot(x, x) == 56
        return builds.count(1)

    return run


def test_kernels_are_built_together_and_once(session):
    assert [session(), session()] == [1, 0]


def test_an_edit_to_another_template_compiles_nothing_and_one_to_this_does(session, monkeypatch):
    session()
    monkeypatch.setattr(programs, "template_version", lambda: "edited")
    assert session() == 0
    monkeypatch.setattr(programs, "template_version", lambda: "edited again")
    monkeypatch.setattr(programs, "render", lambda *a, render=programs.render, **k: render(*a, **k) + "// new\n")
    assert session() == 1


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [
        ("program", lambda data: data[: len(data) // 2]),
        ("program", lambda data: data[::-1]),
        ("entry", lambda _: b"\xff 1 2"),
    ],
)
def test_damaged_files_are_replaced(session, tmp_path, suffix, damage):
    session()
    for path in tmp_path.glob(f"cache/*.{suffix}"):
        path.write_bytes(damage(path.read_bytes()))
    assert [session(), session()] == [1, 0]


def test_an_entry_of_another_kernel_is_not_followed(session, tmp_path):
    session()
    paths = sorted(tmp_path.glob("cache/*.entry"))
    for path, content in zip(paths, [path.read_bytes() for path in paths[1:] + paths[:1]]):
        path.write_bytes(content)
    assert session() == 1


def test_a_binary_that_the_runtime_refuses_is_replaced(session, monkeypatch):
    session()
    monkeypatch.setattr(binaries, "find_program", lambda name: b"from another driver")
    assert session() == 1


def test_old_files_are_dropped(session, tmp_path):
    (tmp_path / "cache").mkdir()
    (old := tmp_path / "cache/old.program").write_text("")
    os.utime(old, (time.time() - 100 * 86400,) * 2)
    session()
    assert not old.exists()


def test_a_kernel_that_cannot_be_built_fails_alone(session):
    device = Runtime.create((1, 1, 0), dtype="float32")
    good = device._programs.request("dot", device.dtype, gpu=device.gpu, group_size=1)
    bad = device._programs.request("peak", device.dtype, gpu=device.gpu, width=7, chains=1)
    assert device._programs.kernel(good).num_args == 9
    with pytest.raises(cl.Error):
        device._programs.kernel(bad)


def test_kernels_of_one_program_share_their_equal_tables():
    def source(kind, values):
        return (
            f"typedef {kind} real;\n__constant real table[] = {{{values}}};\n"
            "__kernel void run(__global float *out) { out[0] = table[get_global_id(0) + 1]; }\n"
        )

    joint, queue = JointSource(), Runtime.create((1, 1, 0), dtype="float32").queue
    kernels = [("float", "1, 2"), ("float", "1, 3"), ("float", "1, 2"), ("int", "1, 2")]
    names = [joint.add(source(*kernel), np.dtype(kernel[0]), str(number)) for number, kernel in enumerate(kernels)]
    assert joint.text.count("__constant") == 3
    program, found = cl.Program(queue.context, joint.text).build(["-w"]), np.zeros((4, 1), np.float32)
    out = cl.Buffer(queue.context, cl.mem_flags.READ_WRITE, 4)
    for name, row in zip(names, found):
        cl.Kernel(program, name)(queue, (1,), None, out)
        cl.enqueue_copy(queue, row, out)
    assert found.ravel().tolist() == [2, 3, 2, 2]


SCRIPT = "import mrdg_cl as mr; print(mr.Space.full([(0, 1)], 1, 1, dtype='float32').project('x').l2_norm())"


def run_processes(count, cache):
    environment = os.environ | {"XDG_CACHE_HOME": str(cache), "POCL_CACHE_DIR": str(cache / "pocl")}
    processes = [
        subprocess.Popen([sys.executable, "-c", SCRIPT], env=environment, stdout=subprocess.PIPE) for _ in range(count)
    ]
    for process in processes:
        assert float(process.communicate()[0]) == pytest.approx(3**-0.5)
        assert process.returncode == 0


@pytest.mark.slow
def test_processes_share_an_empty_cache_and_survive_the_ruin_of_all_caches(tmp_path):
    run_processes(4, tmp_path)
    for path in filter(lambda path: path.is_file(), tmp_path.rglob("*")):
        path.write_bytes(b"ruined" * 100)
    run_processes(1, tmp_path)


def test_a_cache_that_cannot_be_written(tmp_path):
    (tmp_path / "file").write_text("")
    run_processes(1, tmp_path / "file")
