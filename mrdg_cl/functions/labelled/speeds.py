"""Checks that refuse wave speeds that no medium has, and name the likely mistake."""

import numpy as np

from ...errors import InputError
from ..gridded import GriddedModel
from .units import SPEEDS

# If a model states its units, its largest speed must lie between these two, in m/s.
SLOWEST = 20.0
FASTEST = 50_000.0
# The values that programs commonly write for missing data.
MISSING_DATA_MARKS = (-999.25, -999.0, -9999.0, -99999.0, -32768.0, -32767.0, 99999.0, 999999.0)


def _check_for_missing_data(source: str, values: np.ndarray) -> None:
    """Refuse huge values, and the usual marks for missing data if they are negative or far above the median."""
    magnitudes = abs(values)
    stands_out = (values < 0) | (magnitudes > 10 * np.median(magnitudes))
    is_missing = (np.isin(values, MISSING_DATA_MARKS) & stands_out) | (magnitudes > 1e29)
    if is_missing.any():
        raise InputError(
            f"{source} holds the value {values[is_missing][0]:g} at {is_missing.sum()} sample(s). That is likely a "
            "mark for missing data: fill them in."
        )


def _likely_cause(fastest: float, power: int) -> str:
    """Return the likeliest reason for an impossible largest speed, which is given in the model's stated unit."""
    if 0.01 <= fastest < 1:
        return "they are in km/s, or slownesses, which need units such as 's/km' or 's2/km2'"
    if 1 <= fastest < SLOWEST:
        return "they are in km/s"
    if 100 < fastest < 15_000:
        return "they are in m/s"
    if fastest < 0.01:
        return "they are slownesses, which need units such as 's/m' or 's2/m2'"
    if 1e5 < fastest < 1e8 and power == 1:
        return "they are squares of speeds, for c2"
    return "they have another type or unit"


def check_speeds(source: str, values: np.ndarray, units: str | None) -> None:
    """Refuse marks for missing data, vanishingly small values and, if `units` of speed are given, impossible speeds."""
    finite = values[np.isfinite(values)].astype(float)
    if not finite.any():
        return
    _check_for_missing_data(source, finite)
    largest = float(abs(finite).max())
    if largest < 1e-29:
        raise InputError(f"The values in {source} are all below {largest:.1g}. Check their type.")
    if units is None:
        return
    metres, power = SPEEDS[units]
    fastest = largest ** (1 / power)
    if not SLOWEST <= metres * fastest <= FASTEST:
        raise InputError(
            f"With units = '{units}', the fastest wave in {source} travels at {metres * fastest:.4g} m/s. Most likely "
            f"{_likely_cause(fastest, power)}. If they are right, give them in the domain's units, and set units = '-'."
        )


def doubt_about_units(source: str, model: GriddedModel, power: int, length_unit: str, t_end: float) -> str | None:
    """Return a message if a model without stated units seems to be in other units than the domain, or else None.

    `power` is 1 for a model of speeds, and 2 for a model of their squares.
    """
    fastest = float(abs(model.values).max()) ** (1 / power)
    width = float((model.spacing * model.values.shape).max())
    barely_moves = length_unit == "m" and model.spacing.min() >= 2 and 0 < fastest * t_end < width / 100
    if barely_moves and fastest < 1:
        advice = "Most likely it holds slownesses, and needs units such as 's/km' or 's2/km2'"
    elif barely_moves and 1 < fastest < 10:
        advice = f"Most likely it needs units = '{'km/s' if power == 1 else 'km2/s2'}'"
    elif length_unit == "km" and 300 < fastest < 15_000:
        advice = f"Most likely it needs units = '{'m/s' if power == 1 else 'm2/s2'}'"
    else:
        return None
    return (
        f"The fastest wave in {source} travels at {fastest:.4g} {length_unit}/s. {advice}. If it is right as it is, "
        "set units = '-'."
    )
