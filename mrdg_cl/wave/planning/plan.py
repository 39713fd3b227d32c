"""The plan of a run: everything that is decided from the problem and the user's settings, in one frozen record."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...cells.pml import PMLProfile
from ...errors import InputError, check_choice
from ...space.box import Box
from ...space.mesh import Mesh
from ...space.on_mesh.space import resolving_levels
from ...space.summary import summary_of
from ...stepping.error_model import Target
from ...stepping.evolution import check_steps
from ...stepping.steppers.tableaus import STEPPERS
from ..problem.definition import WaveProblem
from ..schemes.choice import MASS_SCHEMES, SCHEMES, choose_mass_scheme
from ..schemes.mass import MassScheme
from ..schemes.scheme import Scheme
from .cells import warn_of_slivers
from .derived_grid import DATA_ERROR, SHOT_ERROR, has_derived_grid
from .form import asks_for_exact_form, scheme_of
from .method import Method, given_settings, read_method
from .planner import is_planned, plan_grid
from .pml import profile_of, with_pml_settings
from .rules import CURRENT_RULES, Rules

RECORD_VERSION = 1


class TimeStepping(NamedTuple):
    """The stepper's name, and whether each step is checked against an embedded error."""

    stepper: str
    is_controlled: bool


@dataclass(frozen=True)
class RunPlan:
    """All the choices that determine a run's results. A checkpoint stores them, and so outlasts the defaults.

    Attributes:
        method: The settings, with the derived grid and the rules.
        t_end: When the run ends.
        scheme: How the medium enters the form.
        is_exact: Whether the exact form was asked for.
        mass_scheme: How a variable mass is inverted, or None if the mass is constant.
        pml: The absorption in each cell of the matched layers, or None if there are none.
        stepping: None in a new plan. The choice needs the loads as they act on the grid, so the set-up makes it.
    """

    method: Method
    t_end: float
    scheme: type[Scheme]
    is_exact: bool
    mass_scheme: type[MassScheme] | None
    pml: PMLProfile | None
    stepping: TimeStepping | None = None

    def as_record(self) -> dict[str, Any]:
        """Return the plan as data for JSON."""
        return {
            "version": RECORD_VERSION,
            "method": self.method.as_record(),
            "t_end": self.t_end,
            "scheme": self.scheme.name,
            "is_exact": self.is_exact,
            "mass_scheme": self.mass_scheme.name if self.mass_scheme else None,
            "pml": asdict(self.pml) if self.pml else None,
            "stepping": self.stepping._asdict() if self.stepping else None,
        }

    @classmethod
    def from_record(cls, record: Any) -> "RunPlan":
        """Return the plan that `as_record` described. A damaged or newer record is an InputError."""
        try:
            if record["version"] != RECORD_VERSION:
                raise InputError(f"it has version {record['version']!r}, and this release reads {RECORD_VERSION}")
            stepping = TimeStepping(**record["stepping"]) if record["stepping"] else None
            if stepping is not None:
                check_choice("stepper", stepping.stepper, STEPPERS)
            return cls(
                method=Method.from_record(record["method"]),
                t_end=float(record["t_end"]),
                scheme=SCHEMES[record["scheme"]],
                is_exact=bool(record["is_exact"]),
                mass_scheme=MASS_SCHEMES[record["mass_scheme"]] if record["mass_scheme"] else None,
                pml=PMLProfile(**record["pml"]) if record["pml"] else None,
                stepping=stepping,
            )
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(
                f"The stored plan of this run cannot be read ({error}). Upgrade mrdg_cl if a later version wrote it, "
                "or else start a new run."
            ) from error


def choose_method(
    problem: WaveProblem, t_end: float, keywords: Mapping[str, Any], rules: Rules = CURRENT_RULES
) -> Method:
    """Check the method's `keywords` against the problem, and fill in all that they leave open of the grid.

    Every run starts here. The result depends on the arguments alone, and not on any device.
    """
    problem.forget_summaries()
    box = problem.box
    given = given_settings(box, keywords)
    read_method(box, given)  # so that a mistake in a setting is reported before its conflict with a PML
    settings = with_pml_settings(problem, given)
    method = read_method(box, settings, rules)
    if "cells" in settings and "level" not in settings:
        warn_of_slivers(method.mesh(box))

    # No step is longer than the time in which a wave crosses the box.
    fastest = float(summary_of(problem.c2, problem.box).samples.max()) ** 0.5
    check_steps(t_end, min(problem.box.widths) / fastest)

    if is_planned(problem, settings, method):
        planned = plan_grid(problem, t_end, settings, method)
        method = read_method(box, _with_derived_grid(box, settings, planned.settings), rules)
        method = replace(method, reason=planned.reason, work_growth=planned.work_growth)
    if has_derived_grid(problem) and not settings.keys() & {"eps", "rtol"}:
        method = replace(method, target=Target(SHOT_ERROR if problem.point_sources else DATA_ERROR))
    return replace(method, given_keys=frozenset(given))


def _with_derived_grid(box: Box, settings: dict[str, Any], derived: dict[str, Any]) -> dict[str, Any]:
    """Return `settings` with the `derived` ones that they leave open. Derived cells get their faces and their level."""
    if "cells" in settings:
        return {"degree": derived.get("degree")} | settings
    if derived.get("cells") is None:
        return derived | settings
    mesh = Mesh.of(box, derived["cells"])
    faces = []
    for (low, high), entry in zip(box.intervals, derived["cells"]):
        faces.append(np.linspace(low, high, entry + 1) if np.ndim(entry) == 0 else entry)
    return derived | {"cells": faces, "level": resolving_levels(mesh)} | settings


def plan_run(problem: WaveProblem, t_end: float, method: Method) -> RunPlan:
    """Choose the schemes and the matched layers that go with a method from `choose_method`."""
    grid = method.outline(problem.box)
    is_exact = asks_for_exact_form(problem, method)
    scheme = scheme_of(problem, method)
    mass_scheme = choose_mass_scheme(grid, problem.mass, scheme) if problem.mass else None
    return RunPlan(method, t_end, scheme, is_exact, mass_scheme, profile_of(problem, method))
