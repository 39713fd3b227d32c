"""The medium's flat interfaces: the planes across an axis on which the speed or the density jumps."""

from typing import NamedTuple

import numpy as np

from ....functions.function import Function
from ....space.summary import summary_of
from ...problem.definition import WaveProblem
from .lines import Lines, coefficient_changes, on_ladder, reflection_strength

LEAST_STRENGTH = 0.03  # a weaker interface gets no face
LEAST_COVER = 0.2  # the share of the lines that must meet an interface for it to count as flat
LEAST_FLATNESS = 0.4  # with less, a plane is the crest of a curved interface, and a face there does not help
MOST_INTERFACES = 256  # the strongest along an axis
BISECTIONS = 48
SAME_PLANE = 0.1  # of a slice; lines meet a flat interface within this distance of each other


class Interface(NamedTuple):
    """A flat interface. It is a jump, or in a linearly interpolated model a ramp from one sample to the next."""

    start: float
    end: float
    strength: float  # its reflection coefficient, on a ladder
    flatness: float  # the share that it has of the squared reflection coefficient from its neighbourhood

    @property
    def middle(self) -> float:
        """The position of the jump, or of the middle of the ramp."""
        return (self.start + self.end) / 2


def _strong_gaps(strengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the gaps between samples that hold a strong interface, and the RMS over the lines of its strength."""
    overall = np.sqrt(np.mean(strengths**2, axis=0))
    cover = np.mean(strengths > overall / 2, axis=0)
    gaps = np.flatnonzero((overall > LEAST_STRENGTH) & (cover > LEAST_COVER))
    rounded = on_ladder(overall[gaps], 2)
    strongest = np.argsort(-rounded, kind="stable")[:MOST_INTERFACES]
    return gaps[strongest], rounded[strongest]


def _standing_out(strengths: np.ndarray) -> np.ndarray:
    """Return by how much each gap is stronger than the weaker of its neighbours. In a steady gradient that is 0."""
    if strengths.shape[1] < 2:
        return strengths
    padded = np.pad(strengths, [(0, 0), (1, 1)], mode="reflect")
    return strengths - np.minimum(padded[:, :-2], padded[:, 2:])


def _bisect(function: Function, lines: Lines, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Return for each line and gap where `function` passes the geometric mean of its values at the gap's ends."""
    first = lines.values(function, starts)
    last = lines.values(function, ends)
    mean = np.sqrt(first) * np.sqrt(last)
    for _ in range(BISECTIONS):
        middles = (starts + ends) / 2
        is_later = (lines.values(function, middles) < mean) == (first < mean)
        starts = np.where(is_later, middles, starts)
        ends = np.where(is_later, ends, middles)
    return ends


def _interfaces_of(problem: WaveProblem, function: Function, lines: Lines, slices: int) -> list[Interface]:
    """Return the flat interfaces of `function`, which is the problem's c2 or its density."""
    axis = lines.axis
    models = summary_of(function, problem.box).models
    if models:
        model = min(models, key=lambda model: model.spacing[axis])
        coordinates = model.origin[axis] + model.spacing[axis] * np.arange(model.values.shape[axis])
        fractions = (coordinates - problem.box.intervals[axis][0]) / problem.box.widths[axis]
        # The samples next to the box count too, since a gap may straddle its side.
        spacing = model.spacing[axis] / problem.box.widths[axis]
        fractions = fractions[(fractions > -spacing) & (fractions < 1 + spacing)]
    else:
        fractions = (np.arange(slices) + 0.5) / slices
    if len(fractions) < 2:
        return []

    changes = np.diff(np.log(lines.values(function, fractions.clip(0, 1))))
    both_changes = (changes, 0) if function is problem.c2 else (0, changes)
    strengths = reflection_strength(*coefficient_changes(problem, *both_changes))
    has_jumps = bool(models) and model.interpolation == "nearest"
    gaps, rounded = _strong_gaps(strengths if has_jumps else _standing_out(strengths))
    starts = fractions[gaps]
    ends = fractions[gaps + 1]
    is_met = np.ones((len(strengths), len(gaps)), bool)
    if has_jumps:
        starts = ends = (starts + ends) / 2
    elif not models and len(gaps):
        crossings = _bisect(function, lines, starts, ends)
        is_met = strengths[:, gaps] > LEAST_STRENGTH
        starts = ends = np.nanquantile(np.where(is_met, crossings, np.nan), 0.5, axis=0, method="lower")
        is_met &= abs(crossings - starts) < SAME_PLANE / slices

    # A survey blurs a change over about three of its slices.
    reach = round(1.5 / (slices * (fractions[1] - fractions[0])) - 0.01)
    below = np.r_[0, np.cumsum(np.mean(strengths**2, axis=0))]
    nearby = below[np.minimum(gaps + reach + 1, len(below) - 1)] - below[np.maximum(gaps - reach, 0)]
    flatness = np.mean(is_met * strengths[:, gaps] ** 2, axis=0) / nearby
    table = np.column_stack([starts, ends, rounded, flatness])
    return [Interface(*row) for row in table[flatness > LEAST_FLATNESS].tolist()]


def flat_interfaces(problem: WaveProblem, lines: Lines, slices: int) -> list[Interface]:
    """Return the strong flat interfaces across the axis of `lines`, the strongest first.

    A gridded model is read at its samples, so that the positions do not depend on its values. Any other function is
    read in `slices` places, and its jumps are then located to round-off.
    """
    interfaces = []
    for function in (problem.c2, problem.density):
        if lines.axis in function.variables:
            interfaces += _interfaces_of(problem, function, lines, slices)
    inside = [interface for interface in interfaces if 0 < interface.middle < 1]
    return sorted(inside, key=lambda interface: (-interface.strength, interface.start))
