"""How it is to be solved: the keys of [method], checked, with the preset and the defaults filled in."""

from dataclasses import dataclass, fields
from typing import Any, Literal, get_args

from ...device.runtime import real_type
from ...device.select import candidates, describe, has_float64
from ...errors import (
    InputError,
    SchemeWarning,
    check_choice,
    check_flag,
    check_integer,
    check_keys,
    check_positive,
    warn,
)
from ...grid.keys import Levels, check_levels
from ...space.interpolation import check_interpolation
from ...space.space import HIGHEST_DEGREE
from ...stepping.estimate import DEFAULT_RTOL, Target
from ...stepping.steppers.tableaus import STEPPERS

DEFAULT_LEVELS = {1: 10, 2: 7, 3: 6, 4: 5, 5: 4, 6: 3}
# Of the defaults and the schemes behind them. A run goes on in the edition that it was started in; the first has
# no derived grid, no averaged medium and no leapfrog, and keeps its state in wavelets.
EDITION = 2
GridKind = Literal["adaptive", "sparse", "full"]
MediumKind = Literal["auto", "galerkin", "squared", "interpolation"]
FLOAT32_TOLERANCE = 1e-5  # the tightest that it can meet


@dataclass(frozen=True)
class Method:
    """None stands for what is derived from the problem."""

    degree: int
    level: Levels
    grid: str
    eps: float | None
    rtol: float | None
    preset: str | None
    penalty: float | None
    stepper: str | None
    dt: float | None
    medium: str
    interpolation_degree: int
    interpolation_points: str
    dtype: str
    watch: bool
    target: Target  # what the run answers for
    edition: int = EDITION

    def as_dict(self) -> dict[str, Any]:
        values = {key: getattr(self, key) for key in METHOD_KEYS} | {"level": list(self.level)}
        return {key: value for key, value in values.items() if value is not None}


METHOD_KEYS = [field.name for field in fields(Method) if field.name not in ("target", "edition")]


def method_keywords(arguments: dict[str, Any]) -> dict[str, Any]:
    """Those of a function's arguments that are keys of the method."""
    return {key: arguments[key] for key in METHOD_KEYS}


def with_precision(given: dict[str, Any], device: str | None) -> dict[str, Any]:
    """float32 where none is asked for and no device has float64, if the tolerance allows."""
    if given.get("dtype") is not None or has_float64(best := candidates(device)[0]):
        return given
    tolerances = [check_positive(key, given[key]) for key in ("eps", "rtol") if given.get(key) is not None]
    if min(tolerances, default=DEFAULT_RTOL) < FLOAT32_TOLERANCE:
        return given
    warn(
        f"{describe(best)} has no float64, so the run takes float32. Set dtype = 'float32' to accept that, or install "
        "PoCL for float64 on the CPU.",
        SchemeWarning,
    )
    return given | {"dtype": "float32"}


def _paper(dimension: int, degree: int) -> dict[str, Any]:
    # The paper's text says 30 in 3D, but its tables were made with 20.
    stepper = {1: "ssprk2", 2: "ssprk3"}.get(degree, "rk4")
    return {"penalty": 10.0 if dimension <= 2 else 20.0, "stepper": stepper, "medium": "interpolation"}


def read_method(dimension: int, options: dict[str, Any], edition: int = EDITION) -> Method:
    check_keys("method", options, METHOD_KEYS)
    given = {key: value for key, value in options.items() if value is not None}
    degree = check_integer("degree", given.get("degree", 3), 1, HIGHEST_DEGREE)
    if "preset" in given:
        check_choice("preset", given["preset"], ["paper"])
        given = _paper(dimension, degree) | given
    if "eps" in given and "rtol" in given:
        raise InputError("Give the tolerance as eps (absolute) or as rtol (relative), not both.")
    if "eps" not in given:
        given.setdefault("rtol", DEFAULT_RTOL)

    def positive(key: str) -> float | None:
        return check_positive(key, given[key]) if key in given else None

    interpolation = check_interpolation(
        degree, given.get("interpolation_degree"), given.get("interpolation_points", "interface")
    )
    return Method(
        degree=degree,
        level=check_levels(given.get("level", DEFAULT_LEVELS[dimension]), dimension),
        grid=check_choice("grid", given.get("grid", "adaptive"), get_args(GridKind)),
        eps=positive("eps"),
        rtol=positive("rtol"),
        preset=given.get("preset"),
        penalty=positive("penalty"),
        stepper=check_choice("stepper", given["stepper"], STEPPERS) if "stepper" in given else None,
        dt=positive("dt"),
        medium=check_choice("medium", given.get("medium", "auto"), get_args(MediumKind)),
        interpolation_degree=interpolation[0],
        interpolation_points=interpolation[1],
        dtype=real_type(given.get("dtype", "float64")).name,
        watch=check_flag("watch", given.get("watch", True)),
        target=Target(positive("rtol"), positive("eps")),
        edition=edition,
    )
