"""The estimated error beside the true one, on the paper's examples and the Marmousi shot.

python benchmarks/estimate.py [/path/to/marmousi2.vp]
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import paper_problems

import mrdg_cl as mr


def error_of_example_4(u):
    x = (np.arange(500) + 0.5) / 500
    return np.sqrt(np.mean((u.on_grid(x, x) - paper_problems.example_4_exact(2, np.hypot(*np.ix_(x, x)), u.t)) ** 2))


def compare(name, **method):
    """The true error and the estimated one, both relative."""
    problem = paper_problems.EXAMPLES[name](2)
    solution = mr.solve(problem, **method)
    error = error_of_example_4(solution.u) if problem.exact is None else solution.u.l2_error(problem.exact)
    return error / solution.u.l2_norm(), solution.estimated_error


def show(label, error, estimate):
    print(f"{label:60} error {error:.1e}, estimate {estimate:.1e}, ratio {estimate / error:.2f}", flush=True)


EXAMPLES = [
    *((name, {"grid": "sparse", "level": level}) for name in ("1a", "1b", "2") for level in (3, 5)),
    *((name, {"level": 8, "eps": eps}) for name in ("1a", "2") for eps in (1e-3, 1e-5)),
    *(("4", {"level": level, "eps": 1e-4}) for level in (5, 7)),
]

if __name__ == "__main__":
    warnings.simplefilter("ignore", mr.ResolutionWarning)
    for name, method in EXAMPLES:
        show(f"Example {name}, {method}", *compare(name, **method))
    for model in sys.argv[1:]:
        case = Path(__file__).parent.parent / "examples/seismic/marmousi.toml"
        problem = mr.read_case(case, [f"problem.c.file={Path(model).absolute()}"]).problem
        *runs, finest = (mr.solve(problem, grid="full", degree=4, level=[n + 2, n]) for n in (4, 5, 7))
        for run in runs:
            error = np.linalg.norm(run.traces.values - finest.traces.values) / np.linalg.norm(finest.traces.values)
            show(f"Marmousi's traces, level {run.method['level']}", error, run.estimated_error)
