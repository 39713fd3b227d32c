"""`mrdg-cl check`, and the line that says what was read of a model."""

from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

from mrdg_cl.cli import main

CASE = """
[problem]
domain = [[100, 1100], [0, 500]]
t_end = 0.4
c = { file = "vp.npz" }
[boundary]
default = "pml"
[method]
cells = [8, 4]
[shots]
positions = [[200, 100], [400, 100]]
wavelet = { kind = "ricker", frequency = 3 }
[receivers]
positions = [[600, 100], [900, 100]]
interval = 0.004
"""
LINE = (
    "c         vp.npz, shape 11 x 6, stored with the axes [x2 reversed, x1], spacing [100, 100] m, origin [100, 0] m, "
    "values 1500 to 3000 m/s (from km/s)\n"
)


@pytest.fixture(autouse=True)
def case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("case.toml").write_text(CASE)
    speeds = np.tile(np.linspace(3, 1.5, 6)[:, None], 11)
    np.savez("vp.npz", vp=speeds, x=100.0 * np.arange(1, 12), z=np.linspace(500, 0, 6), units="km/s")


def test_a_case_is_planned_and_drawn_without_a_device(cli, monkeypatch):
    monkeypatch.delattr("pyopencl.get_platforms")
    printed = cli("check", "case.toml")
    assert printed.startswith(LINE)
    assert "8 x 4 cells" in printed and "MiB of memory" in printed
    pixels = imread("case-check.png")[..., :3]
    assert (pixels == [1, 0, 0]).all(axis=-1).any()  # the sources
    # The slow end of the colour map, which is dark, lies at the top.
    column = pixels[:, pixels.shape[1] // 2 + 9]
    coloured = column[np.ptp(column, axis=1) > 0.2]
    assert coloured[5].sum() < coloured[-5].sum()

    summary = cli("check", "case.toml", "--json")
    assert summary["models"]["c"]["origin"] == [100, 0]
    assert (summary["shots"], summary["method"]["cells"]) == (2, [8, 4])
    assert sorted(path.name for path in Path().iterdir()) == ["case-check.png", "case.toml", "vp.npz"]


@pytest.mark.slow
@pytest.mark.parametrize("dimension", [1, 3])
def test_other_dimensions_are_drawn(cli, dimension):
    Path("case.toml").write_text(
        f'[problem]\ndomain = {[[0, 1]] * dimension}\nt_end = 1\nc = "1 + x"\ndensity = "2 - x"'
    )
    assert "adaptive grid" in cli("check", "case.toml", "--out", "pictures")
    assert imread("pictures/check.png").std() > 0


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("problem.c.origin=[900,0]", "does not cover"),
        ("method.stepper=rk4", "'pml' side needs"),
        ("receivers.observed=none.npy", "no file none.npy"),
        ('boundary.default={kind="pml",layer=1e9}', "thickness of the 'pml'"),
    ],
)
def test_mistakes_are_found(cli, setting, message):
    assert message in cli("check", "case.toml", "--set", setting, status=2)


def test_a_file_of_the_user_is_kept(cli):
    Path("case-check.png").write_text("mine")
    assert "--overwrite" in cli("check", "case.toml", status=2)
    assert Path("case-check.png").read_text() == "mine"


def test_a_run_says_what_it_read_before_it_sets_up(capsys):
    assert main(["run", "case.toml", "--set", "method.stepper=rk4"]) == 2
    assert capsys.readouterr().err.count(LINE) == 1
