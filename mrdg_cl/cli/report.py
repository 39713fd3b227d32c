"""The text that `mrdg-cl run` prints about the models that it read, and at the end of a run or a survey."""

import sys
from typing import Any

from ..functions.labelled.model import LabelledModel
from ..jobs.results import Summary
from ..wave.problem.definition import WaveProblem


def model_lines(problem: WaveProblem) -> list[str]:
    """Return a line for each model that was read for a problem."""
    return [
        f"{name:9} {model.describe()}" for name, model in problem.gridded.items() if isinstance(model, LabelledModel)
    ]


def show_models(problem: WaveProblem) -> None:
    """Print what was read of a problem's models to standard error, as progress is."""
    for line in model_lines(problem):
        print(line, file=sys.stderr)


def report(summary: Summary) -> str:
    """Return the summary of a run or a survey as text, followed by any kernel profiles."""
    if "shots" in summary:
        lines = _survey_lines(summary)
        runs = summary["shots"]
    else:
        lines = _run_lines(summary)
        runs = [summary]
    for run in runs:
        if "profile" in run:
            lines += _profile_lines(run["profile"])
    return "\n".join(lines)


def _survey_lines(summary: Summary) -> list[str]:
    """Return a line for each shot of a survey, and one that names the results folder."""
    lines = []
    for shot in summary["shots"]:
        status = "done before"
        if "rank" in shot:
            status = f"{shot['seconds']['solve']:.1f} s on rank {shot['rank']}"
        lines.append(f"shot {shot['shot']}: {shot['steps']:,} steps, {shot['dof']:,} DoF, {status}")
    lines.append(f"results in {summary['folder']}")
    return lines


def _grid_line(summary: Summary) -> str:
    """Return the size of a run's last grid."""
    if "cells" in summary:
        return f"{' x '.join(map(str, summary['cells']))} cells, {summary['dof']:,} DoF"
    return f"{summary['elements']:,} elements, {summary['dof']:,} DoF, levels {summary['levels']}"


def _run_lines(summary: Summary) -> list[str]:
    """Return a labelled line for each figure that a single run has."""
    error = summary.get("estimated_error")
    seconds = summary["seconds"]
    rows = {
        "device": summary["device"],
        "scheme": f"{summary['medium']}, {summary['stepper']}",
        "time": f"t = {summary['t']:g} after {summary['steps']:,} steps",
        "grid": _grid_line(summary),
        "L2 norm": f"{summary['l2_norm']:.6e}",
        "L2 error": f"{summary['l2_error']:.3e}" if "l2_error" in summary else None,
        "estimate": f"{error:.1e} relative error" if error is not None else None,
        "energy": f"{summary['energy_initial']:.8e} at the start, {summary['energy_final']:.8e} at the end",
        "probes": ", ".join(f"{value:.6e}" for value in summary["probes"]),
        "seconds": f"{seconds['solve']:.2f} solving, {seconds['setup']:.2f} setting up and compiling",
        "results": summary.get("folder"),
    }
    return [f"{label:9} {text}" for label, text in rows.items() if text]


def _profile_lines(profile: dict[str, Any]) -> list[str]:
    """Return a table of each kernel's launches, time and throughput, with the device's measured peak below."""
    kernels = profile["kernels"]
    name_width = max([20, *(len(kernel["kernel"]) for kernel in kernels)])
    total_seconds = sum(kernel["seconds"] for kernel in kernels)
    lines = ["", f"{'kernel':{name_width}}  launches/step  seconds  share  GFLOP/s    GB/s"]
    for kernel in kernels:
        share = kernel["seconds"] / (total_seconds or 1)
        lines.append(
            f"{kernel['kernel']:{name_width}}  {kernel['launches_per_step']:13.2f} {kernel['seconds']:8.3f} "
            f"{share:6.0%} {_rate_cell(kernel['gflops'])}{_rate_cell(kernel['gbytes_per_second'])}"
        )
    peak = profile["peak"]
    label_width = name_width + 32  # The label spans the columns of launches, seconds and share too.
    lines.append(f"{'measured peak':{label_width}}{peak['gflops']:8.1f}{peak['gbytes_per_second']:8.1f}")
    lines.append(f"{profile['launches_per_step']:.1f} launches and {profile['waits_per_step']:.2f} waits per step")
    return lines


def _rate_cell(rate: float | None) -> str:
    """Return a throughput as a cell of the profile's table, or a dash if the kernel has no such figure."""
    return f"{rate:8.1f}" if rate else f"{'-':>8}"
