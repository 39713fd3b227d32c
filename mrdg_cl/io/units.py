"""Units and axes, as files name them."""

import re
from collections.abc import Mapping

from ..errors import InputError
from ..functions.tree import axis_names

METRES = {"m": 1.0, "km": 1000.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048}
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
# The size in metres, and 1 for a speed or 2 for its square.
SPEEDS = {f"{name}{n}/s{n}": (size, power) for power, n in ((1, ""), (2, "2")) for name, size in METRES.items()}
DENSITIES = {"kg/m3": 1.0, "g/cm3": 1000.0}
SPELLINGS = [
    (r"\^|\*\*|\.$", ""),
    (r"kilo", "k"),
    (r"centi", "c"),
    (r"milli", "m"),
    (r"micro|\u03bc|\u00b5", "u"),
    (r"nano", "n"),
    (r"met(er|re)s?", "m"),
    (r"f(ee|oo)t", "ft"),
    (r"sec(ond)?s?", "s"),
    (r"[ .*]?s-(\d)$", r"/s\1"),
    (r" ?(per|/) ?|p(?=s$)", "/"),
    (r"/s1$", "/s"),
    (r"gram(me)?s?", "g"),
    (r"[ .*]?(c?m)-3$", r"/\g<1>3"),
    (r"/(cc|ml)$", "/cm3"),
    (r"\u00b3$", "3"),
]
ALONG_X = {"offset", "distance", "dist", "range", "easting", "east", "lateral", "horizontal"}


def unit_named(text: str) -> str:
    """In the spelling of the tables above, if it is one of theirs."""
    text = text.strip().lower()
    for pattern, plain in SPELLINGS:
        text = re.sub(pattern, plain, text)
    return text


def is_unit(text: str) -> bool:
    return unit_named(text) in {*METRES, *SECONDS, *SPEEDS, *DENSITIES}


def unit_in(heading: str) -> str | None:
    """As in x (km), x_km, xKm, tms, or what R and MATLAB make of brackets: vp..km.s. and x_km_."""
    brackets = re.findall(r"[(\[]\s*(?:in )?([^)\]]*)[)\]]", heading)
    if brackets and brackets[-1].strip(" -"):
        return str(brackets[-1])
    heading = heading.rstrip("._ ")
    starts = re.finditer(r"[\s_/.,]+|(?<=[a-z])(?=[A-Z])|^(?i:time|depth|[txyz])(?=[a-z]{2}$)", heading)
    tails = [heading[match.end() :] for match in starts] + [heading] * (len(heading) > 1)
    spellings = [own for tail in tails for own in (tail, re.sub(r"[_.]", "/", tail), tail.replace("kms", "km/s"))]
    return next(filter(is_unit, spellings), None)


def size_of(unit: str | None, known: Mapping[str, float], own: str, what: str) -> float:
    """In `own` units, which are also those of whatever names none."""
    if not unit:
        return 1.0
    if unit_named(unit) not in known:
        raise InputError(f"{what} is in {unit!r}, which is none of {', '.join(known)}. Convert it to one of those.")
    return known[unit_named(unit)] / known[own]


def field_axis_names(dimension: int) -> dict[str, int]:
    """Also those that seismic files use for the last direction."""
    return axis_names(dimension) | {"depth": dimension - 1} | ({"z": 1} if dimension == 2 else {})


def words_in(text: str) -> list[str]:
    """Outside brackets, with ReceiverX and receiver_x alike."""
    bare = re.sub(r"[(\[].*?[)\]]", " ", text)
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", bare).lower())


def axes_in(text: str, dimension: int) -> list[int]:
    """The directions that it names, in its order."""
    known = field_axis_names(dimension) | ({"northing": 1, "north": 1} if dimension > 1 else {})
    # Such as gx, zs and xpos.
    words = [
        re.sub(r"^(?:[grs]|rec|src|pos)([xyz])$|^([xyz])(?:[grs]|rec|src|pos|coord)$", r"\1\2", w)
        for w in words_in(text)
    ]
    found = [0 if word.removesuffix("s") in ALONG_X else known.get(word.removesuffix("s")) for word in words]
    return list(dict.fromkeys(axis for axis in found if axis is not None))
