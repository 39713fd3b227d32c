"""The examples, and the Python in the docs."""

import math
import re
import runpy
import shutil
import sys
from pathlib import Path

import pytest
from helpers import slow

import mrdg_cl as mr

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "examples"


@pytest.mark.parametrize(
    ("name", "bound"),
    [
        ("ufl_poisson", 1e-7),
        slow("advection_4d", 1e-5),
        slow("ufl_anisotropic_wave", 1e-3),
        ("skfem_round_trip", 1e-4),
        ("first_order_acoustics", 2e-5),
        slow("viscous_burgers", 1e-3),
        slow("elastic_waves", 1e-3),
    ],
)
def test_scripts(name, bound, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert runpy.run_path(str(EXAMPLES / f"{name}.py"))["error"] < bound


@pytest.mark.parametrize(
    "path",
    [slow(path) if path.stem[-2:] in ("3d", "5d") else path for path in sorted(EXAMPLES.glob("*.toml"))],
    ids=lambda path: path.stem,
)
def test_cases(path):
    case = mr.read_case(path)
    if case.problem.exact is None:
        solution = mr.solve(case.problem, 0.02, **case.method)
        assert solution.energy_final == pytest.approx(solution.energy_initial, rel=1e-5)
    else:
        assert mr.solve(case.problem, **case.method).u.l2_error(case.problem.exact) < 2e-5


def test_seismic_cases(tmp_path):
    folder = shutil.copytree(EXAMPLES / "seismic", tmp_path / "seismic")
    runpy.run_path(str(folder / "make_model.py"))
    assert len(mr.read_case(folder / "survey.toml").shots) == 4
    case = mr.read_case(folder / "shot.toml", ["method.level=[5, 4]", "problem.t_end=0.9"])
    traces = mr.solve(case.problem, **case.method).traces
    # The direct wave through the water, to the receiver 400 m along, is centred on the wavelet's delay.
    assert traces.times[abs(traces.values[120]).argmax()] == pytest.approx(
        1.5 / 4 + math.hypot(400, 190) / 1500, abs=0.05
    )


@pytest.mark.slow
def test_the_inversion_gains_from_its_first_steps(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["inversion.py", "--iterations", "2", "--out", str(tmp_path / "models.png")])
    assert runpy.run_path(str(EXAMPLES / "seismic/inversion.py"))["left"] < 0.9
    assert (tmp_path / "models.png").exists()


@pytest.mark.slow
def test_tuning_sweep(tmp_path, monkeypatch):
    monkeypatch.setenv("MRDG_CL_TUNING", str(tmp_path))
    monkeypatch.setattr(
        sys, "argv", ["tuning_sweep.py", "2,3,0", "2,1,0", "--budget", "0.01", "--plot", str(tmp_path / "plot.png")]
    )
    runpy.run_path(str(EXAMPLES / "tuning_sweep.py"))
    assert sorted(path.suffix for path in tmp_path.iterdir()) == [".json", ".json", ".png"]


@pytest.mark.parametrize(
    "page",
    [ROOT / "README.md", *(slow(page) for page in sorted(ROOT.glob("docs/*.md")) if "```python" in page.read_text())],
    ids=lambda p: p.name,
)
def test_the_python_in_the_docs_runs(page, tmp_path, monkeypatch, capsys):
    """A print followed by `# below X` must print a number below X."""
    monkeypatch.chdir(tmp_path)
    code = "\n".join(re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL))
    Path("page.py").write_text(code)
    runpy.run_path("page.py")
    bounds, printed = re.findall(r"print\(.*# below (\S+)", code), capsys.readouterr().out.split()
    assert len(printed) == len(bounds) > 0
    assert all(abs(float(value)) < float(bound) for value, bound in zip(printed, bounds))
