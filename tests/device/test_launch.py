"""Kernel arguments are bound by name."""

import numpy as np
import pytest

from mrdg_cl.device import binaries, programs, runtime
from mrdg_cl.device.launch import Ref, Vector
from mrdg_cl.device.runtime import Runtime


def new_runtime(schedule="cpu"):
    return Runtime.create((1, 1, 0), dtype="float32", schedule=schedule)


def gather_arguments(device):
    """Return the arguments for y = 2 * (x reversed), in the order of the kernel's parameters."""
    return {
        "count": np.int32(3),
        "origins": device.upload(np.array([2, 1, 0], np.int32)),
        "x": Vector(device.upload(np.array([1.0, 2.0, 3.0]))),
        "y": device.vector(3),
        "alpha": Ref(np.float32(2)),
        "accumulate": np.int32(0),
    }


def gathered(device, arguments):
    device.launch("grid/gather", arguments, block=1, width=1)()
    return device.read(arguments["y"], 3).tolist()


@pytest.mark.parametrize("schedule", ["cpu", "gpu"])
@pytest.mark.parametrize("order", [list, reversed, sorted])
def test_the_order_of_the_arguments_does_not_matter(schedule, order):
    device = new_runtime(schedule)
    arguments = gather_arguments(device)
    assert gathered(device, {name: arguments[name] for name in order(arguments)}) == [6, 4, 2]


@pytest.mark.parametrize("name", ["alpha", "x"])
def test_a_missing_argument_is_refused(name):
    device = new_runtime()
    arguments = gather_arguments(device)
    del arguments[name]
    with pytest.raises(TypeError, match=f"'grid/gather'.*'{name}' is missing"):
        gathered(device, arguments)


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"beta": np.float32(1)}, "'beta' is unknown"),
        ({"x_offset": np.uint64(0)}, "'x_offset' is unknown"),
        ({"x": Ref()}, "'x' must be a Vector"),
        ({"origins": Vector()}, "'origins' must be a single value"),
    ],
)
def test_a_wrong_argument_is_refused_at_every_call(wrong, message):
    device = new_runtime()
    launch = device.launch("grid/gather", gather_arguments(device) | wrong, block=1, width=1)
    for _ in range(2):
        with pytest.raises(TypeError, match=f"'grid/gather'.*{message}"):
            launch()


def test_a_cached_kernel_knows_its_names_without_rendering(tmp_path, monkeypatch):
    monkeypatch.setattr(binaries, "cache_folder", lambda name: tmp_path)
    monkeypatch.delenv("PYOPENCL_NO_CACHE", raising=False)
    monkeypatch.setattr(runtime, "programs_on", programs.Programs)  # each runtime starts as a new process would
    device = new_runtime()
    gathered(device, gather_arguments(device))

    monkeypatch.setattr(programs, "render", lambda *_, **__: pytest.fail("A template was rendered."))
    device = new_runtime()
    assert gathered(device, dict(reversed(gather_arguments(device).items()))) == [6, 4, 2]
