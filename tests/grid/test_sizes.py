"""The check that a grid fits its device, against what a grid really allocates."""

from types import SimpleNamespace

import pytest

import mrdg_cl as mr
from mrdg_cl.grid.grid import check_grid_fits
from mrdg_cl.space.core import check_size


@pytest.mark.parametrize("schedule", ["cpu", "gpu"])
def test_the_check_counts_the_index_that_a_schedule_allocates(schedule, monkeypatch):
    monkeypatch.setattr("mrdg_cl.device.launch.Launch.__call__", lambda launch: None)  # allocating needs no kernel
    grid = mr.Space.sparse([(0, 1)] * 3, 9, 1, schedule=schedule).grid
    buffers = [grid.keys, grid.next_keys, grid.origins, grid.table, grid.links]
    buffers += [grid.poles.arguments[name] for name in ("poles", "lengths", "marks", "roots")]
    sizes = [buffer.value.size for buffer in buffers]
    asked = []
    monkeypatch.setattr(grid.runtime, "check_fits", lambda what, *given: asked.extend(given))
    check_grid_fits("It", grid.runtime, grid.finest, grid.capacity, [])
    assert sum(sizes) <= asked[0] <= 1.15 * sum(sizes)
    assert asked[1] == max(sizes)


def test_a_grid_whose_indices_would_overflow_is_refused_however_large_the_device(monkeypatch):
    runtime = mr.Space.full([(0, 1)], 0, 1).runtime
    monkeypatch.setattr(runtime, "device", SimpleNamespace(global_mem_size=2**50, max_mem_alloc_size=2**50))
    check_size(runtime, 3, 1, 2**27, (9, 9, 9))
    with pytest.raises(mr.InputError, match="32-bit indices"):
        check_size(runtime, 3, 1, 2**28, (9, 9, 10))
