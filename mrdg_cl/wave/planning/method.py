"""The settings of a run, checked, with the preset and the plain defaults filled in."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, get_args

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
from ...grid.keys import Levels, check_levels, count_elements
from ...space.box import Box
from ...space.interpolation import check_interpolation
from ...space.mesh import Mesh
from ...space.on_mesh.space import resolving_levels
from ...space.space import HIGHEST_DEGREE
from ...stepping.error_model import DEFAULT_RTOL, Target
from ...stepping.steppers.tableaus import STEPPERS
from ..schemes.choice import GridOutline
from .cells import Cells, DerivedCells, DerivedLevels, reconcile_cells
from .keywords import METHOD_KEYS, GridKind, MediumKind
from .rules import CURRENT_RULES, PRESETS, Rules

DEFAULT_DEGREE = 3
DEFAULT_LEVELS = {1: 10, 2: 7, 3: 6, 4: 5, 5: 4, 6: 3}  # by dimension
FLOAT32_TOLERANCE = 1e-5  # the tightest that float32 can meet


@dataclass(frozen=True)
class Method:
    """The value of each of the method's keywords. A penalty, stepper or dt of None is derived during the set-up.

    With `cells`, the run takes place on that mesh, and `level` is that of the wavelets that could show its fields.
    """

    degree: int
    level: Levels
    cells: Cells | None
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
    target: Target  # the error that the run answers for, which for a shot need not be rtol
    rules: Rules
    given_keys: frozenset[str] = frozenset()  # the keywords that the user gave
    shows_wavelets: bool = True  # whether the caller sees fields of wavelets; not so if `cells` alone was given
    threshold_share: float = 1.0  # of rtol: above this, an adaptive grid refines an element
    reason: str = ""  # why the planner chose this grid, if it did
    # If the planner found the tolerance out of reach, the power of the accuracy with which the work would grow.
    work_growth: float | None = None

    @property
    def is_adaptive(self) -> bool:
        """Whether the grid adapts during the run."""
        return self.grid == "adaptive"

    def mesh(self, box: Box) -> Mesh:
        """Return the finest mesh of the method's grid on `box`."""
        return Mesh.dyadic(box, self.level) if self.cells is None else Mesh.of(box, self.cells)

    def outline(self, box: Box) -> GridOutline:
        """Return the outline of the method's grid on `box`. An adaptive grid has all the elements that it may gain."""
        if self.cells is not None:
            mesh = self.mesh(box)
            return GridOutline(box, self.degree, self.level, mesh.cell_count, True, False, mesh)
        elements = count_elements(self.level, max(self.level) if self.grid == "sparse" else sum(self.level))
        is_full = not self.is_adaptive and elements == Mesh.dyadic(box, self.level).cell_count
        return GridOutline(box, self.degree, self.level, elements, is_full, self.is_adaptive)

    def as_dict(self) -> dict[str, Any]:
        """Return the keywords that have a value, as `solve` takes them."""
        values = {key: getattr(self, key) for key in METHOD_KEYS} | {"level": list(self.level)}
        if "level" not in self.given_keys or self.threshold_share != 1:
            values["level"] = DerivedLevels(self.level, self.threshold_share)
        if self.cells is not None:
            cells: list[Any] = [entry if isinstance(entry, int) else list(entry) for entry in self.cells]
            values["cells"] = DerivedCells(cells) if self.shows_wavelets else cells
        if not self.shows_wavelets:
            del values["level"]
        return {key: value for key, value in values.items() if value is not None}

    def as_reported(self) -> dict[str, Any]:
        """Return the keywords that repeat the run. On a fixed grid, `rtol` is the error that the run answers for."""
        if self.is_adaptive or self.target.rtol is None or not self.rules.fits_cells:
            return self.as_dict()
        return self.as_dict() | {"rtol": self.target.rtol}

    def as_record(self) -> dict[str, Any]:
        """Return the whole method as data for JSON."""
        return {
            "settings": self.as_dict() | {"level": list(self.level)},
            "shows_wavelets": self.shows_wavelets,
            "threshold_share": self.threshold_share,
            "reason": self.reason,
            "work_growth": self.work_growth,
            "target": asdict(self.target),
            "rules": asdict(self.rules),
            "given_keys": sorted(self.given_keys),
        }

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Method":
        """Return the method that `as_record` described."""
        settings = dict(record["settings"])
        level = tuple(settings["level"])
        if "cells" in settings:
            del settings["level"]  # it was never checked, since the keys of wavelets need not hold it
            settings["cells"] = tuple(entry if isinstance(entry, int) else tuple(entry) for entry in settings["cells"])
        return replace(
            _fill_in(len(level), settings, CURRENT_RULES),
            level=level,
            shows_wavelets=record.get("shows_wavelets", True),
            threshold_share=float(record.get("threshold_share", 1.0)),
            reason=record.get("reason", ""),
            work_growth=record.get("work_growth"),
            target=Target(**record["target"]),
            rules=Rules(**record["rules"]),
            given_keys=frozenset(record["given_keys"]),
        )


def with_precision(keywords: Mapping[str, Any], device: str | None) -> dict[str, Any]:
    """Return the method's `keywords`, with dtype = "float32" added if the best device has no float64.

    The keywords stay as they are if they give a dtype, or a tolerance that float32 cannot meet.
    """
    if keywords.get("dtype") is not None:
        return dict(keywords)
    best = candidates(device)[0]
    if has_float64(best):
        return dict(keywords)
    tolerances = [check_positive(key, keywords[key]) for key in ("eps", "rtol") if keywords.get(key) is not None]
    if min(tolerances, default=DEFAULT_RTOL) < FLOAT32_TOLERANCE:
        return dict(keywords)
    warn(
        f"{describe(best)} has no float64, so the run takes float32. Set dtype = 'float32' to accept that, or install "
        "PoCL for float64 on the CPU.",
        SchemeWarning,
    )
    return {**keywords, "dtype": "float32"}


def read_method(box: Box, keywords: Mapping[str, Any], rules: Rules = CURRENT_RULES) -> Method:
    """Check the method's `keywords`, and fill in the preset and the defaults that do not depend on the problem."""
    settings = given_settings(box, keywords)
    if "cells" not in settings or "level" in settings:
        return _fill_in(box.dimension, settings, rules)
    method = _fill_in(box.dimension, settings, rules)
    return replace(method, level=resolving_levels(method.mesh(box)), shows_wavelets=False)


def given_settings(box: Box, keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of the method's `keywords` that have a value, with any `cells` checked against the others."""
    check_keys("method", keywords, METHOD_KEYS)
    return reconcile_cells(box, {key: value for key, value in keywords.items() if value is not None})


def _fill_in(dimension: int, settings: dict[str, Any], rules: Rules) -> Method:
    """Return the method of `settings`, whose keys and cells have been checked, and check the other values."""
    degree = check_integer("degree", settings.get("degree", DEFAULT_DEGREE), 1, HIGHEST_DEGREE)
    if "preset" in settings:
        preset = PRESETS[check_choice("preset", settings["preset"], PRESETS)]
        settings = preset.defaults(dimension, degree) | settings
        rules = preset.amend(rules)
    if "eps" in settings and "rtol" in settings:
        raise InputError("Give the tolerance as eps (absolute) or as rtol (relative), not both.")
    if "eps" not in settings:
        settings.setdefault("rtol", DEFAULT_RTOL)

    def positive(key: str) -> float | None:
        return check_positive(key, settings[key]) if key in settings else None

    interpolation_degree, interpolation_points = check_interpolation(
        degree, settings.get("interpolation_degree"), settings.get("interpolation_points", "interface")
    )
    return Method(
        degree=degree,
        level=check_levels(settings.get("level", DEFAULT_LEVELS[dimension]), dimension),
        cells=settings.get("cells"),
        grid=check_choice("grid", settings.get("grid", "adaptive"), get_args(GridKind)),
        eps=positive("eps"),
        rtol=positive("rtol"),
        preset=settings.get("preset"),
        penalty=positive("penalty"),
        stepper=check_choice("stepper", settings["stepper"], STEPPERS) if "stepper" in settings else None,
        dt=positive("dt"),
        medium=check_choice("medium", settings.get("medium", "auto"), get_args(MediumKind)),
        interpolation_degree=interpolation_degree,
        interpolation_points=interpolation_points,
        dtype=real_type(settings.get("dtype", "float64")).name,
        watch=check_flag("watch", settings.get("watch", True)),
        target=Target(positive("rtol"), positive("eps")),
        rules=rules,
        threshold_share=getattr(settings.get("level"), "threshold_share", 1.0),
    )
