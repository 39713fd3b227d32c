"""What a mesh needs to know of the medium, as profiles along each axis.

An axis is cut into equal *slices*, at whose middles the medium is sampled on some lines. A few slices make a *slab*.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....functions.analysis.switches import hints
from ....space.summary import summary_of
from ...problem.coefficients import POWERS
from ...problem.definition import WaveProblem
from .interfaces import Interface, flat_interfaces
from .lines import Lines, on_ladder, reflection_strength

SLICES_PER_WAVELENGTH = 8  # of the shortest wave in the slowest material
SLICES_PER_SLAB = 4
SLAB_COUNTS = (32, 2048)  # the least and the most along an axis
TRAPPING_SLOWNESS = 0.8  # material that is at least this slow, relative to that at the points, is part of their guide
THIN_BED_KINKS = 4.0  # a thin compliant bed gives the wave a jump, whose squared error is this many times a kink's
SLOWNESS_POWER = 6  # errors in one slab are taken to grow with this power of the slowness


class Reflectors(NamedTuple):
    """The medium's changes along an axis, in each gap between two slices, as averages over the lines."""

    energies: np.ndarray  # the squared reflection coefficient
    trapping: np.ndarray  # the part of that which walls in the points' waves, times the bounces that they make
    kinks: np.ndarray  # the share of it that is due to the stiffness, weighted up at a thin bed
    slownesses: np.ndarray  # on the slower side
    total: float  # the reflection coefficient of all together


def _steps(logarithms: np.ndarray) -> np.ndarray:
    """Return each row's change across each gap, from the two slices before it to the two after it.

    A bed that is far thinner than the wavelength reflects little, and in this measure its two sides nearly cancel.
    """
    changes = np.pad(np.diff(logarithms), [(0, 0), (1, 1)])
    return changes[:, 1:-1] + (changes[:, :-2] + changes[:, 2:]) / 2


class AxisSurvey:
    """The medium on lines along one axis, as waves up to `frequency` see it."""

    def __init__(self, problem: WaveProblem, axis: int, frequency: float) -> None:
        self._problem = problem
        self._frequency = frequency
        self.length = problem.box.widths[axis]
        self.lines = Lines.through(problem, axis)

        slowest = float(summary_of(problem.c2, problem.box).samples.min()) ** 0.5
        needed = self.length * frequency / slowest * SLICES_PER_WAVELENGTH / SLICES_PER_SLAB
        self.slabs = round(on_ladder(np.clip(needed, *SLAB_COUNTS), 4))
        self.slices = SLICES_PER_SLAB * self.slabs
        self.middles = (np.arange(self.slices) + 0.5) / self.slices
        self.slownesses = self.lines.values(problem.c2, self.middles) ** -0.5

    def exposure(self, slowest: np.ndarray) -> float:
        """Return the mean error of waves in the box, relative to that at the `slowest` of each slab."""
        ratios = self.slownesses / np.repeat(slowest, SLICES_PER_SLAB)
        return float(np.mean(np.minimum(ratios, 1) ** SLOWNESS_POWER))

    def fastest_between(self, start: float, end: float) -> float:
        """Return the highest speed of a cell from `start` to `end`, which averages the medium between them."""
        first = min(math.ceil(start * self.slices - 0.5), self.slices - 1)
        last = max(math.ceil(end * self.slices - 0.5), first + 1)
        return float(1 / self.slownesses[:, first:last].mean(axis=1).min())

    @cached_property
    def interfaces(self) -> list[Interface]:
        """The strong flat interfaces across the axis, the strongest first."""
        return flat_interfaces(self._problem, self.lines, self.slices)

    @cached_property
    def _thin_beds(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the middles and the thicknesses of the parts of an expression's beds that the slices may miss."""
        box = self._problem.box
        axis = self.lines.axis
        functions = [self._problem.c2, self._problem.density]
        found = [hints(one.node, axis, box.intervals[axis]) for one in functions if not summary_of(one, box).models]
        cuts = np.unique(np.concatenate([np.zeros(0), *found]))
        thicknesses = np.diff(cuts)
        is_thin = thicknesses < 0.5 / self.slices  # the hints halve each bed
        return (cuts[:-1] + thicknesses / 2)[is_thin], thicknesses[is_thin]

    def _compliances_and_masses(self) -> list[np.ndarray]:
        """Return 1 / stiffness and the mass in each slice, where a thinner bed counts with its share of the slice."""
        problem = self._problem
        (stiffness_c2, stiffness_density), mass_powers = POWERS[problem.equation]
        powers = [(-stiffness_c2, -stiffness_density), mass_powers]

        def coefficients(c2: np.ndarray, fractions: np.ndarray) -> list[np.ndarray]:
            density = problem.density.constant or self.lines.values(problem.density, fractions)
            return [c2**of_c2 * density**of_density for of_c2, of_density in powers]

        sampled = coefficients(self.slownesses**-2, self.middles)
        middles, thicknesses = self._thin_beds
        if len(middles):
            slices = np.minimum((middles * self.slices).astype(int), self.slices - 1)
            shares = np.minimum(np.bincount(slices, thicknesses * self.slices, self.slices), 1)
            for values, in_beds in zip(sampled, coefficients(self.lines.values(problem.c2, middles), middles)):
                values *= 1 - shares
                np.add.at(values.T, slices, (in_beds * thicknesses * self.slices).T)
        return sampled

    def reflectors(self, point_slowness: float, duration: float) -> Reflectors:
        """Return the medium's changes along the axis, for sources and receivers in material of `point_slowness`."""
        stiffness_steps, mass_steps = (abs(_steps(np.log(values))) for values in self._compliances_and_masses())
        # A unit jump gives steps of 1/2, 1 and 1/2, whose squares add up to 3/2.
        energies = reflection_strength(stiffness_steps, mass_steps) ** 2 / 1.5

        padded = np.pad(self.slownesses, [(0, 0), (1, 1)], mode="edge")
        slower = np.maximum(padded[:, :-3], padded[:, 3:])
        faster = np.minimum(padded[:, :-3], padded[:, 3:])
        least_in_guide = TRAPPING_SLOWNESS * point_slowness
        # Beyond the critical angle a wave is totally reflected.
        trapped_share = (slower >= least_in_guide) * np.sqrt(np.maximum(1 - (faster / point_slowness) ** 2, 0))
        guide_time = self.length * np.mean(self.slownesses * (self.slownesses >= least_in_guide))
        bounces = duration * self._frequency / max(2 * guide_time * self._frequency, 1)

        largest = slower.max()
        means = energies.mean(axis=0)
        moments = (energies * (slower / largest) ** SLOWNESS_POWER).mean(axis=0)
        slownesses = largest * (moments / np.maximum(means, 1e-30)) ** (1 / SLOWNESS_POWER)
        kinks = stiffness_steps.sum(axis=0) / np.maximum((stiffness_steps + mass_steps).sum(axis=0), 1e-30)
        beside_beds = (self._thin_beds[0] * self.slices).astype(int)[:, None] + np.arange(-2, 2)
        kinks[beside_beds.clip(0, len(kinks) - 1)] *= THIN_BED_KINKS
        trapping = bounces * (energies * trapped_share).mean(axis=0)
        return Reflectors(means, trapping, kinks, slownesses, float(means.sum()) ** 0.5)
