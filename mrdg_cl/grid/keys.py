"""Element keys and standard sets of elements, on the host.

An element is one number per direction: 0 at level 0, and 2^(l-1) + j at level l. Its parent in a
direction has half its number there. A key packs the numbers into 64 bits, the first direction lowest.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from ..errors import InputError, check_integer

Levels = tuple[int, ...]
DEEPEST_LEVEL = 30  # cell numbers need one bit more, and kernels hold them in an int


def key_bits(dimension: int) -> int:
    return min(64 // dimension, 32)


def check_levels(level: Any, dimension: int) -> Levels:
    """One level for each direction, from one number or a list."""
    given = list(level) if isinstance(level, list | tuple | np.ndarray) else [level] * dimension
    if len(given) != dimension:
        raise InputError(f"level has {len(given)} entries, but the domain has {dimension} directions.")
    levels = tuple(check_integer("level", entry, 0) for entry in given)
    deepest = min(key_bits(dimension), DEEPEST_LEVEL)
    if max(levels) > deepest:
        raise InputError(
            f"level = {max(levels)} does not fit: an element key has 64 bits, shared by {dimension} direction(s), "
            f"and a direction at most {DEEPEST_LEVEL}. Use a level of at most {deepest}."
        )
    return levels


def _shifts(dimension: int) -> np.ndarray:
    return np.arange(dimension, dtype=np.uint64) * np.uint64(key_bits(dimension))


def pack(numbers: np.ndarray) -> np.ndarray:
    return np.bitwise_or.reduce(numbers.astype(np.uint64) << _shifts(numbers.shape[-1]), axis=-1)


def unpack(keys: np.ndarray, dimension: int) -> np.ndarray:
    return ((keys[:, None] >> _shifts(dimension)) & np.uint64((1 << key_bits(dimension)) - 1)).astype(np.int64)


def level_of(numbers: np.ndarray) -> np.ndarray:
    return np.frexp(numbers)[1]


@lru_cache(maxsize=1024)
def levels_in(union: int, dimension: int) -> Levels:
    """The finest level in each direction, from the bitwise or of all keys."""
    bits = key_bits(dimension)
    return tuple((union >> (bits * axis) & ((1 << bits) - 1)).bit_length() for axis in range(dimension))


def count_elements(levels: Levels, total: int) -> int:
    """How many elements `level_set` has, without making them."""
    by_sum = [1]
    for level in levels:
        grown = [0] * (len(by_sum) + level)
        for before, count in enumerate(by_sum):
            for added in range(level + 1):
                grown[before + added] += count << max(added - 1, 0)
        by_sum = grown
    return sum(by_sum[: total + 1])


def level_set(levels: Levels, total: int) -> np.ndarray:
    """The elements up to `levels` whose levels sum to at most `total`, in lexicographic order."""
    numbers, spent = np.zeros((1, 0), np.int64), np.zeros(1, np.int64)
    for level in levels:
        counts = 1 << np.minimum(level, total - spent)
        rows = np.repeat(np.arange(len(counts)), counts)
        column = np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
        numbers, spent = np.column_stack([numbers[rows], column]), spent[rows] + level_of(column)
    return numbers


def union(*sets: np.ndarray) -> np.ndarray:
    numbers = np.concatenate(sets)
    return numbers[np.unique(pack(numbers[:, ::-1]), return_index=True)[1]]


def closure(numbers: np.ndarray) -> np.ndarray:
    """The elements with all their ancestors."""
    for axis in range(numbers.shape[1]):
        generations = [numbers]
        while generations[-1][:, axis].any():
            parents = generations[-1].copy()
            parents[:, axis] >>= 1
            generations.append(union(parents[generations[-1][:, axis] > 0]))
        numbers = union(*generations)
    return numbers


def children(numbers: np.ndarray, levels: Sequence[int]) -> np.ndarray:
    """Those of all these elements, in all directions, up to `levels`."""
    found = []
    for axis, level in enumerate(levels):
        for side in (0, 1):
            child = numbers.copy()
            child[:, axis] = 2 * child[:, axis] + side
            found.append(child[(child[:, axis] > 0) & (child[:, axis] < 1 << level)])
    return union(*found)


def grow(levels: Sequence[int], wanted: Callable[[np.ndarray], np.ndarray], most: float = math.inf) -> np.ndarray:
    """The root and the elements that are `wanted`, which must hold for the parents of any that are.

    It stops early rather than return more than about `most`.
    """
    found = [np.zeros((1, len(levels)), np.int64)]
    while len(found[-1]) and sum(map(len, found)) < most:
        generation = children(found[-1], levels)
        found.append(generation[wanted(generation)])
    return np.concatenate(found)


def positions(wanted: np.ndarray, among: np.ndarray) -> np.ndarray:
    """Where each wanted element stands among the others, or -1."""
    keys, known = pack(wanted), pack(among)
    order = np.argsort(known)
    found = order[np.minimum(np.searchsorted(known, keys, sorter=order), len(known) - 1)]
    return np.where(known[found] == keys, found, -1)


def check_elements(numbers: np.ndarray, levels: Levels) -> np.ndarray:
    """The kernels walk parent links unchecked, so a set from outside has to be closed and distinct."""
    if numbers.ndim != 2 or numbers.shape[1] != len(levels) or numbers.dtype.kind not in "iu" or not len(numbers):
        raise InputError(f"elements must be whole numbers of the shape (n, {len(levels)}), not {numbers.shape}.")
    numbers = numbers.astype(np.int64)
    if (numbers < 0).any() or (numbers >= 1 << np.array(levels)).any():
        raise InputError(f"Element numbers must lie between 0 and 2^level - 1, with level = {list(levels)}.")
    if len(union(numbers)) != len(numbers):
        raise InputError("An element is listed twice.")
    for axis in range(len(levels)):
        parents = numbers >> (np.arange(len(levels)) == axis)
        if (lacking := positions(parents, numbers) < 0).any():
            raise InputError(f"Element {numbers[lacking][0].tolist()} lacks its parent {parents[lacking][0].tolist()}.")
    return numbers
