"""Choosing a device."""

import subprocess
import sys
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pyopencl as cl
import pytest

import mrdg_cl as mr
from mrdg_cl.device import select
from mrdg_cl.device.runtime import Runtime
from mrdg_cl.device.settings import default_settings

FLOAT64 = np.dtype("float64")


def test_without_a_platform_importing_works_and_running_says_what_to_install():
    script = """
import pyopencl as cl
def none(): raise cl.LogicError("clGetPlatformIDs failed: PLATFORM_NOT_FOUND_KHR")
cl.get_platforms = none
import mrdg_cl.cli
print("imported")
raise SystemExit(mrdg_cl.cli.main(["devices"]))
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (1, "imported\n")
    assert "pocl-opencl-icd" in result.stderr


@dataclass
class FakeDevice:
    name: str
    type: int
    extensions: str
    host_unified_memory: bool = False
    opencl_c_version: str = "OpenCL C 1.2 "
    version: str = "OpenCL 3.0"
    available: bool = True
    compiler_available: bool = True
    platform = SimpleNamespace(name="Fake", version="1.2")


def test_a_gpu_is_preferred_if_it_has_the_precision(monkeypatch):
    cpu, small, large = (
        FakeDevice("Processor", cl.device_type.CPU, "cl_khr_fp64"),
        FakeDevice("Small card", cl.device_type.GPU, ""),
        FakeDevice("Large card", cl.device_type.GPU, "cl_khr_fp64"),
    )
    monkeypatch.delenv("PYOPENCL_CTX", raising=False)
    monkeypatch.setattr(select, "all_devices", lambda: {"0:0": cpu, "1:0": small, "1:1": large})
    assert select.candidates() == [large, cpu, small]
    assert select.candidates(dtype="float32")[0] is small
    assert [select.candidates(spec)[0] for spec in ("cpu", "1:0", "small", "fake:large")] == [cpu, small, small, large]
    assert default_settings(large, (2, 3)).schedule == "gpu"
    with pytest.raises(mr.DeviceError, match="no float64. Set dtype = 'float32'"):
        Runtime(SimpleNamespace(device=small, context=None), FLOAT64, default_settings(small, (2, 3)))


@pytest.mark.parametrize(
    ("traits", "reason"),
    [
        ({"opencl_c_version": "OpenCL C 1.1 Mesa"}, "only OpenCL C 1.1"),
        ({"version": "OpenCL 1.0 CUDA"}, "only OpenCL C 1.0"),
        ({"compiler_available": False}, "no compiler"),
        ({"available": False}, "not available"),
    ],
)
def test_a_gpu_that_cannot_build_the_kernels_comes_last_and_is_refused(monkeypatch, traits, reason):
    cpu = FakeDevice("Processor", cl.device_type.CPU, "")
    card = FakeDevice("Card", cl.device_type.GPU, "cl_khr_fp64", **traits)
    monkeypatch.delenv("PYOPENCL_CTX", raising=False)
    monkeypatch.setattr(select, "all_devices", lambda: {"0:0": card, "1:0": cpu})
    assert select.candidates() == [cpu, card]
    with pytest.raises(mr.DeviceError, match=reason):
        Runtime(SimpleNamespace(device=card, context=None), FLOAT64, default_settings(card, (2, 3)))


def test_ranks_share_only_the_discrete_cards_that_have_the_precision(monkeypatch):
    integrated, single, first, second = (
        FakeDevice(name, cl.device_type.GPU, "cl_khr_fp64" * (name != "single"), name == "integrated")
        for name in ("integrated", "single", "first", "second")
    )
    monkeypatch.delenv("PYOPENCL_CTX", raising=False)
    monkeypatch.setattr(select, "all_devices", lambda: {"0:0": integrated, "1:0": single, "1:1": first, "1:2": second})
    assert select.best_devices(None, "float64") == [first, second]
    assert select.best_devices(None, "float32") == [single, first, second]


def test_without_float64_a_run_takes_float32_if_its_tolerance_allows(monkeypatch):
    for module in ("wave.planning.method", "device.runtime"):
        monkeypatch.setattr(f"mrdg_cl.{module}.has_float64", lambda device: False)
    problem = mr.WaveProblem([(0, 1)], u0="cos(pi*x)")
    with pytest.warns(mr.SchemeWarning, match="takes float32"):
        assert mr.Simulation(problem, 0.1, grid="sparse", level=3).space.dtype == np.float32
    for method in ({"rtol": 1e-7}, {"dtype": "float64"}):
        with pytest.raises(mr.DeviceError, match="no float64"):
            mr.Simulation(problem, 0.1, **method)
