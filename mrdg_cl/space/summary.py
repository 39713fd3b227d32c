"""What is known about a user's function on a box. Each property is worked out once, when it is first needed."""

from functools import cached_property

import numpy as np

from ..functions.analysis import features
from ..functions.analysis.intervals import Inclusion, find_inclusion
from ..functions.analysis.separable import separate
from ..functions.analysis.switches import hints
from ..functions.analysis.symbolic import Product, separate_symbolically
from ..functions.function import Function, sample_points
from ..functions.gridded import GriddedModel
from .box import Box

RANGE_POINTS = 1 << 16  # the range is sought at this many scattered points, and on a lattice of about as many
KEPT_SAMPLES = 1 << 12
LINES_THROUGH_FEATURES = 256


class Summary:
    """The range, the jumps and the separability of a function of the coordinates on a box. `summary_of` caches it."""

    def __init__(self, function: Function, box: Box) -> None:
        self.function = function
        self.box = box
        self._edges: dict[int, np.ndarray] = {}

    @cached_property
    def samples(self) -> np.ndarray:
        """The function's values at evenly scattered points, for averages over the box."""
        return self.function(sample_points(self.box.ranges, KEPT_SAMPLES))

    @cached_property
    def range(self) -> tuple[float, float]:
        """The least and the largest value found inside the box and on its sides and corners."""
        box = self.box
        # An odd count puts the middle of the box on the lattice.
        count = max(2, int(RANGE_POINTS ** (1 / box.dimension)) | 1)
        lattice = {}
        for axis, fractions in enumerate(np.ix_(*[np.linspace(0, 1, count)] * box.dimension)):
            inwards = np.select([fractions == 0, fractions == 1], [1, -1])
            lattice[axis] = box.coordinate(axis, fractions, inwards)
        on_lattice = self.function(lattice).ravel()
        # A model is slow to evaluate at scattered points, and `peak` finds its single samples.
        scattered = self.samples if self.models else self.function(sample_points(box.ranges, RANGE_POINTS))
        values = np.concatenate([on_lattice, scattered])
        return float(values.min()), float(values.max())

    @cached_property
    def peak(self) -> float:
        """The largest value, including thin beds and single samples of a model, which `range` can miss."""
        function = self.function
        box = self.box
        peaks = [self.range[1]]
        for model in self.models:
            peaks.append(function(model.peak_within(box.intervals)).max())
        if not self.models:
            lines = sample_points(box.ranges, LINES_THROUGH_FEATURES)
            for axis in function.variables:
                x = box.coordinate(axis, hints(function.node, axis, box.intervals[axis]))
                peaks.append(function({**lines, axis: x[:, None]}).max(initial=0))
        return float(max(peaks))

    @cached_property
    def models(self) -> list[GriddedModel]:
        """The gridded models that the function reads."""
        return features.models_in(self.function)

    @cached_property
    def is_rough(self) -> bool:
        """Whether the function has a gridded model or an oblique jump, whose thin features sampling may miss."""
        return bool(self.models) or features.has_oblique_jumps(self.function)

    @cached_property
    def is_plainly_smooth(self) -> bool:
        """Whether the function shows no jump, kink or narrow feature. This needs no separation."""
        return features.is_plainly_smooth(self.function, self.box.ranges)

    @cached_property
    def outlining_levels(self) -> tuple[int, ...]:
        """The levels of the coarsest dyadic mesh whose Gauss points show all features of a plainly smooth function."""
        return features.outlining_levels(self.function, self.box.ranges)

    @cached_property
    def inclusion(self) -> Inclusion | None:
        """The part of the box outside which the function is constant, if its expression shows one."""
        return find_inclusion(self.function, self.box.ranges)

    @cached_property
    def layers(self) -> Function | None:
        """The function written in one coordinate, or None if it depends on several."""
        return features.as_layers(self.function, self.box.ranges)

    @cached_property
    def products(self) -> list[Product] | None:
        """The function as a short sum of products of one-dimensional factors, or None if it is no such sum."""
        return separate(self.function, self.box.ranges)

    def has_products(self, most: int) -> bool:
        """Return whether the expression splits into products, or sampling finds at most `most`. A no comes quickly."""
        products = separate(self.function, self.box.ranges, most=most)
        if products is not None:
            self.__dict__.setdefault("products", products)  # so that they are not sought again
        return products is not None

    @cached_property
    def is_symbolically_separable(self) -> bool:
        """Whether the function's expression alone shows it to be a sum of products."""
        return separate_symbolically(self.function.node) is not None

    def edges(self, axis: int) -> np.ndarray:
        """Return the fractions of `axis` that bound panels on which all factors of a separable function are smooth."""
        if axis not in self._edges:
            assert self.products is not None
            self._edges[axis] = features.edges_along(self.products, axis, self.box.intervals[axis], self.function.name)
        return self._edges[axis]

    def breaks(self, finer_than: float = 0.0) -> list[np.ndarray] | None:
        """Return for each axis the fractions at which the function jumps or has a kink.

        The result also divides up smooth features that are `finer_than` that fraction of the box. It is None if the
        function's jumps are unknown, or do not lie across the axes.
        """
        if self.models:
            return [
                (np.concatenate([model.knots(axis) for model in self.models]) - low) / (high - low)
                for axis, (low, high) in self.box.ranges.items()
            ]
        if self.is_plainly_smooth:
            return [np.zeros(0)] * self.box.dimension
        if self.is_rough or self.products is None:
            return None
        return [features.breaks_among(self.edges(axis), finer_than) for axis in range(self.box.dimension)]


def summary_of(function: Function, box: Box) -> Summary:
    """Return the summary of `function` on `box`.

    The summary is kept on the `Function` object, and not in a global table. A user's callable or model may change
    between two calls of the package, and each call that is given one wraps it in a new `Function`.
    """
    if box not in function.summaries:
        function.summaries[box] = Summary(function, box)
    return function.summaries[box]
