"""Element keys and standard sets of elements, on the host.

An element has one number for each direction: 0 at level 0, and 2^(l-1) + j for the j-th wavelet support of level l.
Its parent in a direction has half its number there. A set of elements is an array of `numbers` with the shape
(count, dimension). A key packs an element's numbers into 64 bits, with the first direction lowest.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from ..errors import InputError, check_integer

Levels = tuple[int, ...]  # one for each direction
DEEPEST_LEVEL = 30  # cell numbers need one bit more, and kernels hold them in an int


def key_bits(dimension: int) -> int:
    """Return the number of bits that each direction has in a key."""
    return min(64 // dimension, 32)


def check_levels(level: Any, dimension: int) -> Levels:
    """Return one level for each direction from the user's number or list, and refuse levels that no key can hold."""
    entries = list(level) if isinstance(level, list | tuple | np.ndarray) else [level] * dimension
    if len(entries) != dimension:
        raise InputError(f"level has {len(entries)} entries, but the domain has {dimension} directions.")
    levels = tuple(check_integer("level", entry, 0) for entry in entries)
    deepest = min(key_bits(dimension), DEEPEST_LEVEL)
    if max(levels) > deepest:
        raise InputError(
            f"level = {max(levels)} does not fit: an element key has 64 bits, shared by {dimension} direction(s), "
            f"and a direction at most {DEEPEST_LEVEL}. Use a level of at most {deepest}."
        )
    return levels


def _shifts(dimension: int) -> np.ndarray:
    """Return the lowest bit of each direction's number in a key."""
    return np.arange(dimension, dtype=np.uint64) * np.uint64(key_bits(dimension))


def pack(numbers: np.ndarray) -> np.ndarray:
    """Return the keys of the elements whose numbers lie along the last axis."""
    return np.bitwise_or.reduce(numbers.astype(np.uint64) << _shifts(numbers.shape[-1]), axis=-1)


def unpack(keys: np.ndarray, dimension: int) -> np.ndarray:
    """Return the numbers (count, dimension) of the elements with these keys."""
    mask = np.uint64((1 << key_bits(dimension)) - 1)
    return ((keys[:, None] >> _shifts(dimension)) & mask).astype(np.int64)


def level_of(numbers: np.ndarray) -> np.ndarray:
    """Return the level of each element number, which is its length in bits."""
    return np.frexp(numbers)[1]


@lru_cache(maxsize=1024)
def levels_in(union: int, dimension: int) -> Levels:
    """Return a set's finest level in each direction, from `union`, the bitwise or of all its keys."""
    bits = key_bits(dimension)
    mask = (1 << bits) - 1
    return tuple(((union >> (bits * axis)) & mask).bit_length() for axis in range(dimension))


def count_elements(levels: Levels, total: int) -> int:
    """Return the number of elements in `level_set(levels, total)`, without making them."""
    counts = [1]  # by the sum of the levels in the directions so far
    for finest in levels:
        next_counts = [0] * (len(counts) + finest)
        for level_sum, count in enumerate(counts):
            for level in range(finest + 1):
                next_counts[level_sum + level] += count << max(level - 1, 0)
        counts = next_counts
    return sum(counts[: total + 1])


def level_set(levels: Levels, total: int) -> np.ndarray:
    """Return the elements up to `levels` whose levels sum to at most `total`, in lexicographic order."""
    numbers = np.zeros((1, 0), np.int64)
    level_sums = np.zeros(1, np.int64)
    for finest in levels:
        # Each row so far is repeated once for every number that the next direction can still afford.
        repeats = 1 << np.minimum(finest, total - level_sums)
        rows = np.repeat(np.arange(len(repeats)), repeats)
        column = np.arange(len(rows)) - (np.cumsum(repeats) - repeats)[rows]
        numbers = np.column_stack([numbers[rows], column])
        level_sums = level_sums[rows] + level_of(column)
    return numbers


def union(*sets: np.ndarray) -> np.ndarray:
    """Return the distinct elements of all the sets, in lexicographic order."""
    numbers = np.concatenate(sets)
    _, first_rows = np.unique(pack(numbers[:, ::-1]), return_index=True)
    return numbers[first_rows]


def closure(numbers: np.ndarray) -> np.ndarray:
    """Return the elements together with all their ancestors."""
    for axis in range(numbers.shape[1]):
        generations = [numbers]
        while generations[-1][:, axis].any():
            has_parent = generations[-1][:, axis] > 0
            parents = generations[-1][has_parent]
            parents[:, axis] >>= 1
            generations.append(union(parents))
        numbers = union(*generations)
    return numbers


def children(numbers: np.ndarray, levels: Sequence[int]) -> np.ndarray:
    """Return the children of the elements in all directions, as far as they lie within `levels`."""
    sets = []
    for axis, level in enumerate(levels):
        for side in (0, 1):
            child = numbers.copy()
            child[:, axis] = 2 * child[:, axis] + side
            exists = (child[:, axis] > 0) & (child[:, axis] < 1 << level)
            sets.append(child[exists])
    return union(*sets)


def grow(levels: Sequence[int], wanted: Callable[[np.ndarray], np.ndarray], most: float = math.inf) -> np.ndarray:
    """Return the root and all elements within `levels` that are `wanted`, a generation at a time.

    `wanted` maps elements to a mask, and must hold for the parents of any element for which it holds. The search
    stops after the generation that brings the count to `most`.
    """
    generations = [np.zeros((1, len(levels)), np.int64)]
    while len(generations[-1]) and sum(map(len, generations)) < most:
        candidates = children(generations[-1], levels)
        generations.append(candidates[wanted(candidates)])
    return np.concatenate(generations)


def positions(wanted: np.ndarray, among: np.ndarray) -> np.ndarray:
    """Return the row of `among` that holds each wanted element, or -1 where there is none."""
    wanted_keys = pack(wanted)
    keys = pack(among)
    order = np.argsort(keys)
    rows = order[np.minimum(np.searchsorted(keys, wanted_keys, sorter=order), len(keys) - 1)]
    return np.where(keys[rows] == wanted_keys, rows, -1)


def check_elements(numbers: np.ndarray, levels: Levels) -> np.ndarray:
    """Return a user's elements as int64, and refuse a set with repeats or without all parents.

    The kernels follow parent links without checking them.
    """
    if numbers.ndim != 2 or numbers.shape[1] != len(levels) or numbers.dtype.kind not in "iu" or not len(numbers):
        raise InputError(f"elements must be whole numbers of the shape (n, {len(levels)}), not {numbers.shape}.")
    numbers = numbers.astype(np.int64)
    if (numbers < 0).any() or (numbers >= 1 << np.array(levels)).any():
        raise InputError(f"Element numbers must lie between 0 and 2^level - 1, with level = {list(levels)}.")
    if len(union(numbers)) != len(numbers):
        raise InputError("An element is listed twice.")
    for axis in range(len(levels)):
        parents = numbers.copy()
        parents[:, axis] >>= 1
        lacking = positions(parents, numbers) < 0
        if lacking.any():
            raise InputError(f"Element {numbers[lacking][0].tolist()} lacks its parent {parents[lacking][0].tolist()}.")
    return numbers
