"""The text that `mrdg-cl run` prints."""

from typing import Any


def _profile(profile: dict[str, Any]) -> list[str]:
    kernels, peak = profile["kernels"], profile["peak"]
    width, total = (
        max([20, *(len(kernel["kernel"]) for kernel in kernels)]),
        sum(kernel["seconds"] for kernel in kernels),
    )
    lines = ["", f"{'kernel':{width}}  launches/step  seconds  share  GFLOP/s    GB/s"]
    for kernel in kernels:
        rates = "".join(
            f"{kernel[key]:8.1f}" if kernel[key] else f"{'-':>8}" for key in ("gflops", "gbytes_per_second")
        )
        lines.append(
            f"{kernel['kernel']:{width}}  {kernel['launches_per_step']:13.2f} {kernel['seconds']:8.3f} "
            f"{kernel['seconds'] / (total or 1):6.0%} {rates}"
        )
    lines.append(f"{'measured peak':{width + 32}}{peak['gflops']:8.1f}{peak['gbytes_per_second']:8.1f}")
    return [*lines, f"{profile['launches_per_step']:.1f} launches and {profile['waits_per_step']:.2f} waits per step"]


def report(summary: dict[str, Any]) -> str:
    if "shots" in summary:
        lines = [
            f"shot {shot['shot']}: {shot['steps']:,} steps, {shot['dof']:,} DoF, "
            + (f"{shot['seconds']['solve']:.1f} s on rank {shot['rank']}" if "rank" in shot else "done before")
            for shot in summary["shots"]
        ]
        profiles = [line for shot in summary["shots"] if "profile" in shot for line in _profile(shot["profile"])]
        return "\n".join([*lines, f"results in {summary['folder']}", *profiles])
    rows = {
        "device": summary["device"],
        "scheme": f"{summary['medium']}, {summary['stepper']}",
        "time": f"t = {summary['t']:g} after {summary['steps']:,} steps",
        "grid": f"{summary['elements']:,} elements, {summary['dof']:,} DoF, levels {summary['levels']}",
        "L2 norm": f"{summary['l2_norm']:.6e}",
        "L2 error": f"{summary['l2_error']:.3e}" if "l2_error" in summary else None,
        "estimate": f"{error:.1e} relative error" if (error := summary.get("estimated_error")) is not None else None,
        "energy": f"{summary['energy_initial']:.8e} at the start, {summary['energy_final']:.8e} at the end",
        "probes": ", ".join(f"{value:.6e}" for value in summary["probes"]),
        "seconds": f"{summary['seconds']['solve']:.2f} solving, {summary['seconds']['setup']:.2f} "
        "setting up and compiling",
        "results": summary.get("folder"),
    }
    lines = [f"{name:9} {value}" for name, value in rows.items() if value]
    return "\n".join(lines + (_profile(summary["profile"]) if "profile" in summary else []))
