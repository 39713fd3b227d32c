"""Matching observed traces to those of a case, by the positions in their headers.

A position is a row of six lengths in metres: the source's x, y and depth, and then the receiver's.
"""

from typing import NamedTuple

import numpy as np

X_COLUMNS = [0, 3]
Y_COLUMNS = [1, 4]
DEPTH_COLUMNS = [2, 5]


class Match(NamedTuple):
    """How the observed traces correspond to those of the case."""

    order: np.ndarray | None  # the observed trace for each of the case's, or None to take them as they come
    misplaced: int | None = None  # the first trace that lies elsewhere than the case's, if they do not match


def _comparable(stated: np.ndarray, expected: np.ndarray, dimension: int) -> tuple[np.ndarray, np.ndarray]:
    """Return both sets of positions with zeros in each column that the headers or the case leave open.

    Headers measure heights from any datum, so depths count from the shallowest, and only where they vary.
    """
    stated = stated.copy()
    expected = expected.copy()
    for column in DEPTH_COLUMNS:
        depths = stated[:, column]
        extent = [expected[:, column].min(), expected[:, column].max()]
        if np.allclose([-depths.max(), -depths.min()], extent, rtol=0.01):
            depths *= -1  # the headers give depths where heights belong
        depths -= depths.min()
        expected[:, column] -= extent[0]
    is_open = np.count_nonzero(stated, axis=0) == 0
    if dimension < 3:
        is_open[Y_COLUMNS] = True
    stated[:, is_open] = 0
    expected[:, is_open] = 0
    return stated, expected


def _find_each(stated: np.ndarray, expected: np.ndarray, tolerance: float) -> np.ndarray | None:
    """Return the row of `stated` at each `expected` position, or None unless the numbers of rows at each agree."""
    from scipy.spatial import KDTree  # slow to import

    places, wanted = np.unique(expected, axis=0, return_inverse=True)
    distances, found = KDTree(places).query(stated, p=np.inf)
    rows = np.flatnonzero(distances <= tolerance)
    if not np.array_equal(np.bincount(found[rows], minlength=len(places)), np.bincount(wanted.ravel())):
        return None
    order = np.empty(len(expected), int)
    order[np.argsort(wanted.ravel(), kind="stable")] = rows[np.argsort(found[rows], kind="stable")]
    return order


def _errors_on_map(stated: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Return each trace's horizontal distance from the case's, after the best shift, rotation and reflection."""
    from scipy.linalg import orthogonal_procrustes  # slow to import

    ends = [columns for columns in zip(X_COLUMNS, Y_COLUMNS) if stated[:, columns].any()]
    if not ends:
        return np.zeros(len(stated))
    on_map, in_case = (np.concatenate([rows[:, columns] for columns in ends]) for rows in (stated, expected))
    on_map = on_map - on_map.mean(axis=0)
    in_case = in_case - in_case.mean(axis=0)
    rotation, _ = orthogonal_procrustes(on_map, in_case)
    return np.linalg.norm(on_map @ rotation - in_case, axis=1).reshape(len(ends), -1).max(axis=0)


def match_positions(stated: np.ndarray, expected: np.ndarray, dimension: int, tolerance: float) -> Match:
    """Match the positions that the headers state to the `expected` ones of a case with `dimension` directions.

    Traces with the case's own coordinates may come in any order, and among others. Traces with the coordinates of a
    map, which have any origin and bearing, must come in the case's order.
    """
    own, in_case = _comparable(stated, expected, dimension)
    has_same_count = len(stated) == len(expected)
    if has_same_count and (abs(own - in_case) <= tolerance).all():
        return Match(None)
    order = _find_each(own, in_case, tolerance)
    if order is not None or not has_same_count:
        return Match(order)
    depth_errors = abs(own - in_case)[:, DEPTH_COLUMNS].max(axis=1)
    errors = np.maximum(_errors_on_map(stated, expected), depth_errors)
    # Both coordinates of a point are rounded, and so is the fit.
    return Match(None, int(errors.argmax()) if errors.max() > 2 * tolerance else None)


def misplaced_in_depth(stated: np.ndarray, expected: np.ndarray, top: float, tolerance: float) -> int | None:
    """Return the trace whose depths are furthest from the case's, or None if one datum explains them all.

    Sources and receivers share their datum, which may be any. If the headers place only one of the two, a depth below
    the datum must be the case's own, or count from the `top` of its domain.
    """
    sources, receivers = stated[:, DEPTH_COLUMNS].T
    wanted_sources, wanted_receivers = expected[:, DEPTH_COLUMNS].T
    if sources.any() and receivers.any():
        # Some headers give the receivers' depths where their heights belong.
        readings = [sign * receivers - sources - (wanted_receivers - wanted_sources) for sign in (1, -1)]
    else:
        depths, wanted = (sources, wanted_sources) if sources.any() else (receivers, wanted_receivers)
        if not (depths > 0).all():
            return None
        readings = [depths + datum - wanted for datum in (0, top)]
    errors = min(map(abs, readings), key=np.max)
    return int(errors.argmax()) if errors.max() > tolerance else None
