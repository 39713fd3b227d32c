"""Case files, as people save them."""

import pytest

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
        ("interval = 0.01", "interval = 0.01\n[output]\nprobes = [[30, 1]]", "output.probes.*outside"),
    ],
)
def test_a_bad_case_file_is_refused(old, new, message, tmp_path):
    with pytest.raises(mr.InputError, match=message):
        mr.read_case(write_case(tmp_path, CASE.replace(old, new)))
