"""Recognising a stored run's own problem on any machine, and recovering the plan with which that run continues."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..functions.function import Function, Ranges, sample_points
from ..functions.gridded import GriddedModel
from ..functions.tree import SOLUTION, TIME
from ..wave.planning.cells import DerivedCells
from ..wave.planning.derived_grid import has_derived_grid
from ..wave.planning.method import Method
from ..wave.planning.plan import RunPlan, TimeStepping, choose_method, plan_run
from ..wave.planning.rules import EDITIONS, Rules
from ..wave.problem.definition import WaveProblem

# A function's fingerprint has this many weighted sums of this many samples. Both are part of the stored format.
SAMPLES = 4096
PROJECTIONS = 8
MACHINE_TOLERANCE = 1e-11  # machines differ in the last bits of their elementary functions


def _fingerprint(function: Function, ranges: Ranges) -> dict[str, Any]:
    """Return data that identifies a function: a hash of its expression and models, and sums of its values."""
    digest = hashlib.sha256()
    for node in function.node.walk():
        name = node.operation if isinstance(node.operation, str) else "callable"
        digest.update(f"{name} {len(node.arguments)} {node.value:.11e};".encode())
        if isinstance(node.operation, GriddedModel):
            digest.update(node.operation.values.astype("<f4").tobytes())
    points = sample_points({key: ranges[key] for key in sorted(function.variables)}, SAMPLES)
    values = np.nan_to_num(np.broadcast_to(function.node.evaluate(points), SAMPLES), posinf=0, neginf=0)
    weights = 1.5 + np.sin(np.outer(np.arange(PROJECTIONS), np.arange(SAMPLES)))
    return {"form": digest.hexdigest()[:16], "sums": [float(abs(values).sum()), *(weights @ values).tolist()]}


def describe_run(problem: WaveProblem, method: Method, t_end: float) -> dict[str, Any]:
    """Return a run's identity as data for JSON, under the names by which a message reports a change."""
    ranges = {**problem.box.ranges, TIME: (0.0, t_end), SOLUTION: (-1.0, 1.0)}
    identity: dict[str, Any] = {"domain": [list(interval) for interval in problem.domain], "t_end": t_end}
    for name in ("c2", "u0", "v0", "source"):
        identity[name] = _fingerprint(getattr(problem, name), ranges)
    # These two are left out at their defaults, as they are in the runs of version 0.1.0.
    if problem.equation != "divergence":
        identity["equation"] = problem.equation
    if problem.density.constant != 1:
        identity["density"] = _fingerprint(problem.density, ranges)
    identity["boundary"] = [
        [side.kind, [side.sponge_thickness or side.pml_thickness], _fingerprint(side.value, ranges)]
        for side in problem.all_sides
    ]
    identity["point sources"] = [
        [source.position.tolist(), _fingerprint(source.signal, ranges), [source.amplitude]]
        for source in problem.point_sources
    ]
    identity["receivers"] = None
    if problem.receivers is not None:
        identity["receivers"] = [problem.receivers.points.ravel().tolist(), [problem.receivers.interval]]
    for key, value in method.as_dict().items():
        if key != "watch":
            identity[f"method.{key}"] = value
    return identity


def _is_same(stored: Any, present: Any) -> bool:
    """Return whether two JSON values are equal, allowing for round-off in lists of real numbers."""
    if isinstance(stored, dict) and isinstance(present, dict):
        return stored.keys() == present.keys() and all(_is_same(stored[key], present[key]) for key in stored)
    if isinstance(stored, list) and isinstance(present, list) and len(stored) == len(present):
        if stored and all(isinstance(entry, float) for entry in stored + present):
            return bool(np.allclose(stored, present, rtol=0, atol=MACHINE_TOLERANCE * max(map(abs, stored))))
        return all(map(_is_same, stored, present))
    return bool(stored == present)


def differences(stored: dict[str, Any], present: dict[str, Any]) -> list[str]:
    """Return the keys whose values differ between two JSON objects, or that only one of them has."""
    return [key for key in {**stored, **present} if not _is_same(stored.get(key), present.get(key))]


@dataclass(frozen=True)
class StoredRun:
    """What a checkpoint or a results folder says of the run that wrote it.

    Attributes:
        identity: What `describe_run` returned for that run.
        rules: The rules that the run followed.
        stored_plan: The run's plan. Versions 0.1.0 and 0.2.0 stored none, so theirs are made again by their `rules`.
        stepping: The run's stepper and control, if they are known.
    """

    identity: dict[str, Any]
    rules: Rules
    stored_plan: RunPlan | None
    stepping: TimeStepping | None

    @classmethod
    def _read(cls, identity: dict[str, Any], record: dict[str, Any], stepping: TimeStepping | None) -> "StoredRun":
        """Return the run that a stored `record` describes by its "plan", or else by its "edition" and by `stepping`."""
        if "plan" in record:
            plan = RunPlan.from_record(record["plan"])
            return cls(identity, plan.method.rules, plan, plan.stepping)
        edition = record.get("edition", 1)
        if not isinstance(edition, int) or edition not in EDITIONS:
            raise InputError(f"The stored run has the edition {edition!r}, which is not known. Upgrade mrdg_cl.")
        return cls(identity, EDITIONS[edition], None, stepping)

    @classmethod
    def of_folder(cls, settings: dict[str, Any]) -> "StoredRun":
        """Return the run that a results folder's settings.json describes."""
        return cls._read(settings["identity"], settings, None)

    @classmethod
    def of_checkpoint(cls, header: dict[str, Any]) -> "StoredRun":
        """Return the run that the `header` of a checkpoint file describes."""
        checkpoint = header["checkpoint"]
        stepping = None
        if "control" in checkpoint["progress"]:
            stepping = TimeStepping(header["method"]["stepper"], checkpoint["progress"]["control"] is not None)
        return cls._read(checkpoint["run"], checkpoint, stepping)

    def _with_stored_grid(self, keywords: dict[str, Any]) -> dict[str, Any]:
        """Return `keywords` with the stored run's grid, as far as they leave that open."""
        given = {key: value for key, value in keywords.items() if value is not None}
        keys = ["degree"] if "cells" in given else ["degree", "grid", "level", "cells"]
        stored: dict[str, Any] = {key: self.identity.get(f"method.{key}") for key in keys}
        if stored.get("cells") is not None:
            stored["cells"] = DerivedCells(stored["cells"])
        return stored | given

    def _without_own_choices(self, keywords: Mapping[str, Any]) -> dict[str, Any]:
        """Return `keywords` without those that only repeat what the stored run chose, as its solution reports it."""
        if self.stored_plan is None:
            return dict(keywords)
        method = self.stored_plan.method
        reported = method.as_reported() | {"stepper": self.stepping.stepper if self.stepping else None}
        chosen = {key: value for key, value in reported.items() if key not in method.given_keys}
        # The texts are compared, since a user's value may be an array, which has no plain equality.
        repeated = {key for key, value in keywords.items() if key in chosen and repr(value) == repr(chosen[key])}
        return {key: value for key, value in keywords.items() if key not in repeated}

    def method(self, problem: WaveProblem, t_end: float, keywords: Mapping[str, Any]) -> Method:
        """Return the method that `keywords` ask for. Settings that they leave out are taken as for the stored run."""
        keywords = self._without_own_choices(keywords)
        is_same_dimension = len(self.identity.get("domain", ())) == problem.box.dimension
        if self.rules.derives_grid and has_derived_grid(problem) and is_same_dimension:
            # The derived grid stays, although a later end would give another.
            keywords = self._with_stored_grid(keywords)
        requested = choose_method(problem, t_end, keywords, self.rules)
        if self.stored_plan is None:
            return requested
        # A keyword that was given then and is left out now asks for today's default, which may be a change.
        stored = self.stored_plan.method
        keys = stored.given_keys | requested.given_keys
        method = replace(stored, **{key: getattr(requested, key) for key in keys})
        # A shot answers for rtol only if that is given, so giving or dropping even its default value moves the target.
        if ("rtol" in stored.given_keys) != ("rtol" in requested.given_keys):
            return replace(method, target=requested.target, given_keys=stored.given_keys ^ {"rtol"})
        return method

    def changes(self, problem: WaveProblem, method: Method, t_end: float) -> list[str]:
        """Return the names of the changes that keep the stored run from continuing. A later `t_end` is allowed."""
        shared_end = min(t_end, self.identity.get("t_end", t_end))
        return differences(self.identity, describe_run(problem, method, shared_end))

    def plan(self, problem: WaveProblem, method: Method, t_end: float) -> RunPlan:
        """Return the plan with which the stored run continues to `t_end`, given that there are no `changes`."""
        plan = self.stored_plan or plan_run(problem, t_end, method)
        # A longer run may suit another stepper, but the waves in a PML are stored as the stepper's own state.
        keeps_stepper = t_end == self.identity.get("t_end") or problem.has_pml
        stepping = self.stepping if keeps_stepper else None
        return replace(plan, method=method, t_end=t_end, stepping=stepping)
