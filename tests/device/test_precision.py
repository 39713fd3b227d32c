"""Kernels for devices without float64."""

import re
from functools import cache

import pytest

import mrdg_cl as mr
from mrdg_cl.device.programs import Programs
from mrdg_cl.device.templates import render

pytestmark = pytest.mark.kernels


@pytest.mark.slow
def test_single_precision_sources_hold_no_double(monkeypatch):
    sources = []

    def recording(*arguments, **parameters):
        sources.append(render(*arguments, **parameters))
        return sources[-1]

    monkeypatch.setattr("mrdg_cl.device.programs.render", recording)
    monkeypatch.setattr("mrdg_cl.device.runtime.programs_on", cache(Programs))
    monkeypatch.setenv("PYOPENCL_NO_CACHE", "1")
    problem = mr.WaveProblem([(0, 1)], c2="1 + x", u0="sin(pi*x)", source="-sin(u)", boundary="dirichlet")
    mr.solve(problem, 0.05, degree=2, level=4, eps=1e-3, dtype="float32").u([0.5])
    code = "\n".join(line.split("//")[0] for source in sources for line in source.splitlines())
    assert len(sources) > 8
    assert "double" not in code
    assert not re.findall(r"(?<![\w.])\d+(?:\.\d+(?:e[-+]?\d+)?|e[-+]?\d+)(?![\w.]|[-+]\d)", code)
