"""The method of a run."""

from typing import Any

from .method import EDITION, Method, read_method
from .problem import WaveProblem


def choose_method(problem: WaveProblem, t_end: float, given: dict[str, Any], edition: int = EDITION) -> Method:
    return read_method(problem.box.dimension, given, edition)
