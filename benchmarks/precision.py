"""What float32 can do: Example 1a in 2D on sparse grids, and Example 4 adaptively, in both precisions."""

import warnings

from paper_problems import example_1a, example_4, example_4_error

import mrdg_cl as mr

warnings.simplefilter("ignore", mr.ResolutionWarning)
for level in (4, 6, 8, 10):
    problem = example_1a(2)
    solutions = [mr.solve(problem, level=level, grid="sparse", dtype=dtype) for dtype in ("float32", "float64")]
    errors = [solution.u.l2_error(problem.exact) / solution.u.l2_norm() for solution in solutions]
    print("sparse, level {}: relative L2 error {:.1e} in float32, {:.1e} in float64".format(level, *errors))
for level, eps in [(7, 1e-3), (7, 1e-4), (8, 1e-5), (7, 1e-6), (9, 1e-4)]:
    solutions = [mr.solve(example_4(2), level=level, eps=eps, dtype=dtype) for dtype in ("float32", "float64")]
    figures = [figure for solution in solutions for figure in (example_4_error(solution.u), solution.dof)]
    print(
        "adaptive, level {}, eps {:g}: {:.1e} with {:,} DoF in float32, {:.1e} with {:,}".format(level, eps, *figures)
    )
