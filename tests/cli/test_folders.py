"""Nothing of the user's is lost in a results folder, whatever happens to the run."""

import hashlib
import json
import os
import random
import shutil
import signal
import subprocess
import sys
import time
from itertools import count
from pathlib import Path
from xml.etree import ElementTree

import meshio
import numpy as np
import pytest
import segyio
from helpers import mismatch, misses_tolerance, slow
from PIL import Image

import mrdg_cl as mr
from mrdg_cl.cli import main
from mrdg_cl.jobs import job
from mrdg_cl.jobs.folder import Folder

PROGRAM = [sys.executable, "-m", "mrdg_cl", "run", "--quiet"]
CASE = """
[problem]
domain = [[0, 1000], [0, 500]]
t_end = 0.4
c = 1500
[method]
level = [4, 3]
degree = 3
grid = "full"
[receivers]
positions = [[400, 300]]
interval = 0.01
[output]
plots = false
"""
WAVELET = 'wavelet = { kind = "ricker", frequency = 5 }\n'
EVERYTHING = [
    "--set",
    "output.every=0.4",
    'output.fields=["npy", "vtk"]',
    'output.traces=["npy", "csv", "segy"]',
    "output.elements=true",
    "output.resolution=9",
]
PICTURES = ["output.plots=true", "output.animation=true"]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("one.toml").write_text(f"{CASE}[[sources]]\nposition = [100, 100]\n{WAVELET}")
    Path("survey.toml").write_text(f"{CASE}[shots]\npositions = [[100, 100], [200, 100], [700, 100]]\n{WAVELET}")


def contents(folder="out"):
    return {path: hashlib.sha256(path.read_bytes()).digest() for path in Path(folder).rglob("*") if path.is_file()}


def visible(folder="out"):
    return sorted(str(path.relative_to(folder)) for path in Path(folder).rglob("[!.]*"))


class Killed(BaseException):
    pass


def fail_at(monkeypatch, number, error):
    """Every write ends in a flush to the disk."""
    calls, fsync = count(), os.fsync

    def failing(file):
        if next(calls) == number:
            raise error
        fsync(file)

    monkeypatch.setattr(os, "fsync", failing)


@pytest.mark.parametrize("stride", [7, slow(1)])
def test_no_sequence_of_runs_touches_a_file_of_the_users(cli, monkeypatch, stride):
    cli("run", "one.toml", "--out", "all", *EVERYTHING, *PICTURES)
    names = [*visible("all"), "checkpoint.npz", "frame_0000.npy", "receiver_names.npy", "v_2000.npy"]
    generator, statuses = random.Random(0), []
    for turn, name in list(enumerate(names))[::stride]:
        shutil.rmtree("out", ignore_errors=True)
        for path in (Path("out", name), Path("out/shot_0002", names[turn - 9])):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text('{"version": 1}')
        own = contents()
        for _ in range(4):
            arguments = [generator.choice(["one.toml", "survey.toml"]), "--quiet", "--out", "out"]
            arguments += generator.choice([[], ["--resume"], ["--overwrite"], ["--overwrite"]])
            with monkeypatch.context() as patch:
                fail_at(patch, generator.randrange(40), Killed())
                try:
                    statuses.append(main(["run", *arguments, *EVERYTHING * generator.randrange(2)]))
                except Killed:
                    statuses.append("killed")
            assert own.items() <= contents().items()
    assert set(statuses) == {0, 2, "killed"}


def test_an_input_or_a_replaced_output_is_the_users(cli):
    np.save("v_2000.npy", np.full((11, 6), 2000.0))
    model = ["--set", 'problem.c={file="v_2000.npy", axes=["x", "z"], spacing=100}']
    for _ in range(2):
        cli("run", "one.toml", "--out", ".", "--overwrite", *model)
    assert Path("v_2000.npy").exists()
    cli("run", "one.toml", "--out", "out", "--set", "output.traces=csv")
    before = contents()
    wavelet = ["--set", "output.traces=csv", 'sources.0.wavelet={file="out/traces.csv"}']
    assert "an input of the case" in cli("run", "one.toml", "--out", "out", "--overwrite", *wavelet, status=2)
    assert contents() == before
    Path("out/traces.csv").write_text("observed")
    assert "traces.csv" in cli("run", "one.toml", "--out", "out", "--overwrite", *wavelet[:2], status=2)
    cli("run", "one.toml", "--out", "out", "--overwrite")
    assert Path("out/traces.csv").read_text() == "observed"


def test_a_folder_without_a_record_is_overwritten_safely(cli):
    cli("run", "one.toml", "--out", "out", *EVERYTHING)
    Path("out/.mrdg_cl-record").unlink()
    np.save("out/v_2000.npy", [1])
    Path("out/traces.sgy").write_text("observed")
    assert cli("run", "one.toml", "--out", "out", "--resume", "--json", *EVERYTHING)["t"] == 0.4
    assert "earlier results" in cli("run", "one.toml", "--out", "out", status=2)
    cli("run", "one.toml", "--out", "out", "--overwrite", "--set", "output.traces=csv")
    assert visible() == ["settings.json", "solution.npz", "summary.json", "traces.csv", "traces.sgy", "v_2000.npy"]


READERS = {
    ".npy": np.load,
    ".npz": lambda path: dict(np.load(path)),
    ".json": lambda path: json.loads(path.read_text()),
    ".vtu": meshio.read,
    ".pvd": ElementTree.parse,
    ".csv": lambda path: np.loadtxt(path, delimiter=",", skiprows=1)[40],
    ".sgy": lambda path: segyio.open(path, ignore_geometry=True).close(),
    ".png": lambda path: Image.open(path).load(),
    ".gif": lambda path: Image.open(path).seek(1),
    "": lambda path: [json.loads(line) for line in path.read_text().splitlines()],
}


def assert_whole_and_resumable(cli, arguments):
    for path in contents():
        READERS[path.suffix](path)
    assert not Path("out/summary.json").exists()
    cli("run", *arguments, "--out", "out", "--resume")
    assert visible() == visible("whole")
    assert np.array_equal(np.load("out/traces.npy"), np.load("whole/traces.npy"))
    shutil.rmtree("out")


@pytest.mark.parametrize("more", [[], slow(EVERYTHING + PICTURES)], ids=["traces", "everything"])
def test_a_write_that_fails_at_each_point_in_turn(cli, monkeypatch, capsys, more):
    arguments = ["one.toml", "--quiet", *more]
    cli("run", *arguments, "--out", "whole")
    for number in count():
        with monkeypatch.context() as patch:
            fail_at(patch, number, OSError(28, "No space left on device"))
            if (status := main(["run", *arguments, "--out", "out"])) == 0:
                break
        assert (status, "Cannot write out/" in capsys.readouterr().err) == (1, True)
        assert_whole_and_resumable(cli, arguments)
    assert number > (40 if more else 10)


@pytest.mark.parametrize(
    "name", ["u_0000.npy", "traces.sgy", slow("field_0001.vtu"), slow("animation.gif"), slow("field.png")]
)
@pytest.mark.parametrize("short", [1, 700])
def test_a_file_that_the_disk_cuts_short_is_noticed(cli, monkeypatch, name, short):
    resource, writing = pytest.importorskip("resource"), Folder.writing
    arguments = ["one.toml", "--quiet", *EVERYTHING, *PICTURES * name.endswith(("png", "gif"))]
    cli("run", *arguments, "--out", "whole")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)

    def limited(folder, own):
        size = Path("whole", name).stat().st_size - short if own == name else limits[0]
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
        return writing(folder, own)

    try:
        with monkeypatch.context() as patch:
            patch.setattr(Folder, "writing", limited)
            assert f"Cannot write out/{name}" in cli("run", *arguments, "--out", "out", status=1)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert_whole_and_resumable(cli, arguments)


def test_runs_and_copies_that_are_named_like_shots_stay(cli):
    cli("run", "survey.toml", "--out", "out")
    shutil.copytree("out/shot_0001", "out/shot_0007")
    cli("run", "one.toml", "--out", "out/shot_0042")
    cli("run", "one.toml", "--out", "out", "--overwrite")
    assert sorted(path.parent.name for path in Path("out").glob("*/summary.json")) == ["shot_0007", "shot_0042"]


def test_a_survey_leaves_no_stale_shot(cli):
    one = ["--set", "shots.positions=[[100, 100]]"]
    cli("run", "survey.toml", "--out", "out")
    assert "holds shot 2" in cli("run", "survey.toml", "--out", "out", *one, status=2)
    assert "length_unit" in cli("run", "survey.toml", "--out", "out", "--set", "problem.length_unit=ft", status=2)
    before = contents()
    assert "unstable" in cli("run", "survey.toml", "--out", "out", "--overwrite", "--set", "method.dt=1", status=2)
    assert contents() == before
    cli("run", "survey.toml", "--out", "out", "--overwrite", *one, "problem.c=1600")
    assert [path.name for path in Path("out").iterdir()] == ["shot_0001"]
    cli("run", "one.toml", "--out", "out", "--overwrite")
    assert not Path("out/shot_0001").exists()


@pytest.mark.parametrize(
    "method",
    [[], pytest.param(["method.grid=adaptive", "method.rtol=1e-5"], marks=[pytest.mark.slow, misses_tolerance])],
    ids=["full", "adaptive"],
)
@pytest.mark.parametrize("start", ["finished", "interrupted", "of version 0.1"])
def test_a_run_goes_on_to_a_later_end(cli, monkeypatch, method, start):
    run = ["run", "one.toml", "--json", "--set", *method, "output.every=0.2"]
    whole = cli(*run, "problem.t_end=0.8", "--out", "whole")
    with monkeypatch.context() as patch:
        if start == "interrupted":
            patch.setattr(
                job.Results, "write_frame", lambda _, index, __: index and signal.raise_signal(signal.SIGTERM)
            )
        if start == "of version 0.1":
            patch.setattr(job, "progress_of", lambda run: None)
        cli(*run, "--out", "out", status=130 * (start == "interrupted"))
    for end in (0.6, 0.8, 0.8):
        longer = cli(*run, f"problem.t_end={end}", "--out", "out", "--resume")
    assert (longer["t"], longer["steps"]) == (0.8, pytest.approx(whole["steps"], rel=0.1))
    assert np.allclose(np.load("out/grid.npz")["t"], np.load("whole/grid.npz")["t"])
    for name in ("traces.npy", "u_0003.npy"):
        assert mismatch(np.load(f"out/{name}"), np.load(f"whole/{name}")) < 1e-3


def test_station_names_reach_the_outputs_as_text(cli):
    names = ["007", "=1+1", 'a "b", c']
    Path("stations.csv").write_text('name,x,z\n007,400,100\n=1+1,500,100\n"a ""b"", c",600,100\n')
    cli("run", "one.toml", "--out", "out", "--set", "receivers.file=stations.csv", 'output.traces=["npy", "csv"]')
    assert Path("out/traces.csv").read_text().splitlines()[0] == 't,receiver_1,007,\'=1+1,"a ""b"", c"'
    assert np.load("out/receiver_names.npy").tolist() == list(mr.load("out/solution.npz").traces.names) == ["", *names]


@pytest.mark.slow
def test_a_job_that_cannot_finish_is_refused(cli):
    for settings in (["problem.t_end=1e12"], ["problem.t_end=1e7", "receivers.interval=1e5"]):
        assert "1e+09" in cli("run", "one.toml", "--out", "out", "--set", *settings, status=2)
    assert not Path("out").exists()


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_one_run_at_a_time_holds_a_folder_and_a_killed_one_does_not(cli):
    process = subprocess.Popen([*PROGRAM, "one.toml", "--out", "out", "--set", "problem.t_end=1e4"])
    try:
        wait_until(Path("out/settings.json").exists)
        for case in ("one.toml", "survey.toml"):
            assert "Another run" in cli("run", case, "--out", "out", "--overwrite", status=2)
    finally:
        process.kill()
        process.wait()
    cli("run", "one.toml", "--out", "out", "--overwrite")


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
@pytest.mark.parametrize("where", ["mrdg_cl.cli.run.read_case", "mrdg_cl.jobs.job.Job.set_up"])
@pytest.mark.parametrize("case", ["one.toml", "survey.toml"])
def test_a_signal_stops_reading_and_setting_up_at_once(cli, monkeypatch, number, where, case):
    def endless(*_):
        signal.raise_signal(number)
        pytest.fail("it went on")

    monkeypatch.setattr(where, endless)
    assert "Interrupted" in cli("run", case, "--out", "out", status=130)
    assert not Path("out").exists()
