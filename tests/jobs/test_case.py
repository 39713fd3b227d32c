"""Case files, as people save them."""

import tomllib
from contextlib import suppress

import numpy as np
import pytest
from helpers import mutations
from hypothesis import given, settings
from hypothesis import strategies as st

import mrdg_cl as mr

CLEAN = "1500.5,1600.25,1700\n1510,2600.75,3700.5\n"


CASE = """# modèle
[problem]
domain = [[0, 20], [0, 20]]
t_end = 0.5
c = { file = "data/model.csv", axes = ["x", "z"], spacing = [20, 10] }
[[sources]]
position = [5, 5]
wavelet = { file = "data/wavelet.txt" }
[receivers]
file = "data/stations.csv"
lines = [{ start = [0, 1], end = [20, 1], count = 3 }]
interval = 0.01
"""


def write_case(folder, text=CASE, encoding="utf-8"):
    (folder / "data").mkdir()
    (folder / "data/model.csv").write_text(CLEAN)
    (folder / "data/wavelet.txt").write_text("value;note;time (s)\n0;a;0\n1,5;b;0,25\n0;c;0,5\n")
    (folder / "data/stations.csv").write_text("station;depth (m);x (m)\nA1;2,5;7\n")
    (folder / "case.toml").write_bytes(text.encode(encoding))
    return folder / "case.toml"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_case_file_and_the_files_beside_it(encoding, tmp_path):
    case = mr.read_case(
        write_case(tmp_path, CASE.replace("\n", "\r\n"), encoding), ["method.level=[3, 2]", "sources.0.amplitude=2"]
    )
    assert case.problem.c2({0: 0.0, 1: 10.0}) == pytest.approx(1600.25**2)
    assert case.problem.receivers.positions.tolist() == [[0, 1], [10, 1], [20, 1], [7, 2.5]]
    (_, signal, amplitude), *_ = case.problem.point_sources
    assert (signal({6: 0.25}), amplitude, case.method) == (1.5, 2, {"level": [3, 2]})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("t_end = 0.5", "t_end = 0,5", "line 4.*decimals with a point"),
        ("t_end", "tend", "Did you mean 't_end'"),
        ("# modèle", "My model", "start it with #"),
        ('"x", "z"', "\u201cx\u201d, \u201cz\u201d", "curly"),
        ("[receivers]", "[recievers]", "Did you mean 'receivers'"),
        ("[problem]\n", "", "belongs under"),
        ("data/model", "data/nothing", "Cannot read"),
        ("[20, 10]", "[5, 10]", "does not cover"),
        ("data/model", "~data/model", "Cannot read"),
        ("0.5", "9" * 400, "finite number"),
        ("0.5", "9" * 5000, "not valid TOML"),
        ("interval = 0.01", "interval = 4", "exceeds t_end"),
        ("t_end = 0.5", 't_end = 0.5\nlength_unit = "km"', "needs units = 'm/s'"),
        ("interval = 0.01", "interval = 0.01\n[output]\nprobes = [[30, 1]]", "output.probes.*outside"),
    ],
)
def test_a_bad_case_file_is_refused(old, new, message, tmp_path):
    with pytest.raises(mr.InputError, match=message):
        mr.read_case(write_case(tmp_path, CASE.replace(old, new)))


def test_coordinates_far_from_the_origin():
    def receivers(y):
        return mr.WaveProblem([(6712345.2, 6714341.3)], receivers=mr.Receivers([[y]], 0.004))

    receivers(np.float32(6714341.3))
    with pytest.raises(mr.InputError, match="6714343 lies outside.* to 6714341.3"):
        receivers(6714343)


def test_a_million_shots_are_read_lazily(tmp_path):
    shots = '[shots]\nlines = [{ start = [0, 0], end = [20, 0], count = 1000000 }]\nwavelet = "t"\n'
    case = mr.read_case(write_case(tmp_path, CASE + shots))
    assert len(case.shots) == 1_000_000
    assert [shot.source_points[-1, 0] for shot in [case.shots[-1], *case.shots[:1]]] == [20, 0]


FULL = (
    CASE
    + """[boundary]
default = { kind = "absorbing", layer = 2 }
x_lower = { kind = "dirichlet", value = "sin(t)*y" }
[method]
level = [3, 2]
rtol = 1e-3
[shots]
positions = [[1, 2]]
wavelet = { kind = "ricker", frequency = 4, delay = 0.1 }
[output]
every = 0.1
slice = { x = 3 }
probes = [[1, 1]]
resolution = 5
"""
)
VALUES = [
    "0",
    "-1",
    "1e308",
    "1e-320",
    "9" * 400,
    "nan",
    "true",
    '""',
    '"x"',
    "[]",
    "[[]]",
    "[1, 2]",
    '["a"]',
    "[[1], [1, 2]]",
    "{}",
    "{ a = 1 }",
    "2024-01-01",
]


def keys_in(table, prefix=""):
    for key, value in table.items() if isinstance(table, dict) else enumerate(table):
        if isinstance(key, str) and prefix:
            yield prefix + key
        if isinstance(value, dict) or (isinstance(value, list) and isinstance(value[0], dict)):
            yield from keys_in(value, f"{prefix}{key}.")


MORE = [f"problem.c.{key}" for key in ("shape", "origin", "format", "variable", "header", "index", "columns", "units")]
KEYS = [*keys_in(tomllib.loads(FULL)), *MORE, "receivers.columns", "output.folder", "output.times", "problem.u0"]


@pytest.fixture(scope="module")
def case_file(tmp_path_factory):
    path = write_case(tmp_path_factory.mktemp("case"), FULL)
    assert mr.read_case(path).problem.t_end == 0.5  # or else every variation of it might be refused, and so pass
    return path


@pytest.mark.parametrize("key", KEYS)
def test_any_value_of_any_key_is_read_or_refused(case_file, key):
    for value in VALUES:
        with suppress(mr.InputError):
            assert mr.read_case(case_file, [f"{key}={value}"]).problem.t_end >= 0


@settings(max_examples=200)
@given(st.data())
def test_a_damaged_case_file_is_read_or_refused(case_file, data):
    (path := case_file.with_name("damaged.toml")).write_text(text := data.draw(mutations(FULL)), encoding="utf-8")
    with suppress(mr.InputError):
        assert mr.read_case(path).problem.t_end == tomllib.loads(text.rstrip("\0"))["problem"]["t_end"]


@pytest.mark.parametrize("count", [3, 2001])
def test_the_shots_are_a_list(count, tmp_path):
    table = f'[shots]\nlines = [{{ start = [0, 0], end = [20, 0], count = {count} }}]\nwavelet = "t"\n'
    shots = mr.read_case(write_case(tmp_path, CASE + table)).shots
    assert isinstance(shots, list) or count > 2000
    assert [shots.index(shot) for shot in shots[:3]] == [0, 1, 2]
    assert len(shots + shots) == 2 * len([*shots]) == 2 * count
    last = shots.pop()
    shots.append(last)
    shots.sort(key=lambda shot: -shot.source_points[-1, 0])
    assert shots[0] is last and shots == list(shots)
