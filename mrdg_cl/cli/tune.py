"""The command `mrdg-cl tune`, which finds and saves the fastest kernel settings for a device."""

import json
import sys
from argparse import Namespace
from dataclasses import asdict
from typing import TYPE_CHECKING

from ..device.settings import Settings

if TYPE_CHECKING:
    from ..tuning import Trial


def main(arguments: Namespace) -> None:
    """Run the tuner, and print each trial as it ends and the winning settings at the end."""
    from ..tuning import tune  # The other commands do not pay for this import.

    result = tune(
        arguments.dimension,
        arguments.degree,
        arguments.interpolation_degree,
        dtype=arguments.dtype,
        budget=arguments.budget,
        device=arguments.device,
        callback=_show_trial,
    )
    if arguments.json:
        print(json.dumps(asdict(result), default=str))
        return
    print(result.device)
    print(_format_settings(result.settings))
    print(f"{result.speedup:.2f} times as fast as the defaults")
    print(f"Saved in {result.path}" if result.path else "Not saved")


def _format_settings(settings: Settings) -> str:
    """Return kernel settings as one line of name=value pairs."""
    return " ".join(f"{name}={value}" for name, value in asdict(settings).items())


def _show_trial(trial: "Trial") -> None:
    """Print a trial's settings and outcome to standard error."""
    line = f"{_format_settings(trial.settings)}: {trial.outcome}"
    if trial.ratio:
        line += f" ({trial.ratio:.2f} of the champion's time)"
    print(line, file=sys.stderr)
