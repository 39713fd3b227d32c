"""The public names: what an editor shows of them, and what importing them costs."""

import inspect
import subprocess
import sys
from typing import Any

import pytest

import mrdg_cl as mr
from mrdg_cl.wave.planning.keywords import METHOD_KEYS

PUBLIC = {name: getattr(module, name) for module in (mr, mr.operators) for name in module.__all__}
CALLABLES = {
    **{name: value for name, value in PUBLIC.items() if inspect.isfunction(value)},
    **{name: PUBLIC[name].__init__ for name in ("WaveProblem", "Simulation", "GriddedModel", "SampledWavelet")},
    **{name: getattr(mr.Space, name) for name in ("sparse", "full", "adaptive", "from_elements", "project", "field")},
}


@pytest.mark.parametrize("name", CALLABLES)
def test_keywords_are_named_and_typed(name):
    for parameter in inspect.signature(CALLABLES[name]).parameters.values():
        assert parameter.kind != parameter.VAR_KEYWORD
        assert parameter.name == "self" or parameter.annotation not in (Any, parameter.empty)
    assert inspect.getdoc(PUBLIC.get(name) or CALLABLES[name])


@pytest.mark.parametrize("name", ["solve", "Simulation", "resume"])
def test_every_key_of_the_method_is_a_keyword_that_is_explained(name):
    assert set() < set(METHOD_KEYS) < inspect.signature(CALLABLES[name]).parameters.keys()
    assert all(f"{key}: " in mr.solve.__doc__ for key in METHOD_KEYS)


def test_a_plain_solve_imports_nothing_slow():
    script = """
import sys, mrdg_cl as mr, mrdg_cl.cli
mr.solve(mr.WaveProblem([(0, 1)], u0="cos(pi*x)"), 0.1).u([0.5])
print(sorted({"scipy", "matplotlib", "meshio"} & sys.modules.keys()), set(mr.__all__) <= set(dir(mr)))
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (0, "[] True\n"), result.stderr
