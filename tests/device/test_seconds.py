"""A solution's `seconds` count compiling as set-up, whenever it happens."""

import time

import pytest

import mrdg_cl as mr
from mrdg_cl.device.runtime import Runtime


@pytest.mark.parametrize("grid", ["full", "adaptive"])
def test_compiling_counts_as_set_up(grid, monkeypatch):
    # On this clock, building a kernel takes an hour, a step takes a second, and nothing else takes any time.
    clock = [0.0]
    build = Runtime._build_kernel

    def slow_build(*arguments):
        clock[0] += 3600
        return build(*arguments)

    def slow_step(*arguments, step=mr.Simulation.__base__.step):
        clock[0] += 1
        step(*arguments)

    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])
    monkeypatch.setattr(Runtime, "_build_kernel", slow_build)
    monkeypatch.setattr(mr.Simulation.__base__, "step", slow_step)
    solution = mr.solve(mr.WaveProblem([(0, 1)], u0="cos(pi*x)"), 0.1, level=4, grid=grid)
    assert solution.seconds == {"setup": clock[0] - solution.steps, "solve": solution.steps}
