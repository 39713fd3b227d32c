"""Back through averages.py, on the host: from derivatives by a cell's weights to those by a function's samples."""

from collections.abc import Callable, Iterator

import numpy as np

from ..basis.averaging import Samples, larger_share, penalty_shares
from ..forms.bilinear import Diffusion
from ..functions.function import Function
from .averages import NO_AXIS, coordinates, samples_of, slabs_of
from .tiles import Cells

# The coordinates of a tensor grid, and the misfit's derivative by the logarithm of the function at each point.
Sensitivity = tuple[list[np.ndarray], np.ndarray]
Pull = Callable[[np.ndarray], np.ndarray]


def _averaged(samples: Samples, cells: slice, values: np.ndarray, axis: int, points: int) -> tuple[np.ndarray, Pull]:
    moved = np.moveaxis(values, axis, 0)
    result, pull = samples.averages_with_pull(moved.reshape(len(moved), -1), points, cells)

    def arranged(flat: np.ndarray) -> np.ndarray:
        return np.moveaxis(flat.reshape(-1, *moved.shape[1:]), 0, axis)

    return arranged(result), lambda given: arranged(pull(np.moveaxis(given, axis, 0).reshape(result.shape)))


def _by_weights(sums: np.ndarray, weights: np.ndarray, axis: int, points: int, atom: Diffusion) -> np.ndarray:
    """A derived share of the penalty depends on its cell's weights."""
    sums, weights = (np.moveaxis(own, axis, -1) for own in (sums, weights))
    sums = sums.reshape(*sums.shape[:-1], -1, points + 1)
    found = sums[..., :points]
    if atom.penalty is None:
        ends = weights.reshape(found.shape) @ penalty_shares(points).T
        found = found + (sums[..., points:] * (ends / larger_share(ends)[..., None]) ** 7 / 2) @ penalty_shares(points)
    return np.moveaxis(found.reshape(weights.shape), -1, axis)


def sensitivities(
    cells: Cells, function: Function, parts: list[tuple[int, Diffusion | None, np.ndarray]]
) -> Iterator[Sensitivity]:
    """A slab at a time. A part is a flux's axis, atom and tensor of sums, or NO_AXIS and those of a mass."""
    space, samples = cells.space, samples_of(cells, function)
    for first, end in slabs_of(samples):
        x = [coordinates(cells, axis, along.x) for axis, along in enumerate(samples)]
        x[0] = x[0][slice(*samples[0].starts[[first, end]])]
        values, total = function(dict(enumerate(np.ix_(*x)))), 0.0
        for along, atom, sums in parts:
            points = atom.points(space.degree) if atom else space.size
            result, pulls = values if along == NO_AXIS else 1 / values, []
            for axis in sorted(range(space.dimension), key=lambda axis: axis != along):
                own = slice(first, end) if axis == 0 else slice(0, cells.counts[axis])
                result, pull = _averaged(samples[axis], own, result, axis, points if axis == along else space.size)
                pulls.append(pull)
                if axis == along:
                    result = 1 / result
                    pulls.append(lambda given, inverse=result: -given * inverse**2)  # type: ignore[misc]
            rows = len(sums) // cells.counts[0]
            found = sums[first * rows : end * rows].astype(float)
            if atom is not None:
                found = _by_weights(found, result, along, points, atom) / cells.widths[along] ** 2
            for pull in reversed(pulls):
                found = pull(found)
            total = total + (found * values if along == NO_AXIS else -found / values)
        yield x, np.asarray(total)
