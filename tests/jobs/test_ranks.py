"""What ranks tell each other: failures of every kind, and sums."""

import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

PROLOGUE = """
import os, signal, sys, time, warnings
import numpy as np, pyopencl as cl, pytest, mrdg_cl as mr
from mrdg_cl.device.select import default_queue
from mrdg_cl.jobs import ranks as module
ranks = module.Ranks()
"""


def run_on_two_ranks(script):
    """A rank that is left waiting fails this by its time limit."""
    launcher = Path(sys.executable).with_name("mpiexec")
    command = [launcher if launcher.exists() else "mpiexec", "-n", "2", sys.executable, "-c"]
    command.append(PROLOGUE + script + "\nos.write(1, b'finished ')")
    result = subprocess.run(command, capture_output=True, text=True, timeout=200, stdin=subprocess.DEVNULL)
    assert (result.returncode, result.stdout.split()) == (0, ["finished"] * 2), result.stderr


def test_every_rank_learns_of_a_failure_on_one():
    run_on_two_ranks("""
class Unreadable(Exception):  # it can be pickled, but not restored
    def __init__(self, first, second):
        super().__init__(first + second)

def throw(error):
    raise error

too_large = lambda: cl.Buffer(default_queue().context, cl.mem_flags.READ_WRITE, 1 << 50)
for fail, own, others, message in [
    (too_large, cl.Error, mr.DeviceError, "INVALID_BUFFER_SIZE"),
    (lambda: throw(Unreadable("no ", "luck")), Unreadable, mr.MrdgError, "no luck"),
    (lambda: throw(mr.InputError("bad")), mr.InputError, mr.InputError, "^bad$"),
    (lambda: sys.exit("enough"), SystemExit, SystemExit, "enough"),
]:
    with pytest.raises(own if ranks.rank else others, match=message):
        ranks.together(fail if ranks.rank else int)

# Rank 0 is interrupted while it waits for rank 1.
signal.signal(signal.SIGALRM, signal.default_int_handler)
with pytest.raises(KeyboardInterrupt):
    ranks.each(lambda: time.sleep(1) if ranks.rank else signal.setitimer(signal.ITIMER_REAL, 0.1))

shot = mr.WaveProblem([(0, 1)], c=mr.GriddedModel(np.ones(5), 0.25), t_end=0.3,
                      point_sources=[mr.PointSource([0.3], mr.Ricker(5))], receivers=mr.Receivers([[0.5]], 0.01))
with pytest.raises(mr.InputError, match="observed of shot 1"):
    mr.gradient([shot], [np.zeros((1, 31 + ranks.rank))])
assert ranks.together(lambda: ranks.rank) == [0, 1]
""")


def test_sums_go_in_pieces_and_communicators_do_not_run_out():
    run_on_two_ranks("""
module.ENTRIES_IN_A_MESSAGE = 5
values = np.arange(12, dtype=np.float32).reshape(3, 4).T
assert np.array_equal(ranks.sum(values * (1 + ranks.rank)), 3 * values)
total = ranks.sum(values.copy() if ranks.rank else 0.0)
assert np.array_equal(total, values) and total.dtype == np.float32
assert ranks.sum(0.5 + ranks.rank) == 2
with pytest.raises(mr.InputError, match="differ in shape"):
    ranks.sum(np.ones(2 + ranks.rank))
assert all(module.Ranks().size == 2 for _ in range(2100))  # MPICH has 2,048 communicators
""")
