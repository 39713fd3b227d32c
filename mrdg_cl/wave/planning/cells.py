"""The keyword `cells`: checking it, and reconciling it with the other settings of the method."""

import math
import numbers
import reprlib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ...errors import InputError, SchemeWarning, check_integer, check_number, warn
from ...grid.keys import check_levels
from ...space.box import Box
from ...space.mesh import Mesh
from ...space.on_mesh.space import resolving_levels

AxisCells = int | tuple[float, ...]  # a count of equal cells, or the coordinates of all faces
Cells = tuple[AxisCells, ...]

MOST_CELLS = 1 << 30  # in all, since kernels count them in an int
MOST_ALONG_AXIS = 1 << 22  # planning keeps tables with an entry for each
END_TOLERANCE = 1e-6  # of the end cell's width; an end face may miss the box's side by this, as in float32 data
LEAST_SHARE = 1e-9  # of the box's width; a narrower cell is lost in the round-off of its coordinates
SLIVER_RATIO = 20.0  # a cell that is this much narrower than the median along its axis is reported
# The only values that these settings may have beside `cells`.
REQUIRED = {"grid": ["full"], "medium": ["auto"], "preset": []}


class DerivedCells(list[list[float]]):
    """The faces of a mesh that a run derived, as its solution's `method` lists them.

    They give way when they are passed on with a `level`, a `grid` or another setting that they do not fit, so that
    `solve(problem, **{**solution.method, "level": finer})` means what it says.
    """


class DerivedLevels(list[int]):
    """Levels that a run chose, as its solution's `method` lists them. They give way to other `cells`.

    Those of a planned adaptive grid bring its `threshold_share` into a later run.
    """

    def __init__(self, levels: Iterable[int] = (), threshold_share: float = 1.0) -> None:
        super().__init__(levels)
        self.threshold_share = threshold_share


def _is_list(value: Any) -> bool:
    """Return whether `value` is a list, a tuple or an array with at least one dimension."""
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _check_faces(entry: Any, axis: int, box: Box) -> tuple[float, ...]:
    """Return the user's faces across `axis`, if they increase from one side of the box to the other."""
    name = f"cells along x{axis + 1}"
    low, high = box.intervals[axis]
    if not (all(isinstance(face, float) for face in entry) and np.isfinite(entry).all()):
        entry = [check_number(f"Each face in {name}", face) for face in entry]
    faces = np.array(entry, float)
    if len(faces) < 2:
        raise InputError(f"{name} lists {len(faces)} face(s). Give a count, or all faces from {low:g} to {high:g}.")
    widths = np.diff(faces)
    if (widths <= 0).any():
        first = int((widths <= 0).argmax())
        raise InputError(f"The faces in {name} must increase, but {faces[first + 1]:g} follows {faces[first]:g}.")
    if (abs(faces[[0, -1]] - (low, high)) > END_TOLERANCE * np.maximum(widths[[0, -1]], (high - low) / 10)).any():
        raise InputError(
            f"The faces in {name} run from {faces[0]:.12g} to {faces[-1]:.12g}, but the domain runs from {low:.12g} "
            f"to {high:.12g}. List all faces, including both sides."
        )
    faces[[0, -1]] = low, high
    widths = np.diff(faces)
    if widths.min() < LEAST_SHARE * (high - low):
        raise InputError(f"Two faces in {name} all but coincide, at {faces[widths.argmin()]:.12g}. Remove one of them.")
    return tuple(faces.tolist())


def check_cells(cells: Any, box: Box) -> Cells:
    """Return a count or the faces for each axis, from the user's count for all axes or list with an entry for each."""
    entries = list(cells) if _is_list(cells) else [cells] * box.dimension
    are_numbers = all(isinstance(entry, numbers.Real) for entry in entries)
    if len(entries) != box.dimension:
        if box.dimension == 1 and len(entries) > 1 and are_numbers:
            raise InputError("cells takes one entry for each direction, so in 1D put the faces in a list: [[...]].")
        raise InputError(f"cells has {len(entries)} entries, but the domain has {box.dimension} direction(s).")
    checked: list[AxisCells] = []
    for axis, entry in enumerate(entries):
        if _is_list(entry):
            checked.append(_check_faces(entry, axis, box))
        elif isinstance(entry, numbers.Integral):
            checked.append(check_integer("A count in cells", entry, 1, MOST_ALONG_AXIS))
        else:
            raise InputError(
                f"cells takes a whole number or a list of faces for each direction, not {reprlib.repr(entry)}."
            )
    total = math.prod(entry if isinstance(entry, int) else len(entry) - 1 for entry in checked)
    if total > MOST_CELLS:
        raise InputError(f"cells asks for {total:.3g} cells, and a grid holds at most {MOST_CELLS:.3g}. Take fewer.")
    return tuple(checked)


def conflict_with_cells(settings: Mapping[str, Any]) -> str | None:
    """Return the key of a setting, other than `level`, that cannot go with `cells`, or None if there is none."""
    for key, values in REQUIRED.items():
        if settings.get(key) is not None and not (isinstance(settings[key], str) and settings[key] in values):
            return key
    return None


def _fits_level(box: Box, settings: Mapping[str, Any]) -> bool:
    """Return whether the `cells` and the `level` in `settings` are a pair such as a run with a derived mesh reports."""
    cells = check_cells(settings["cells"], box)
    are_faces = not any(isinstance(entry, int) for entry in cells)
    return are_faces and check_levels(settings["level"], box.dimension) == resolving_levels(Mesh.of(box, cells))


def _give_way(box: Box, settings: Mapping[str, Any]) -> bool:
    """Return whether `settings` have derived cells that the other settings, or another domain, overrule."""
    if not isinstance(settings.get("cells"), DerivedCells):
        return False
    if conflict_with_cells(settings):
        return True
    try:
        return "level" in settings and not _fits_level(box, settings)
    except InputError:
        return True  # the cells are those of another domain, or else the level is wrong, which is reported later


def reconcile_cells(box: Box, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return `settings` with any `cells` checked and with the full grid that they imply. Refuse what conflicts."""
    if "cells" not in settings or _give_way(box, settings):
        return {key: value for key, value in settings.items() if key != "cells"}
    cells = check_cells(settings["cells"], box)
    if key := conflict_with_cells(settings):
        raise InputError(
            f"cells makes a full grid with the averaged medium, and so cannot go with {key} = {settings[key]!r}. "
            f"Leave out {key}, or give level in place of cells."
        )
    if "level" in settings and not _fits_level(box, settings):
        if not isinstance(settings["level"], DerivedLevels):
            raise InputError("Give the mesh as cells or as level, not both.")
        settings = {key: value for key, value in settings.items() if key != "level"}
    return {**settings, "cells": cells, "grid": "full"}


def warn_of_slivers(mesh: Mesh) -> None:
    """Warn of a cell that is far narrower than most along its axis and than all across it, and so sets the step."""
    axis = int(np.argmin(mesh.widths))
    if mesh.has_equal_cells(axis):
        return
    widths = mesh.cell_widths(axis)
    usual = min([float(np.median(widths)), *np.delete(mesh.widths, axis)])
    if usual > SLIVER_RATIO * widths.min():
        warn(
            f"The cell at x{axis + 1} = {mesh.coordinates(axis, widths.argmin()):.6g} is only {widths.min():.3g} wide, "
            f"and makes the time step about {usual / widths.min():.0f} times shorter. Remove one of its faces: a bed "
            "that is thinner than a cell is averaged.",
            SchemeWarning,
        )
