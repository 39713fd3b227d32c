"""The tuner and its records."""

import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pyopencl as cl
import pytest

import mrdg_cl as mr
from mrdg_cl import tuning
from mrdg_cl.cli import main
from mrdg_cl.device import records, select
from mrdg_cl.device.settings import default_settings

FLOAT64, SHAPE = np.dtype("float64"), (2, 3, 0)


@pytest.fixture
def device(tmp_path, monkeypatch):
    monkeypatch.setenv("MRDG_CL_TUNING", str(tmp_path / "records"))
    monkeypatch.setattr(tuning, "SIZES", dict.fromkeys((False, True), (500, 2000)))
    return select.default_queue().device


def settings_in_use(**options):
    return mr.Space.sparse([(0, 1)] * 2, 2, 3, **options).runtime.settings


def test_the_tuner_checks_skips_chooses_and_saves(device, monkeypatch, capsys):
    """The clock is replaced, so that the outcome does not depend on the machine's load."""
    base = default_settings(device, (2, 3))
    monkeypatch.setitem(tuning.CHOICES, base.schedule, {"batch": [3, 5, 7, 9]})
    monkeypatch.setattr(tuning, "default_settings", lambda *_: base)
    monkeypatch.setattr(
        tuning._Contestant,
        "seconds",
        lambda self: np.full(2, {3: 0.1, 5: 0.1, 7: 0.5, 9: 0.49}.get(self.settings.batch, 1)),
    )
    assemble = tuning.ipdg

    def faulty(space, **options):
        if space.runtime.settings.batch == 3:
            raise cl.RuntimeError("out of resources")
        return assemble(space, **options) * (1.001 if space.runtime.settings.batch == 5 else 1)

    monkeypatch.setattr(tuning, "ipdg", faulty)
    assert main(["tune", "-d", "2", "-k", "3", "--json", "--budget", "600"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert [trial["outcome"] for trial in result["trials"]] == [
        "skipped: out of resources",
        "skipped: its result is wrong",
        "won",
        "lost",
    ]
    assert result["speedup"] == 2
    assert settings_in_use() == replace(base, batch=7)
    assert settings_in_use(dtype="float32").batch == base.batch
    monkeypatch.setattr(records, "template_version", lambda: "changed")
    assert settings_in_use() == base


def test_the_budget_is_kept_and_an_unwritable_record_only_warns(device, tmp_path):
    (tmp_path / "records").write_text("a file stands where the folder should be")
    with pytest.warns(UserWarning, match="could not be saved"):
        result = mr.tune(2, 3, budget=1e-6)
    assert (result.trials, result.path, result.settings) == ([], None, settings_in_use())


def test_a_damaged_record_is_ignored(device):
    base = default_settings(device, (2, 3))
    path = records.save_settings(device, SHAPE, FLOAT64, replace(base, batch=77))
    assert settings_in_use() == replace(base, batch=77)
    whole = path.read_text()
    for content in (
        "",
        whole[:50],
        "[]",
        "null",
        whole.replace("77", "-1"),
        whole.replace("77", '"x"'),
        whole.replace("batch", "b"),
        "\xff",
    ):
        path.write_text(content, encoding="latin-1")
        assert settings_in_use() == base


def test_readers_never_meet_half_a_record(device):
    base = default_settings(device, (2, 3))

    def write_and_read(batch):
        records.save_settings(device, SHAPE, FLOAT64, replace(base, batch=batch))
        return records.load_settings(device, SHAPE, FLOAT64)

    with ThreadPoolExecutor(8) as pool:
        assert all(pool.map(write_and_read, range(1, 200)))
