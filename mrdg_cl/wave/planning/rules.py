"""Editions and presets: named sets of the choices that no single setting controls."""

from dataclasses import dataclass, replace
from typing import Any


@dataclass(frozen=True)
class Rules:
    """Which refinements of the plain method a run uses. docs/method.md describes each.

    A checkpoint stores its run's rules, and a rule that a stored run does not list is off. So a new rule must be
    phrased such that False is how runs behaved before it.
    """

    edition: int
    derives_grid: bool = False  # without a preset, a shot or a gridded medium gets the grid that it needs
    averages_medium: bool = False  # medium = "auto" may take the averaged form
    stores_cells: bool = False  # a full grid keeps its state cell by cell
    rebuilds_free_surfaces: bool = False  # points close under a free surface get their values from its flux
    prefers_leapfrog: bool = False  # the default stepper is the leapfrog wherever that is the cheapest
    limits_time_error: bool = False  # the steps are shortened or controlled to meet the tolerance
    weighs_loads: bool = False  # a faint load may be followed less closely in time
    refines_for_waves: bool = False  # adaptivity leaves out offsets and backgrounds, and refines ahead of a pulse
    fits_cells: bool = False  # a derived full grid has any number of cells, whose widths follow the medium
    plans_grid: bool = False  # without grid, level, eps and preset, any problem gets the cheapest grid for its rtol
    corrects_dispersion: bool = False  # a linear shot may take leapfrog2, and then has its time error removed
    skips_quiet_cells: bool = False  # such a shot computes no cell before the first wave can have reached it
    trusts_smooth_media: bool = False  # smooth media and inclusions in a uniform medium take cheaper schemes
    models_uniform_spectrum: bool = False  # equal cells in a uniform medium get their step without Lanczos iteration
    adapts_as_paper: bool = False  # the grid is refined and coarsened in every step, by the paper's indicator alone
    steps_as_paper: bool = False  # without dt, the step comes from the paper's CFL numbers
    has_plain_stages: bool = False  # Runge-Kutta stages take boundary data at their own times, as the paper does


_EDITION_2 = Rules(
    edition=2,
    derives_grid=True,
    averages_medium=True,
    stores_cells=True,
    rebuilds_free_surfaces=True,
    prefers_leapfrog=True,
    limits_time_error=True,
    weighs_loads=True,
    refines_for_waves=True,
)

# The rules of new runs.
CURRENT_RULES = replace(
    _EDITION_2,
    edition=3,
    fits_cells=True,
    plans_grid=True,
    corrects_dispersion=True,
    skips_quiet_cells=True,
    trusts_smooth_media=True,
    models_uniform_spectrum=True,
)

# The rules of stored runs that name only their edition: those of version 0.1.0, and of version 0.2.0.
EDITIONS = {1: Rules(edition=1), 2: _EDITION_2}


@dataclass(frozen=True)
class Preset:
    """Defaults for the settings, and changes to the rules, that together reproduce a published method."""

    penalty_up_to_2d: float
    penalty_beyond_2d: float
    steppers: dict[int, str]  # by degree
    medium: str
    rules: dict[str, Any]

    def defaults(self, dimension: int, degree: int) -> dict[str, Any]:
        """Return the preset's values for the settings that the user has left out."""
        penalty = self.penalty_up_to_2d if dimension <= 2 else self.penalty_beyond_2d
        return {"penalty": penalty, "stepper": self.steppers[degree], "medium": self.medium}

    def amend(self, rules: Rules) -> Rules:
        """Return `rules` with the preset's changes."""
        return replace(rules, **self.rules)


PRESETS = {
    "paper": Preset(
        penalty_up_to_2d=10.0,
        penalty_beyond_2d=20.0,  # the paper's text says 30, but its tables were made with 20
        steppers={1: "ssprk2", 2: "ssprk3", 3: "rk4", 4: "rk4", 5: "rk4"},
        medium="interpolation",
        rules={
            "limits_time_error": False,
            "refines_for_waves": False,
            "adapts_as_paper": True,
            "steps_as_paper": True,
            "has_plain_stages": True,
        },
    )
}
