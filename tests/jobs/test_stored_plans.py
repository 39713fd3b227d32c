"""A stored run continues by its own plan, whatever has become of the defaults."""

import json

import numpy as np
import pytest
from released_runs import released_run

import mrdg_cl as mr
from mrdg_cl.cli import main
from mrdg_cl.wave.planning import method, plan, pml
from mrdg_cl.wave.run import step_size
from mrdg_cl.wave.schemes import choice


def change_the_defaults(monkeypatch):
    monkeypatch.setattr(method, "DEFAULT_DEGREE", 2)
    monkeypatch.setattr(method, "DEFAULT_RTOL", 1e-2)
    monkeypatch.setattr(plan, "SHOT_ERROR", 0.1)
    monkeypatch.setattr(pml, "CELLS", dict.fromkeys(range(1, 6), 9))
    monkeypatch.setattr(step_size, "LEAPFROG_CELLS", 0)
    monkeypatch.setattr(choice, "FEW_SYMBOLIC_PRODUCTS", 0)
    monkeypatch.setattr(choice, "ASSUMED_FILL", 100)


LINE_SHOT = {"point_sources": [mr.PointSource([0.4], mr.Ricker(6))], "boundary": "pml"}


@pytest.mark.parametrize(
    ("arguments", "keywords"),
    [
        ({"domain": [(0, 1), (0, 1)], "u0": "cos(pi*x)", "c2": "1 + x*y/4"}, {"level": 4}),
        ({"domain": [(0, 1)], **LINE_SHOT}, {}),
    ],
)
def test_a_checkpoint_resumes_bit_for_bit_after_the_defaults_have_changed(arguments, keywords, tmp_path, monkeypatch):
    problem = mr.WaveProblem(t_end=0.4, **arguments)
    unbroken = mr.Simulation(problem, **keywords)
    unbroken.advance(0.3)
    mr.save(unbroken, tmp_path / "checkpoint.npz")
    unbroken.advance()

    change_the_defaults(monkeypatch)
    resumed = mr.resume(tmp_path / "checkpoint.npz", problem, **keywords)
    resumed.advance()
    assert json.dumps(resumed.plan.as_record()) == json.dumps(unbroken.plan.as_record())
    assert np.array_equal(resumed.solution().u.coefficients, unbroken.solution().u.coefficients)
    assert mr.Simulation(problem, **keywords).plan.as_record() != unbroken.plan.as_record()


def test_a_folder_is_lengthened_by_its_own_plan(tmp_path, monkeypatch):
    (tmp_path / "case.toml").write_text(
        '[problem]\ndomain = [[0, 1]]\nt_end = 0.1\nu0 = "cos(pi*x)"\n[output]\nplots = false\n'
    )
    command = ["run", str(tmp_path / "case.toml"), "--out", str(tmp_path / "out"), "--quiet"]
    assert main(command) == 0
    change_the_defaults(monkeypatch)
    assert main([*command, "--resume", "--set", "problem.t_end=0.2"]) == 0
    solution = mr.load(tmp_path / "out/solution.npz")
    assert (solution.t, solution.method["degree"], solution.method["rtol"]) == (0.2, 3, 1e-4)
    assert solution.u.l2_error("cos(pi*x)*cos(pi*t)") < 1e-4


@pytest.mark.parametrize(
    ("keywords", "changed"),
    [({"level": 4}, "method.rtol"), ({"level": 4, "rtol": 1e-3, "degree": 2}, "method.degree")],
)
def test_a_keyword_that_is_dropped_or_added_is_a_change(keywords, changed, tmp_path):
    problem, original = released_run("adaptive")
    mr.save(mr.Simulation(problem, **original), tmp_path / "checkpoint.npz")
    with pytest.raises(mr.InputError, match=f"different problem: {changed} changed"):
        mr.resume(tmp_path / "checkpoint.npz", problem, **keywords)


def test_a_shot_that_resumes_with_an_explicit_rtol_answers_for_it(tmp_path):
    problem = mr.WaveProblem([(0, 1)], t_end=2, point_sources=LINE_SHOT["point_sources"])
    mr.save(mr.Simulation(problem), tmp_path / "checkpoint.npz")
    mr.resume(tmp_path / "checkpoint.npz", problem).advance()
    with pytest.warns(mr.ResolutionWarning, match="against a tolerance of 0.0001"):
        mr.resume(tmp_path / "checkpoint.npz", problem, grid="full", rtol=1e-4).advance()


@pytest.mark.parametrize("damage", [{"version": 2}, {"scheme": "spectral"}, {"method": None}, {"stepping": {"a": 1}}])
def test_a_plan_that_cannot_be_read_is_refused(damage):
    problem, keywords = released_run("adaptive")
    record = json.loads(json.dumps(plan.plan_run(problem, 1.0, plan.choose_method(problem, 1.0, keywords)).as_record()))
    assert plan.RunPlan.from_record(record).as_record() == record
    with pytest.raises(mr.InputError, match="stored plan of this run cannot be read"):
        plan.RunPlan.from_record(record | damage)
