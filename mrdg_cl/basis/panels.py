"""Quadrature on [0, 1] that finds a function's jumps, kinks and narrow peaks by bisection."""

import os
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from ..errors import InputError
from .legendre import gauss

START_PANELS = 1024  # bisection starts from this many equal panels
MOST_PANELS = 1 << 15
NARROWEST = 2.0**-46  # a panel of this width is not halved again
TOLERANCE = 1e-13  # of the fit on a panel, relative to the function's largest value
PROBES = 9  # the Chebyshev points at which a panel is sampled
GAUSS_POINTS = 10  # on each piece of a cell, by default
BYTES_PER_CELL = 1000  # the host memory that the users of a cell rule take
# The probes reach the ends of a panel, so that no jump can hide between two panels.
PROBE_PLACES = (1 - np.cos(np.pi * np.arange(PROBES) / (PROBES - 1))) / 2
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(2 * PROBE_PLACES - 1, PROBES - 1))


def roughness(values: np.ndarray) -> np.ndarray:
    """Return the size of the two highest Chebyshev coefficients of each panel, from its `values` at the probes."""
    return abs(values @ _TO_SERIES[-2:].T).max(axis=1)


def resolve(
    function: Callable[[np.ndarray], np.ndarray],
    hints: np.ndarray,
    tolerance: float = TOLERANCE,
    fewest: int = START_PANELS,
    narrowest: float = NARROWEST,
) -> np.ndarray:
    """Return the edges of panels of [0, 1] on each of which `function` is a polynomial of low degree.

    Args:
        function: Takes an array of points in [0, 1], of any shape.
        hints: More points at which the fit is checked. They lie in features that may be too thin for the probes.
        tolerance: The error of the fit, relative to the function's largest value.
        fewest: The number of equal panels to start from.
        narrowest: The width at which bisection stops.
    """
    at_hints = function(hints) if len(hints) else hints
    scale = float(abs(at_hints).max(initial=0))
    width = 1 / fewest
    starts = np.arange(fewest) * width  # of the panels that are still to be tested, which all have this width
    edges = [starts, np.ones(1)]
    while len(starts) and width > narrowest and sum(map(len, edges)) + len(starts) < MOST_PANELS:
        values = function(starts[:, None] + np.clip(width * PROBE_PLACES, NARROWEST / 4, width - NARROWEST / 4))
        scale = max(scale, float(abs(values).max()))
        # Moving the end probes inwards changes a steep function by this much.
        slack = np.ptp(values, axis=1) * NARROWEST / width / 8
        allowed_error = tolerance * scale + slack
        is_rough = roughness(values) > allowed_error

        # A hint in a panel that has been accepted is of no further use.
        panel = np.searchsorted(starts, hints, "right") - 1
        is_pending = (panel >= 0) & (hints < starts[panel] + width)
        hints = hints[is_pending]
        at_hints = at_hints[is_pending]
        panel = panel[is_pending]
        fits = chebyshev.chebval(2 * (hints - starts[panel]) / width - 1, _TO_SERIES @ values[panel].T, tensor=False)
        is_missed = abs(fits - at_hints) > 1000 * allowed_error[panel]
        is_rough[panel[is_missed]] = True

        rough_starts = starts[is_rough]
        width /= 2
        edges.append(rough_starts + width)
        starts = np.column_stack([rough_starts, rough_starts + width]).ravel()
    return np.unique(np.concatenate(edges))


@dataclass(frozen=True)
class CellRule:
    """A quadrature rule with Gauss points on pieces of the cells of a uniform mesh of [0, 1]."""

    x: np.ndarray  # (pieces, points): the position in [0, 1]
    local: np.ndarray  # (pieces, points): the position within the cell, from 0 to 1
    weights: np.ndarray  # (pieces, points): they sum to 1 over each cell
    cell: np.ndarray  # (pieces,): the cell that holds each piece

    def cell_sums(self, pieces: np.ndarray) -> np.ndarray:
        """Add up the rows of `pieces`, one for each piece, to give one row for each cell."""
        first_pieces = np.flatnonzero(np.diff(self.cell, prepend=-1))
        return np.add.reduceat(pieces, first_pieces, axis=0)


def cell_rule(level: int, edges: np.ndarray | None = None, points: int = GAUSS_POINTS) -> CellRule:
    """Return the rule on 2^level equal cells that are cut at `edges`, with `points` Gauss points on each piece."""
    if hasattr(os, "sysconf") and BYTES_PER_CELL << level > os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"):
        raise InputError(
            f"Functions are integrated over all 2^{level} cells of the finest level, which takes about "
            f"{BYTES_PER_CELL * 2**level / 2**30:.0f} GiB, more than this machine has. Lower the level."
        )
    cuts = np.arange((1 << level) + 1.0)
    if edges is not None:
        cuts = np.union1d(cuts, edges * 2**level)
    nodes, weights = gauss(points)
    cell = cuts[:-1].astype(np.int64)
    widths = np.diff(cuts)[:, None]
    local = (cuts[:-1] - cell)[:, None] + widths * nodes
    return CellRule((cell[:, None] + local) / 2**level, local, widths * weights, cell)
