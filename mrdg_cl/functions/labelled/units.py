"""Recognising units and the names of axes in the headings and variable names of input files."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from ...errors import InputError
from ..tree import axis_names


class SpeedUnit(NamedTuple):
    """A unit of speed, or of the square of a speed."""

    metres: float  # the size of the unit of length
    power: int  # 1 for a speed, and 2 for its square


# Each table maps the standard spelling of a unit to its size in SI units.
METRES = {"m": 1.0, "km": 1000.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048}
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
SPEEDS = {
    **{f"{name}/s": SpeedUnit(metres, 1) for name, metres in METRES.items()},
    **{f"{name}2/s2": SpeedUnit(metres, 2) for name, metres in METRES.items()},
}
# The unit of speed that goes with each unit of slowness, and 1 for a slowness or 2 for its square.
SLOWNESSES = {
    **{f"s/{name}": (f"{name}/s", 1) for name in METRES},
    **{f"s2/{name}2": (f"{name}/s", 2) for name in METRES},
}
DENSITIES = {"kg/m3": 1.0, "g/cm3": 1000.0}
ALL_UNITS = {*METRES, *SECONDS, *SPEEDS, *DENSITIES}

# The substitutions that bring a unit into its standard spelling, in the order in which they apply.
SPELLINGS = [
    (r"\^|\*\*|\.$", ""),  # m^2, m**2, ft.
    (r"kilo", "k"),
    (r"centi", "c"),
    (r"milli", "m"),
    (r"micro|\u03bc|\u00b5", "u"),
    (r"nano", "n"),
    (r"met(er|re)s?", "m"),
    (r"f(ee|oo)t", "ft"),
    (r"sec(ond)?s?", "s"),
    (r"[ .*]?s-(\d)$", r"/s\1"),  # m s-1
    (r" ?(per|/) ?|p(?=s$)", "/"),  # m per s, mps
    (r"/s1$", "/s"),
    (r"^f/s$|^fts$", "ft/s"),  # fps
    (r"gram(me)?s?", "g"),
    (r"[ .*]?(c?m)-3$", r"/\g<1>3"),  # kg m-3
    (r"/(cc|ml)$", "/cm3"),
    (r"\u00b3$", "3"),  # a superscript 3
]
# Group 1 is the text in brackets, as in "x (km)" or "x [in km]".
BRACKETED = re.compile(r"[(\[]\s*(?:in )?([^)\]]*)[)\]]")
# The level from which a length is measured, as in "m below sea level".
DATUM = re.compile(r"\s+\(?(below|above|[ab]m?sl)\b.*", re.IGNORECASE)
# What may come before a unit without brackets: a separator (x_km), a change of case (xKm), or a short name (tms).
BEFORE_UNIT = re.compile(r"[\s_/.,]+|(?<=[a-z])(?=[A-Z])|^(?i:time|depth|[txyz])(?=[a-z]{2}$)")
# An axis's letter with a prefix or a suffix, such as gx, zs or xpos. Group 1 or 2 is the letter.
DECORATED_AXIS = re.compile(r"^(?:[grs]|rec|src|pos)([xyz])$|^([xyz])(?:[grs]|rec|src|pos|coord)$")
# Other words for the first direction.
ALONG_X = {"offset", "distance", "dist", "range", "easting", "east", "lateral", "horizontal"}
# The words for a last direction that points up.
UPWARD = {"elevation", "elevations", "elev", "height", "heights", "altitude"}


def unit_named(text: str) -> str:
    """Return the standard spelling of a unit: "km/s" for "kilometres per second". The result need not be a unit."""
    text = text.strip().lower()
    for pattern, replacement in SPELLINGS:
        text = re.sub(pattern, replacement, text)
    return text


def is_unit(text: str) -> bool:
    """Return whether `text` spells a known unit of length, time, speed or density."""
    return unit_named(text) in ALL_UNITS


def unit_in(heading: str) -> str | None:
    """Return the unit in a heading such as "x (km)", "x_km", "xKm" or "tms", or None.

    Text in brackets is returned even if it is no known unit, so that the caller can refuse it.
    """
    bracketed = BRACKETED.findall(heading)
    if bracketed and bracketed[-1].strip(" -"):
        return str(bracketed[-1])
    # R turns "vp (km/s)" into "vp..km.s.", and MATLAB turns "x (km)" into "x_km_".
    heading = heading.rstrip("._ ")
    endings = [heading[match.end() :] for match in BEFORE_UNIT.finditer(heading)]
    if len(heading) > 1:  # a lone "m" or "s" is a name
        endings.append(heading)
    for ending in endings:
        for spelling in (ending, re.sub(r"[_.]", "/", ending), ending.replace("kms", "km/s")):
            if is_unit(spelling):
                return spelling
    return None


def units_described(text: str) -> list[str]:
    """Return what may be units in a description such as "Depth (ft)" or "speed in ft/s", in their standard spelling."""
    if re.search(r"convert|original|former|\bwas\b", text.lower()):
        return []  # it may speak of an earlier unit
    phrases = BRACKETED.findall(text) + re.findall(r"(?:\bin |, *|(?<=[^\d\s]) (?=\S+$))(\w+ per \w+|[^\s,;()]+)", text)
    return [unit_named(DATUM.sub("", phrase)) for phrase in phrases]


def describes_heights(text: str) -> bool:
    """Return whether a description such as "Elevation" or "m above sea level" says that a coordinate points up."""
    words = set(re.findall(r"[a-z]+", text.lower()))
    if re.search(r"positive\W+up", text.lower()):
        return True
    return bool(words & {*UPWARD, "above", "asl", "amsl"}) and not words & {"depth", "below", "down", "downward"}


def conversion_factor(unit: str | None, target: str, sizes: Mapping[str, float], subject: str) -> float:
    """Return the factor that converts from `unit` to `target`, which is 1 if no unit is given.

    `sizes` is the table of the allowed units, such as `METRES`. `subject` starts the error message for any other unit.
    """
    if not unit:
        return 1.0
    if unit_named(unit) not in sizes:
        raise InputError(f"{subject} is in {unit!r}, which is none of {', '.join(sizes)}. Convert it to one of those.")
    return sizes[unit_named(unit)] / sizes[target]


def field_axis_names(dimension: int) -> dict[str, int]:
    """Return the direction of each axis name, including the seismic names for the last: depth and, in 2D, z."""
    names = axis_names(dimension) | {"depth": dimension - 1}
    if dimension == 2:
        names["z"] = 1
    return names


def words_in(text: str) -> list[str]:
    """Return the words outside brackets in lower case. Both ReceiverX and receiver_x give "receiver" and "x"."""
    without_brackets = re.sub(r"[(\[].*?[)\]]", " ", text)
    separated = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", without_brackets)
    return re.findall(r"[^\W_]+", separated.lower())


def axes_in(text: str, dimension: int) -> list[int]:
    """Return the directions that the words of `text` name, counted from 0, each once and in the order of the text."""
    known = field_axis_names(dimension) | dict.fromkeys(ALONG_X, 0)
    if dimension > 1:
        known |= {"northing": 1, "north": 1}
    directions = []
    for word in words_in(text):
        name = DECORATED_AXIS.sub(r"\1\2", word).removesuffix("s")
        if name in known and known[name] not in directions:
            directions.append(known[name])
    return directions
