"""Sums of a stage's loads in wavelet coefficients. The residual subtracts the loads, so both sums are of -f."""

from collections.abc import Sequence
from functools import cached_property

from ...actions.action import Action, Multiple
from ...device.algebra import Combination
from ...device.launch import Vector
from ...space.base import BaseSpace
from ...space.layout import WaveletLayout
from .forcing import SeparableTerm, StageLoad

SHAPES_PER_LAUNCH = 6


class SeparableSum:
    """The sum of the loads that are a shape times a signal. It keeps a vector for each shape."""

    def __init__(self, space: BaseSpace, terms: Sequence[SeparableTerm]) -> None:
        layout = WaveletLayout(space)
        self._space = space
        self._terms = terms
        self._shapes = [layout.new_vector() for _ in terms]
        self._revision = 0  # of the grid for which the shapes were written
        self._total = Vector()
        self._launches: list[Combination] = []
        for start in range(0, len(terms), SHAPES_PER_LAUNCH):
            inputs = self._shapes[start : start + SHAPES_PER_LAUNCH]
            if start > 0:
                inputs.append(self._total)
            self._launches.append(layout.combination([self._total], inputs))

    def write_negated(self, load: StageLoad, out: Vector) -> None:
        """Set `out` to minus the sum of the shapes times their amplitudes. With no shapes, `out` is left alone."""
        if self._revision != self._space.revision:
            self._revision = self._space.revision
            for term, shape in zip(self._terms, self._shapes):
                term.write(shape, out)
        self._total.point_at(out)
        for index, combine in enumerate(self._launches):
            start = index * SHAPES_PER_LAUNCH
            combine.set([*-load.amplitudes[start : start + SHAPES_PER_LAUNCH], 1.0])
            combine()


class InterpolatedSum:
    """The sum of the loads that are interpolated anew in every stage, at one time or as a weighted sum over several."""

    def __init__(self, space: BaseSpace, loads: Sequence[Action]) -> None:
        self._layout = WaveletLayout(space)
        self._negated = [Multiple(-1.0, load) for load in loads]
        self._total = Vector()

    @cached_property
    def _part(self) -> Vector:
        """Scratch for one load at one time, before it is weighted."""
        return self._layout.new_vector()

    @cached_property
    def _set_total(self) -> Combination:
        return self._layout.combination([self._total], [self._part])

    @cached_property
    def _add_to_total(self) -> Combination:
        return self._layout.combination([self._total], [self._part, self._total])

    def write_negated(self, load: StageLoad, u: Vector, out: Vector, accumulate: bool) -> None:
        """Set `out` to minus the loads at the state `u`, or with `accumulate` add that to `out`."""
        for action in self._negated:
            for t, weight in load.interpolation_times:
                action.set_time(t)
                if weight == 1:
                    action.enqueue(u, out, accumulate)
                else:
                    action.enqueue(u, self._part)
                    self._total.point_at(out)
                    combine = self._add_to_total if accumulate else self._set_total
                    combine.set([weight, 1])
                    combine()
                accumulate = True
