"""A description of a run by which a checkpoint knows its own problem, on any machine."""

import hashlib
from typing import Any

import numpy as np

from ..functions.function import Function, Ranges, sample_points
from ..functions.gridded import GriddedModel
from ..functions.tree import SOLUTION, TIME
from ..wave.planning.defaults import DERIVED_KEYS, choose_method, is_derived
from ..wave.planning.method import Method
from ..wave.problem.definition import WaveProblem

SAMPLES = 4096
PROJECTIONS = 8


def _function(function: Function, ranges: Ranges) -> dict[str, Any]:
    """An expression is known by its form, and a model by its data; a callable only by its values."""
    digest = hashlib.sha256()
    for node in function.node.walk():
        name = node.operation if isinstance(node.operation, str) else "callable"
        digest.update(f"{name} {len(node.arguments)} {node.value:.11e};".encode())
        if isinstance(model := node.operation, GriddedModel):
            digest.update(model.values.astype("<f4").tobytes())
    points = sample_points({key: ranges[key] for key in sorted(function.variables)}, SAMPLES)
    values = np.nan_to_num(np.broadcast_to(function.node.evaluate(points), SAMPLES), posinf=0, neginf=0)
    weights = 1.5 + np.sin(np.outer(np.arange(PROJECTIONS), np.arange(SAMPLES)))
    return {"form": digest.hexdigest()[:16], "sums": [float(abs(values).sum()), *(weights @ values).tolist()]}


def describe_run(problem: WaveProblem, method: Method, t_end: float) -> dict[str, Any]:
    ranges = {**problem.box.ranges, TIME: (0.0, t_end), SOLUTION: (-1.0, 1.0)}
    receivers = problem.receivers
    return {
        "domain": [list(interval) for interval in problem.domain],
        "t_end": t_end,
        **{name: _function(getattr(problem, name), ranges) for name in ("c2", "u0", "v0", "source")},
        # Runs that were stored without these had the defaults.
        **({"equation": problem.equation} if problem.equation != "divergence" else {}),
        **({"density": _function(problem.density, ranges)} if problem.density.constant != 1 else {}),
        "boundary": [
            [side.kind, [side.layer or side.outside], _function(side.value, ranges)]
            for pair in problem.sides
            for side in pair
        ],
        "point sources": [[x.tolist(), _function(signal, ranges), [size]] for x, signal, size in problem.point_sources],
        "receivers": receivers and [receivers.points.ravel().tolist(), [receivers.interval]],
        **{f"method.{key}": value for key, value in method.as_dict().items() if key != "watch"},
    }


def _same(a: Any, b: Any) -> bool:
    if isinstance(a, dict) and isinstance(b, dict):
        return a.keys() == b.keys() and all(_same(a[key], b[key]) for key in a)
    if isinstance(a, list) and isinstance(b, list) and len(a) == len(b):
        if a and all(isinstance(entry, float) for entry in a + b):
            # Machines differ in the last bits of their elementary functions.
            return bool(np.allclose(a, b, rtol=0, atol=1e-11 * max(map(abs, a))))
        return all(map(_same, a, b))
    return bool(a == b)


def differences(stored: dict[str, Any], present: dict[str, Any]) -> list[str]:
    return [key for key in {**stored, **present} if not _same(stored.get(key), present.get(key))]


def changes(stored: dict[str, Any], problem: WaveProblem, method: Method, t_end: float) -> list[str]:
    """Those that keep a run from going on. A later end is none."""
    return differences(stored, describe_run(problem, method, min(t_end, stored.get("t_end", t_end))))


def method_to_go_on(
    stored: dict[str, Any], problem: WaveProblem, t_end: float, given: dict[str, Any], edition: int
) -> Method:
    """What was derived stays, although a later end would give something else."""
    is_kept = edition > 1 and is_derived(problem) and len(stored.get("domain", ())) == problem.box.dimension
    kept = {key: stored.get(f"method.{key}") for key in DERIVED_KEYS if is_kept and given.get(key) is None}
    return choose_method(problem, t_end, given | kept, edition)
