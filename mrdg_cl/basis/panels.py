"""Quadrature on [0, 1] that finds a function's jumps, kinks and narrow peaks by bisection."""

import os
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from ..errors import InputError
from .legendre import gauss

START_PANELS = 1024
BYTES_PER_CELL = 1000  # that the users of a rule take on the host
MOST_PANELS = 1 << 15
NARROWEST = 2.0**-46
PROBES = 9
GAUSS_POINTS = 10


def resolve(
    function: Callable[[np.ndarray], np.ndarray],
    hints: np.ndarray,
    tolerance: float = 1e-13,
    fewest: int = START_PANELS,
    narrowest: float = NARROWEST,
) -> np.ndarray:
    """Edges of panels on each of which the function is a polynomial of low degree, to the tolerance.

    It is also checked at the `hints`, which lie in features that may be too thin for the probes.
    """
    # The probes reach the ends of a panel, so that no jump can hide between two panels.
    probes = (1 - np.cos(np.pi * np.arange(PROBES) / (PROBES - 1))) / 2
    to_series = np.linalg.inv(chebyshev.chebvander(2 * probes - 1, PROBES - 1))
    at_hints = function(hints) if len(hints) else hints
    width = 1 / fewest
    starts = np.arange(fewest) * width
    edges, scale = [starts, np.ones(1)], float(abs(at_hints).max(initial=0))
    while len(starts) and width > narrowest and sum(map(len, edges)) + len(starts) < MOST_PANELS:
        values = function(starts[:, None] + np.clip(width * probes, NARROWEST / 4, width - NARROWEST / 4))
        scale = max(scale, float(abs(values).max()))
        # Moving the end probes inwards changes a steep function by this much.
        slack = np.ptp(values, axis=1) * NARROWEST / width / 8
        is_rough = abs(values @ to_series[-2:].T).max(axis=1) > tolerance * scale + slack
        panel = np.searchsorted(starts, hints, "right") - 1
        within = (panel >= 0) & (hints < starts[panel] + width)
        hints, at_hints, panel = hints[within], at_hints[within], panel[within]
        fits = chebyshev.chebval(2 * (hints - starts[panel]) / width - 1, to_series @ values[panel].T, tensor=False)
        is_rough[panel[abs(fits - at_hints) > 1000 * (tolerance * scale + slack[panel])]] = True
        rough = starts[is_rough]
        width /= 2
        edges.append(rough + width)
        starts = np.column_stack([rough, rough + width]).ravel()
    return np.unique(np.concatenate(edges))


@dataclass(frozen=True)
class CellRule:
    """Gauss points on pieces of the cells of a uniform mesh. Arrays are (pieces, points)."""

    x: np.ndarray
    local: np.ndarray  # the coordinate in [0, 1] within the cell
    weights: np.ndarray  # they sum to 1 over each cell
    cell: np.ndarray  # of each piece

    def cell_sums(self, pieces: np.ndarray) -> np.ndarray:
        """Add up, along the first axis, what belongs to each cell."""
        return np.add.reduceat(pieces, np.flatnonzero(np.diff(self.cell, prepend=-1)), axis=0)


def cell_rule(level: int, edges: np.ndarray | None = None, points: int = GAUSS_POINTS) -> CellRule:
    """The rule of the mesh of `level`, with its cells cut at `edges`."""
    if hasattr(os, "sysconf") and BYTES_PER_CELL << level > os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"):
        raise InputError(
            f"Functions are integrated over all 2^{level} cells of the finest level, which takes about "
            f"{BYTES_PER_CELL * 2**level / 2**30:.0f} GiB, more than this machine has. Lower the level."
        )
    cuts = np.arange((1 << level) + 1.0)
    if edges is not None:
        cuts = np.union1d(cuts, edges * 2**level)
    nodes, weights = gauss(points)
    cell, widths = cuts[:-1].astype(np.int64), np.diff(cuts)[:, None]
    local = (cuts[:-1] - cell)[:, None] + widths * nodes
    return CellRule((cell[:, None] + local) / 2**level, local, widths * weights, cell)
