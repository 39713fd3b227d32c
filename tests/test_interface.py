"""The public names: what an editor shows of them, what importing them costs, and that releases keep them."""

import inspect
import re
import subprocess
import sys
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pytest
from public_names import breaks, public_names

import mrdg_cl as mr
from mrdg_cl.wave.planning.keywords import METHOD_KEYS

RELEASES = Path(__file__).parent / "data/public-names"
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


@pytest.mark.slow  # it imports PyTorch
@pytest.mark.parametrize("release", sorted(RELEASES.glob("*.txt")), ids=lambda path: path.stem)
def test_every_call_that_a_release_took_is_still_taken(release):
    stored = dict(re.findall(r"^([\w.]+)(.*)", release.read_text(), re.M))
    if not find_spec("torch"):
        stored.pop("plugins.torch.traces", None)
    present = public_names()
    faults = {name: breaks(old, present[name]) if name in present else ["it is gone"] for name, old in stored.items()}
    assert len(stored) > 100
    assert not {name: reasons for name, reasons in faults.items() if reasons}


@pytest.mark.parametrize(
    ("new", "is_compatible"),
    [
        ("(a, b=1, d=2, *, c=None, e=3)", True),
        ("(a=0, b=None, c=None)", True),
        ("(a, b=1, **rest)", True),
        ("(b, a=1, *, c=None)", False),
        ("(a, *, b=1, c=None)", False),
        ("(a, /, b=1, *, c=None)", False),
        ("(a, b, *, c=None)", False),
        ("(a, b=2, *, c=None)", False),
        ("(a, b=1)", False),
        ("(a, b=1, *, c=None, d)", False),
        ("", False),
    ],
)
def test_a_changed_signature_is_judged_by_the_calls_that_it_takes(new, is_compatible):
    assert (not breaks("(a, b=1, *, c=None)", new)) == is_compatible


def test_the_version_is_the_installed_one_and_has_its_list_of_names():
    assert mr.__version__ == version("mrdg_cl")
    assert (RELEASES / f"{mr.__version__}.txt").exists()


def test_a_plain_solve_imports_nothing_slow():
    script = """
import sys, mrdg_cl as mr, mrdg_cl.cli
mr.solve(mr.WaveProblem([(0, 1)], u0="cos(pi*x)"), 0.1).u([0.5])
print(sorted({"scipy", "matplotlib", "meshio"} & sys.modules.keys()), set(mr.__all__) <= set(dir(mr)))
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (0, "[] True\n"), result.stderr
