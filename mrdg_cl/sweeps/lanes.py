"""How the lines of the elements' blocks are spread over SIMD lanes, and the shuffles that put them there.

A line is the entries of a block that differ only in the swept direction, and a row is one position along all lines.
A sweep wants each row in one SIMD vector, but memory can only be read and written in contiguous pieces.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from ..device.runtime import power_of_two_at_most


class Label(NamedTuple):
    """The identity of one real in a transfer: its run of lines, and its offset in memory from that run's start."""

    run: int
    offset: int


Vectors = dict[str, list[Label]]  # SIMD vectors by their names in C, with what each lane holds
Move = tuple[str, list[tuple[str, int]]]  # a new vector, and for each lane the source vector and its lane


class Shuffle(NamedTuple):
    """A new vector of `length` lanes, which is put together from lanes of others. Lanes without a part are 0."""

    target: str
    length: int
    parts: list[tuple[str, int | None]]  # the source and its lane, which is None if the source is a scalar


class Piece(NamedTuple):
    """A contiguous stretch of a run's memory, which is loaded or stored as one vector."""

    name: str
    offset: int
    length: int


class Transfer(NamedTuple):
    """A load or a store of the rows of some runs of lines: pieces of memory, and the shuffles to or from the rows."""

    rows: int
    pieces: list[list[Piece]]  # for each run
    shuffles: list[Shuffle]


@dataclass(frozen=True)
class Lanes:
    """An assignment of lines to SIMD lanes, in which a vector holds `runs` runs of `count` consecutive lines each.

    A block has the shape (outer, rows, inner) around the swept axis. The runs may come from one block or from
    several, so a vector is full however many lines a block has.
    """

    outer: int
    inner: int
    count: int
    runs: int

    @classmethod
    def fit(cls, outer: int, inner: int, native: int, widest: int) -> "Lanes":
        """Choose the longest runs that all have one pattern of offsets, and enough of them to fill a register.

        `native` is the number of reals in a register, and `widest` the most lanes that the settings allow.
        """
        widest = min(widest, 2 * native)  # two registers a row hide latencies, and more would spill
        counts = [n for n in (1, 2, 4, 8, 16) if inner % n == 0 or (n % inner == 0 and outer * inner % n == 0)]
        count = max(count for count in counts if count <= widest)
        runs = max(min(native, power_of_two_at_most(widest)) // count, 1)
        return cls(outer, inner, count, runs)

    @property
    def width(self) -> int:
        """The number of lanes in a vector."""
        return self.count * self.runs

    @property
    def lines(self) -> int:
        """The number of lines in a block."""
        return self.outer * self.inner

    @property
    def side_by_side(self) -> int:
        """How many of every `inner` lines already lie in memory as whole vectors, and so need no shuffle."""
        return self.inner // self.width * self.width if self.runs > 1 else 0

    @property
    def variants(self) -> list["Lanes"]:
        """The assignments that a kernel needs: one for lines that lie side by side, if any do, and then this one."""
        if self.side_by_side:
            return [Lanes(self.outer, self.inner, count=self.width, runs=1), self]
        return [self]

    def offsets(self, rows: int) -> list[list[int]]:
        """Return the offsets in memory, from a run's start, of the run's lanes in each row."""
        starts = [lane // self.inner * rows * self.inner + lane % self.inner for lane in range(self.count)]
        return [[start + row * self.inner for start in starts] for row in range(rows)]

    def load(self, rows: int) -> Transfer:
        """Return the transfer from memory into `rows` vectors."""
        return self._transfer(rows, _moves(self._pieces(rows), self._rows(rows), self.width, itertools.count()))

    def store(self, rows: int) -> Transfer:
        """Return the transfer from `rows` vectors into memory."""
        return self._transfer(rows, _moves(self._rows(rows), self._pieces(rows), self.width, itertools.count()))

    def _rows(self, rows: int) -> Vectors:
        """Return the vectors that a sweep computes with, one for each row."""
        vectors = {}
        for row, offsets in enumerate(self.offsets(rows)):
            vectors[f"row[{row}]"] = [Label(run, offset) for run in range(self.runs) for offset in offsets]
        return vectors

    def _pieces(self, rows: int) -> Vectors:
        """Return the reals of all rows as vectors that are contiguous in memory, with lengths that OpenCL has."""
        stretches = self.offsets(rows) if self.count < self.inner else [list(range(self.count * rows))]
        pieces: Vectors = {}
        for run, remaining in itertools.product(range(self.runs), stretches):
            while remaining:
                length = min(self.width, power_of_two_at_most(len(remaining)))
                pieces[f"piece{len(pieces)}"] = [Label(run, offset) for offset in remaining[:length]]
                remaining = remaining[length:]
        return pieces

    def _transfer(self, rows: int, moves: list[Move]) -> Transfer:
        """Return `moves` and the pieces in the form that kernels/sweep/blocks.mako renders."""
        pieces = self._pieces(rows)

        def length(name: str) -> int:
            return len(pieces[name]) if name in pieces else self.width

        shuffles = []
        for target, lanes in moves:
            parts = [(source, lane if length(source) > 1 else None) for source, lane in lanes]
            shuffles.append(Shuffle(target, length(target), parts))
        pieces_by_run: list[list[Piece]] = [[] for _ in range(self.runs)]
        for name, labels in pieces.items():
            pieces_by_run[labels[0].run].append(Piece(name, labels[0].offset, len(labels)))
        return Transfer(rows, pieces_by_run, shuffles)


def _places(vectors: Vectors) -> dict[Label, tuple[str, int]]:
    """Return the vector and the lane that hold each real."""
    return {label: (name, lane) for name, labels in vectors.items() for lane, label in enumerate(labels)}


def _moves(sources: Vectors, targets: Vectors, width: int, serial: Iterator[int]) -> list[Move]:
    """Return moves that make the targets from the sources, each of which reads at most two vectors.

    A target with more sources is made from intermediate vectors, which `serial` numbers, of each half of its sources.
    Halving recursively takes n log n moves for an n x n transpose.
    """
    places = _places(sources)
    moves: list[Move] = []
    postponed: Vectors = {}
    families: dict[frozenset[str], Vectors] = {}  # targets with the same sources are a transpose of their own
    for name, labels in targets.items():
        source_names = frozenset(places[label][0] for label in labels)
        if len(source_names) <= 2:
            moves.append((name, [places[label] for label in labels]))
        else:
            postponed[name] = labels
            families.setdefault(source_names, {})[name] = labels
    for source_names, family in families.items():
        ordered_names = [name for name in sources if name in source_names]
        # With every other source, and in their own order, the last shuffles stay within 128 bits.
        for half_names in (ordered_names[::2], ordered_names[1::2]):
            half = {name: sources[name] for name in half_names}
            intermediates = {f"mix{next(serial)}": bundle for bundle in _bundles(half, family, width)}
            moves += _moves(half, intermediates, width, serial)
            places |= _places(intermediates)
    for name, labels in postponed.items():
        moves.append((name, [places[label] for label in labels]))
    return moves


def _bundles(sources: Vectors, targets: Vectors, width: int) -> list[list[Label]]:
    """Pack the reals that the `targets` need from the `sources` into vectors of up to `width` lanes.

    Each vector keeps the sources' order, and all that one target needs goes into the same vector.
    """
    available = list(itertools.chain.from_iterable(sources.values()))
    bundles: list[list[Label]] = [[]]
    for labels in targets.values():
        needed = [label for label in labels if label in available]
        if len(bundles[-1]) + len(needed) > width:
            bundles.append([])
        bundles[-1] += needed
    return [sorted(bundle, key=available.index) for bundle in bundles if bundle]
