"""Results folders on file systems that have no locks."""

import errno
import os

import pytest

import mrdg_cl as mr
from mrdg_cl.jobs.folder import LOCK, Folder

fcntl = pytest.importorskip("fcntl")


def refuse_locks(monkeypatch, code):
    def flock(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", flock)


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_a_run_warns_and_goes_on_even_after_a_killed_one(tmp_path, monkeypatch, code):
    refuse_locks(monkeypatch, code)
    (tmp_path / LOCK).write_text("1\nanother-node\n")
    with pytest.warns(UserWarning, match="without locks") as caught, Folder(tmp_path) as folder:
        folder.write_json("first.json", 1)
        folder.write_json("second.json", 2)
    assert len(caught) == 1
    assert (tmp_path / "second.json").exists() and not (tmp_path / LOCK).exists()


def test_any_other_failure_to_lock_is_an_error(tmp_path, monkeypatch):
    refuse_locks(monkeypatch, errno.EIO)
    with pytest.raises(mr.InputError, match="Cannot write results"), Folder(tmp_path) as folder:
        folder.lock()
