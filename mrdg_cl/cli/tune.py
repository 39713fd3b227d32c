"""`mrdg-cl tune`."""

import json
import sys
from argparse import Namespace
from dataclasses import asdict
from typing import TYPE_CHECKING

from ..device.settings import Settings

if TYPE_CHECKING:
    from ..tuning import Trial


def _spell(settings: Settings) -> str:
    return " ".join(f"{name}={value}" for name, value in asdict(settings).items())


def _show(trial: "Trial") -> None:
    ratio = f" ({trial.ratio:.2f} of the champion's time)" if trial.ratio else ""
    print(f"{_spell(trial.settings)}: {trial.outcome}{ratio}", file=sys.stderr)


def main(arguments: Namespace) -> None:
    from ..tuning import tune

    shape = arguments.dimension, arguments.degree, arguments.interpolation_degree
    result = tune(*shape, dtype=arguments.dtype, budget=arguments.budget, device=arguments.device, callback=_show)
    if arguments.json:
        print(json.dumps(asdict(result), default=str))
    else:
        print(f"{result.device}\n{_spell(result.settings)}\n{result.speedup:.2f} times as fast as the defaults")
        print(f"Saved in {result.path}" if result.path else "Not saved")
