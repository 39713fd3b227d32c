"""Print a requirement for the lowest version of each dependency that pyproject.toml declares."""

import sys
import tomllib
from pathlib import Path

# The tools in `dev` are not the product's dependencies, and old releases of PyTorch bring gigabytes of CUDA with them.
SKIPPED_EXTRAS = ("dev", "torch")

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
requirements = list(project["dependencies"])
for extra, entries in project["optional-dependencies"].items():
    if extra not in SKIPPED_EXTRAS:
        requirements += entries
for requirement in requirements:
    package, separator, marker = requirement.partition(";")
    if ">=" not in package:
        sys.exit(f"pyproject.toml declares no lowest version of {package}.")
    print(package.replace(">=", "==") + separator + marker)
