"""The command `mrdg-cl check`, which reads and plans a case without solving it, and draws its geometry."""

import json
from argparse import Namespace
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..io.files import replacing
from ..io.observed import observed_files, read_observed
from ..io.overview import is_overview, write_overview
from ..jobs.case import Case, read_case
from ..jobs.job import check_outputs
from ..wave.planning.memory import describe_method, memory_of
from ..wave.planning.plan import RunPlan, choose_method, plan_run
from ..wave.problem.definition import WaveProblem
from .report import model_lines

PICTURE = "check.png"


def main(arguments: Namespace) -> None:
    """Check the case that the command line names, print its plan, and write its picture. No device is used."""
    case = read_case(arguments.case, arguments.set)
    check_outputs(case)
    picture = _picture_path(case, arguments.out, arguments.overwrite)
    if case.observed is not None:
        files = observed_files(case.observed, len(case.shots))
        read_observed(files, case.shots or [case.problem], case.length_unit)

    problem = case.shots[0] if case.shots else case.problem
    t_end = problem.t_end or 0.0
    plan = plan_run(problem, t_end, choose_method(problem, t_end, case.method))
    _draw(picture, case, plan)
    if arguments.json:
        print(json.dumps(_summary(case, problem, plan) | {"picture": str(picture)}), flush=True)
    else:
        rows = _rows(case, problem, plan) | {"picture": str(picture)}
        lines = [f"{label:9} {text}" for label, text in rows.items() if text]
        print("\n".join([*model_lines(problem), *lines]), flush=True)


def _picture_path(case: Case, out: str | None, overwrite: bool) -> Path:
    """Return where the picture goes, and refuse to replace a file that is not such a picture."""
    path = Path(out or f"{case.path.stem}-{PICTURE}")
    if path.suffix.lower() != ".png":
        path /= PICTURE
    if path.exists() and not overwrite and not is_overview(path):
        raise InputError(f"{path} exists, and this command did not draw it. Choose another --out, or use --overwrite.")
    return path


def _draw(path: Path, case: Case, plan: RunPlan) -> None:
    """Write the picture of the case's medium with all its sources and receivers, and with the mesh of a full grid."""
    problem = case.problem
    mesh = plan.method.mesh(problem.box) if plan.method.grid == "full" else None
    depth_down = case.document.get("output", {}).get("depth_down", bool(problem.models))
    sources = [*problem.source_points, *case.shot_positions]
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as temporary:
        write_overview(temporary, problem, sources, mesh, depth_down, case.length_unit)


def _medium(plan: RunPlan) -> str:
    """Return the name of the scheme by which the medium enters the form."""
    return plan.scheme.name + (" with a variable mass" if plan.mass_scheme else "")


def _rows(case: Case, problem: WaveProblem, plan: RunPlan) -> dict[str, str]:
    """Return the labelled lines that describe a case and the plan of its run, or of its first shot."""
    intervals = " x ".join(f"[{low:.10g}, {high:.10g}]" for low, high in problem.domain)
    receivers = problem.receivers
    rows = {
        "domain": f"{intervals}, until t = {plan.t_end:g}",
        "boundary": ", ".join(f"{side.name} {side.kind}" for side in problem.all_sides),
        "sources": str(len(case.problem.point_sources) or ""),
        "shots": f"{len(case.shots):,}; the plan is that of the first" if case.shots else "",
        "receivers": f"{len(receivers.points):,}, every {receivers.interval:g}" if receivers else "",
        "observed": str(case.observed or ""),
        "plan": describe_method(problem, plan.method),
        "scheme": f"{_medium(plan)}, {plan.method.dtype}",
    }
    if plan.pml is not None:
        rows["pml"] = ", ".join(
            f"{low} and {high} cells along x{n}" for n, (low, high) in enumerate(plan.pml.margins, 1)
        )
    return rows


def _summary(case: Case, problem: WaveProblem, plan: RunPlan) -> dict[str, Any]:
    """Return what was read and planned, as data for JSON."""
    models = {}
    for name, model in problem.gridded.items():
        models[name] = {
            "shape": list(model.values.shape),
            "spacing": model.spacing.tolist(),
            "origin": model.origin.tolist(),
            "range": [float(model.values.min()), float(model.values.max())],
            "units": getattr(model, "value_unit", None),
        }
    return {
        "models": models,
        "shots": len(case.shots),
        "receivers": len(problem.receiver_points),
        "method": plan.method.as_reported(),
        "medium": _medium(plan),
        "memory": round(memory_of(problem, plan.method)),
    }
