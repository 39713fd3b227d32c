"""The keywords that choose the method. Every public function that starts a run declares them through this file."""

import inspect
from collections.abc import Callable, Sequence
from typing import Literal, ParamSpec, TypedDict, TypeVar

import numpy as np

from ...device.runtime import RealType
from ...errors import named_keywords
from ...space.interpolation import PointKind
from ...stepping.steppers.tableaus import StepperName

GridKind = Literal["adaptive", "sparse", "full"]
MediumKind = Literal["auto", "galerkin", "squared", "interpolation"]

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class MethodKeywords(TypedDict, total=False):
    """The keys of a case's [method] section, which `solve` explains. None is the same as leaving a key out."""

    degree: int | None
    level: int | Sequence[int] | None
    cells: int | Sequence[int | Sequence[float] | np.ndarray] | np.ndarray | None
    grid: GridKind | None
    eps: float | None
    rtol: float | None
    preset: Literal["paper"] | None
    penalty: float | None
    stepper: StepperName | None
    dt: float | None
    medium: MediumKind | None
    interpolation_degree: int | None
    interpolation_points: PointKind | None
    dtype: RealType | None
    watch: bool | None


METHOD_KEYS = list(MethodKeywords.__annotations__)


def takes_method_keywords(where: str) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """Decorate a function that takes a `queue`, and whose last parameter is `**keywords: Unpack[MethodKeywords]`.

    `help` and `inspect.signature` then show each keyword by name, and a misspelt one is an InputError that says
    `where` it was given.
    """

    def decorate(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        signature = inspect.signature(function)
        *parameters, _ = signature.parameters.values()
        keywords = [
            inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
            for key, annotation in MethodKeywords.__annotations__.items()
        ]
        before_queue = list(signature.parameters).index("queue")
        parameters[before_queue:before_queue] = keywords
        function.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        return named_keywords(where)(function)

    return decorate
