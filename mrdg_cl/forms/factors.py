"""Helpers for the 1D factors of a term, which the sweeps and the cell kernel share."""

import math
from typing import NamedTuple

import numpy as np

from ..space.box import Box
from .bilinear import BELOW, Atom, Term, Volume

IDENTITY = Volume(0, 0)  # the plain L2 product, whose matrix in an orthonormal basis is the identity

Factors = tuple[tuple[int, Atom], ...]  # (axis, atom) pairs


class Factorisation(NamedTuple):
    """A term's *core*, which is the one factor that is always applied whole, and its other factors."""

    axis: int
    core: Atom
    others: Factors  # without the identities


def factorise(term: Term) -> Factorisation:
    """Choose the core of a term: its first factor that has faces, or else the one with the most derivatives."""

    def priority(axis: int) -> float:
        atom = atoms[axis]
        return atom.test + atom.trial if isinstance(atom, Volume) else math.inf

    atoms = {axis: atom for axis, atom in term.atoms if atom != IDENTITY}
    if not atoms:
        return Factorisation(0, IDENTITY, ())
    core_axis = max(atoms, key=priority)
    core = atoms.pop(core_axis)
    return Factorisation(core_axis, core, tuple(atoms.items()))


def face_coordinates(box: Box, axis: int, fractions: np.ndarray, side: int) -> np.ndarray:
    """Return the coordinates just BELOW or ABOVE the faces at these `fractions` of the box.

    Beyond one end of the box lies the other end, which only periodic forms use.
    """
    if side == BELOW:
        return box.coordinate(axis, np.where(fractions == 0, 1.0, fractions), -1)
    return box.coordinate(axis, np.where(fractions == 1, 0.0, fractions), 1)


def face_mask(where: str, fractions: np.ndarray) -> np.ndarray:
    """Return which of the faces at these `fractions` of the box belong to the set that a `Face.where` names."""
    is_lower = fractions == 0
    is_upper = fractions == 1
    masks = {"lower": is_lower, "upper": is_upper, "interior": ~(is_lower | is_upper), "periodic": fractions >= 0}
    return masks[where]
