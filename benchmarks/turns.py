"""Applications of the operator in a process that stays up, so that two versions of the code can take turns."""

import os
import subprocess
import sys
import warnings
from contextlib import contextmanager
from functools import cache


@contextmanager
def timer(code):
    """A function from (d, level, is the medium interpolated) to the seconds for each DoF, with the code in a folder."""
    environment = os.environ | {"PYTHONPATH": str(code)}
    with subprocess.Popen([sys.executable, __file__], stdin=-1, stdout=-1, text=True, env=environment) as process:

        def seconds(*case):
            print(*map(int, case), file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield seconds


def serve():
    from paper_problems import example_2
    from timing import applier, seconds_per_call

    import mrdg_cl as mr

    @cache
    def prepared(d, level, is_interpolated):
        space = mr.Space.sparse([(0, 1)] * d, level, 3)
        medium = {"c2": example_2(d).c2, "medium": "interpolation"} if is_interpolated else {}
        work = applier(mr.ipdg(space, boundary="periodic", penalty=20, **medium))
        work(1)
        return work, max(2, int(0.04 / seconds_per_call(work, 2))), space.dof

    warnings.simplefilter("ignore")
    for line in sys.stdin:
        work, calls, dof = prepared(*map(int, line.split()))
        print(seconds_per_call(work, calls) / dof, flush=True)


if __name__ == "__main__":
    serve()
