"""The one-dimensional factors of a term, as every lowering needs them."""

import math

import numpy as np

from ..space.box import Box
from .bilinear import Atom, Term, Volume

Split = tuple[tuple[int, Atom], ...]


IDENTITY = Volume(0, 0)


def core_of(term: Term) -> tuple[int, Atom, Split]:
    """One factor of each product is applied whole: that with faces, or else with the most derivatives."""
    atoms = [(axis, atom) for axis, atom in term.atoms if atom != IDENTITY] or [(0, IDENTITY)]
    core = max(atoms, key=lambda pair: pair[1].test + pair[1].trial if isinstance(pair[1], Volume) else math.inf)
    return *core, tuple(pair for pair in atoms if pair is not core)


def face_coordinates(box: Box, axis: int, fractions: np.ndarray, side: int) -> np.ndarray:
    """Just beside the faces. Beyond an end of the box lies the other end, which only periodic forms use."""
    fractions = np.where(fractions == side, 1.0 - side, fractions)
    return box.coordinate(axis, fractions, 2 * side - 1)


def face_mask(where: str, fractions: np.ndarray) -> np.ndarray:
    ends = {"lower": fractions == 0, "upper": fractions == 1}
    return {**ends, "interior": ~(ends["lower"] | ends["upper"]), "periodic": fractions >= 0}[where]
