"""The extras are optional."""

import subprocess
import sys

import pytest


@pytest.mark.slow
def test_the_core_runs_without_any_extra():
    script = """
import sys
sys.modules.update(dict.fromkeys(["ufl", "basix", "skfem", "segyio", "mpi4py", "torch"]))
import mrdg_cl as mr, mrdg_cl.cli
print(mr.solve(mr.WaveProblem([(0, 1)], u0="cos(pi*x)"), 0.1).u.l2_error("cos(pi*x)*cos(pi*t)"))
import mrdg_cl.plugins.ufl
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert float(result.stdout) < 1e-4
    assert result.returncode == 1
    assert "pip install '.[ufl]'" in result.stderr


def test_dolfinx_is_imported_only_when_it_is_used():
    script = """
import sys
sys.modules["dolfinx"] = None
import mrdg_cl.plugins.ufl, mrdg_cl.plugins.dolfinx as plugin
print("imported")
plugin.from_dolfinx(None, None)
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (1, "imported\n")
    assert "needs DOLFINx" in result.stderr
