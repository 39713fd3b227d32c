"""How the lines of an element's block are spread over SIMD lanes, and the shuffles that put them there."""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

Label = int  # the offset in the block that a lane holds
Move = tuple[str, list[tuple[str, int]]]  # a new vector, as components of at most two others


class Shuffle(NamedTuple):
    """A vector of `length` lanes. A part's lane is None if its source is a scalar; lanes without a part are 0."""

    target: str
    length: int
    parts: list[tuple[str, int | None]]


class Transfer(NamedTuple):
    """Between the contiguous pieces of a chunk of lines in a block, and its rows."""

    rows: int
    pieces: list[tuple[str, int, int]]  # name, offset and length
    shuffles: list[Shuffle]


@dataclass(frozen=True)
class Lanes:
    """A block is (outer, rows, inner) around the swept axis, and its lines are taken `count` at a time."""

    outer: int
    inner: int
    count: int

    @classmethod
    def fit(cls, outer: int, inner: int, width: int) -> "Lanes":
        """As many lanes as fit the width while every chunk of lines has the same pattern of offsets."""
        counts = [n for n in range(1, inner + 1) if inner % n == 0]
        counts += [n * inner for n in range(1, outer + 1) if outer % n == 0]
        return cls(outer, inner, max(count for count in counts if count <= width))

    @property
    def width(self) -> int:
        return 1 << (self.count - 1).bit_length()

    @property
    def lines(self) -> int:
        return self.outer * self.inner

    def rows(self, rows: int) -> dict[str, list[Label]]:
        """The offsets in the first chunk of each row."""
        starts = [lane // self.inner * rows * self.inner + lane % self.inner for lane in range(self.count)]
        return {f"row[{row}]": [start + row * self.inner for start in starts] for row in range(rows)}

    def pieces(self, rows: int) -> dict[str, list[Label]]:
        """The same offsets as contiguous runs, each the length of an OpenCL vector."""
        run = self.count if self.count <= self.inner else self.count * rows
        pieces: list[list[Label]] = []
        for start in range(0, rows * self.inner, self.inner) if run == self.count else [0]:
            done = 0
            while done < run:
                length = min(self.width, 1 << ((run - done).bit_length() - 1))
                pieces.append(list(range(start + done, start + done + length)))
                done += length
        return {f"piece{index}": piece for index, piece in enumerate(pieces)}

    def load(self, rows: int) -> Transfer:
        return self._transfer(rows, shuffle(self.pieces(rows), self.rows(rows), self.width))

    def store(self, rows: int) -> Transfer:
        return self._transfer(rows, shuffle(self.rows(rows), self.pieces(rows), self.width))

    def _transfer(self, rows: int, moves: list[Move]) -> Transfer:
        pieces = self.pieces(rows)

        def length(name: str) -> int:
            return len(pieces[name]) if name in pieces else self.width

        shuffles = [
            Shuffle(name, length(name), [(source, lane if length(source) > 1 else None) for source, lane in parts])
            for name, parts in moves
        ]
        return Transfer(rows, [(name, piece[0], len(piece)) for name, piece in pieces.items()], shuffles)


def shuffle(sources: dict[str, list[Label]], targets: dict[str, list[Label]], width: int) -> list[Move]:
    """Two-source shuffles that make the targets. Halving the sources takes n log n for an n x n transpose."""
    moves: list[Move] = []
    serial = itertools.count()

    def make(sources: dict[str, list[Label]], targets: dict[str, list[Label]]) -> None:
        home = {label: name for name, labels in sources.items() for label in labels}
        hard = {name: labels for name, labels in targets.items() if len({home[label] for label in labels}) > 2}
        places = {label: (name, lane) for name, labels in sources.items() for lane, label in enumerate(labels)}
        moves.extend((name, [places[label] for label in targets[name]]) for name in targets if name not in hard)
        if not hard:
            return
        names = [name for name in sources if any(home[label] == name for labels in hard.values() for label in labels)]
        for half in (names[: len(names) // 2], names[len(names) // 2 :]):
            bundles: list[list[Label]] = [[]]
            for labels in hard.values():
                part = [label for label in labels if home[label] in half]
                if len(bundles[-1]) + len(part) > width:
                    bundles.append([])
                bundles[-1] += part
            packed = {f"mix{next(serial)}": bundle for bundle in bundles if bundle}
            make({name: sources[name] for name in half}, packed)
            places.update({label: (name, lane) for name, labels in packed.items() for lane, label in enumerate(labels)})
        moves.extend((name, [places[label] for label in labels]) for name, labels in hard.items())

    make(sources, targets)
    return moves
