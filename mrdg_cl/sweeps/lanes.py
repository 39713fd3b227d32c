"""How the lines of elements' blocks are spread over SIMD lanes, and the shuffles that put them there."""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

Label = tuple[int, int]  # the run that a lane belongs to, and the offset from that run's start that it holds
Move = tuple[str, list[tuple[str, int]]]  # a new vector, as components of at most two others


class Shuffle(NamedTuple):
    """A vector of `length` lanes. A part's lane is None if its source is a scalar; lanes without a part are 0."""

    target: str
    length: int
    parts: list[tuple[str, int | None]]


class Transfer(NamedTuple):
    """Between the contiguous pieces of some runs of lines, and their rows."""

    rows: int
    pieces: list[list[tuple[str, int, int]]]  # for each run: name, offset and length
    shuffles: list[Shuffle]


@dataclass(frozen=True)
class Lanes:
    """A block is (outer, rows, inner) around the swept axis. A vector holds `runs` runs of `count` lines each.

    The runs may come from one block or from several, so a vector is full however many lines a block has.
    """

    outer: int
    inner: int
    count: int
    runs: int

    @classmethod
    def fit(cls, outer: int, inner: int, native: int, widest: int) -> "Lanes":
        """The longest runs that all have the same pattern of offsets, and enough of them for a native vector."""
        widest = min(widest, 2 * native)  # two registers a row hide latencies, and more would spill
        counts = [n for n in (1, 2, 4, 8, 16) if inner % n == 0 or (n % inner == 0 and outer * inner % n == 0)]
        count = max(count for count in counts if count <= widest)
        return cls(outer, inner, count, max(min(native, 1 << (widest.bit_length() - 1)) // count, 1))

    @property
    def width(self) -> int:
        return self.count * self.runs

    @property
    def lines(self) -> int:
        return self.outer * self.inner

    @property
    def side_by_side(self) -> int:
        """Of each `inner` lines, those that fill vectors as they lie. Only the rest are put together from runs."""
        return self.inner // self.width * self.width if self.runs > 1 else 0

    @property
    def ways(self) -> list["Lanes"]:
        return [Lanes(self.outer, self.inner, self.width, 1), self] if self.side_by_side else [self]

    def offsets(self, rows: int) -> list[list[int]]:
        """Of each row of a run."""
        starts = [lane // self.inner * rows * self.inner + lane % self.inner for lane in range(self.count)]
        return [[start + row * self.inner for start in starts] for row in range(rows)]

    def _rows(self, rows: int) -> dict[str, list[Label]]:
        return {
            f"row[{row}]": list(itertools.product(range(self.runs), offsets))
            for row, offsets in enumerate(self.offsets(rows))
        }

    def _pieces(self, rows: int) -> dict[str, list[Label]]:
        """The same offsets as contiguous stretches, each the length of an OpenCL vector."""
        stretches = self.offsets(rows) if self.count < self.inner else [list(range(self.count * rows))]
        pieces: list[list[Label]] = []
        for run, rest in itertools.product(range(self.runs), stretches):
            while rest:
                length = min(self.width, 1 << (len(rest).bit_length() - 1))
                pieces.append([(run, offset) for offset in rest[:length]])
                rest = rest[length:]
        return {f"piece{index}": piece for index, piece in enumerate(pieces)}

    def load(self, rows: int) -> Transfer:
        return self._transfer(rows, shuffle(self._pieces(rows), self._rows(rows), self.width))

    def store(self, rows: int) -> Transfer:
        return self._transfer(rows, shuffle(self._rows(rows), self._pieces(rows), self.width))

    def _transfer(self, rows: int, moves: list[Move]) -> Transfer:
        pieces = self._pieces(rows)

        def length(name: str) -> int:
            return len(pieces[name]) if name in pieces else self.width

        shuffles = [
            Shuffle(name, length(name), [(source, lane if length(source) > 1 else None) for source, lane in parts])
            for name, parts in moves
        ]
        by_run = [
            [(name, piece[0][1], len(piece)) for name, piece in pieces.items() if piece[0][0] == run]
            for run in range(self.runs)
        ]
        return Transfer(rows, by_run, shuffles)


def shuffle(sources: dict[str, list[Label]], targets: dict[str, list[Label]], width: int) -> list[Move]:
    """Two-source shuffles that make the targets. Halving the sources takes n log n for an n x n transpose."""
    moves: list[Move] = []
    serial = itertools.count()

    def make(sources: dict[str, list[Label]], targets: dict[str, list[Label]]) -> None:
        home = {label: name for name, labels in sources.items() for label in labels}
        hard = {name: labels for name, labels in targets.items() if len({home[label] for label in labels}) > 2}
        places = {label: (name, lane) for name, labels in sources.items() for lane, label in enumerate(labels)}
        moves.extend((name, [places[label] for label in targets[name]]) for name in targets if name not in hard)
        # Targets with the same sources are a transpose of their own.
        families: dict[frozenset[str], list[str]] = {}
        for name, labels in hard.items():
            families.setdefault(frozenset(home[label] for label in labels), []).append(name)
        for homes, family in families.items():
            names = [name for name in sources if name in homes]
            # With every other source, and in their own order, the last shuffles stay within 128 bits.
            for half in (names[::2], names[1::2]):
                bundles: list[list[Label]] = [[]]
                for name in family:
                    part = [label for label in hard[name] if home[label] in half]
                    if len(bundles[-1]) + len(part) > width:
                        bundles.append([])
                    bundles[-1] += part
                order = [label for name in half for label in sources[name]]
                packed = {f"mix{next(serial)}": sorted(bundle, key=order.index) for bundle in bundles if bundle}
                make({name: sources[name] for name in half}, packed)
                places |= {label: (name, lane) for name, own in packed.items() for lane, label in enumerate(own)}
        moves.extend((name, [places[label] for label in labels]) for name, labels in hard.items())

    make(sources, targets)
    return moves
