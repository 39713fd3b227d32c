"""Ranks take shots as they become free."""

from types import SimpleNamespace

from mrdg_cl.jobs.folder import Folder
from mrdg_cl.jobs.survey import CLAIMS, Survey


def test_a_slow_rank_leaves_the_rest_to_the_others(tmp_path):
    (tmp_path / CLAIMS).mkdir()
    slow, fast = (
        Survey(None, Folder(tmp_path), SimpleNamespace(rank=rank, size=2), None)._claim_shots([1, 2, 4, 5, 6, 7])
        for rank in range(2)
    )
    assert (next(slow), [next(fast) for _ in range(3)], next(slow), list(fast), list(slow)) == (
        1,
        [2, 4, 5],
        6,
        [7],
        [],
    )
