"""Refusing speeds that no medium has, with their likely cause."""

from pathlib import Path

import numpy as np

from ...errors import InputError
from ...functions.gridded import GriddedModel
from ..units import SPEEDS

SLOWEST, FASTEST = 20.0, 50_000.0  # in m/s, for the fastest wave of a model that states its units
MARKERS = (-999.25, -999.0, -9999.0, -99999.0, -32768.0, -32767.0, 99999.0, 999999.0)  # of missing values


def check_speeds(path: Path, values: np.ndarray, units: str | None) -> None:
    finite = values[np.isfinite(values)].astype(float)
    if not finite.any():
        return
    is_marked = np.isin(finite, MARKERS) & (abs(finite) > 10 * np.median(abs(finite))) | (abs(finite) > 1e29)
    if (is_marked := is_marked | np.isin(finite, MARKERS) & (finite < 0)).any():
        raise InputError(
            f"{path} holds the value {finite[is_marked][0]:g} at {is_marked.sum()} sample(s). That is likely a mark "
            "for missing data: fill them in."
        )
    if abs(finite).max() < 1e-29:
        raise InputError(f"The values in {path} are all below {abs(finite).max():.1g}. Check their type.")
    if units is None:
        return
    size, power = SPEEDS[units]
    fastest = float(abs(finite).max()) ** (1 / power)
    if not SLOWEST <= size * fastest <= FASTEST:
        causes = {
            "they are in km/s": 0.1 < fastest < SLOWEST,
            "they are in m/s": 100 < fastest < 15_000,
            "they are slownesses, of which you need the reciprocals": fastest < 0.01,
            "they are squares of speeds, for c2": 1e5 < fastest < 1e8 and power == 1,
        }
        cause = next((cause for cause, holds in causes.items() if holds), "they have another type or unit")
        raise InputError(
            f"With units = '{units}', the fastest wave in {path} travels at {size * fastest:.4g} m/s. Most likely "
            f"{cause}. If they are right, give them in the domain's units, and set units = '-'."
        )


def check_against_domain(path: Path, model: GriddedModel, power: int, length_unit: str, t_end: float) -> None:
    """For a model that states no units. Any would do, unless kilometres have met metres."""
    fastest, width = float(abs(model.values).max()) ** (1 / power), float((model.spacing * model.values.shape).max())
    is_slow = length_unit == "m" and 1 < fastest < 10 and model.spacing.min() >= 2 and 0 < fastest * t_end < width / 100
    if is_slow or (length_unit == "km" and 300 < fastest < 15_000):
        likely = ("km" if is_slow else "m") + ("/s" if power == 1 else "2/s2")
        raise InputError(
            f"The fastest wave in {path} travels at {fastest:.4g} {length_unit}/s. Most likely it needs "
            f"units = '{likely}'. If it is right as it is, set units = '-'."
        )
