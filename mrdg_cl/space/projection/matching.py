"""The exact comparison of wavelet coefficients on two sets of elements of the same box."""

import math

import numpy as np

from ...device.launch import Vector, run
from ...grid import keys
from ...sweeps.chain import Link, plan_chain
from ...sweeps.transforms import raise_degree
from ..core import SpaceCore


def _blocks(space: SpaceCore, vector: Vector, size: int) -> np.ndarray:
    """Return a row of coefficients for each element, in the basis of `size`, which is at least the space's own."""
    block = size**space.dimension
    if size > space.size:
        raised = space.grid.arrays.new(block)
        links = [Link(axis, raise_degree(space.size, size)) for axis in range(space.dimension)]
        run(plan_chain(space.sweeper, links, space.shape, vector, raised))
        vector = raised
    return space.runtime.read(vector, space.grid.count * block).reshape(-1, block)


def wavelet_distance(first: SpaceCore, x: Vector, second: SpaceCore, y: Vector) -> float:
    """Return the L2 distance between the scalar fields with the coefficients x and y."""
    size = max(first.size, second.size)
    difference = _blocks(first, x, size).astype(float)
    others = _blocks(second, y, size).astype(float)
    rows = keys.positions(second.grid.numbers, first.grid.numbers)
    difference[rows[rows >= 0]] -= others[rows >= 0]
    return math.hypot(np.linalg.norm(difference), np.linalg.norm(others[rows < 0]))
