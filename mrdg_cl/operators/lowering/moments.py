"""A function's wavelet coefficients, element by element, by composite Gauss quadrature.

Along each axis an element's support is halved a number of times, and every piece gets the space's Gauss points. The
*code* of such a 1D rule is twice the number of halvings, plus 1 if the element has level 0 along that axis.
"""

import math
from functools import cache, cached_property

import numpy as np

from ...basis.alpert import depth_of, two_scale
from ...basis.legendre import gauss, legendre
from ...device.launch import Launch, Ref
from ...functions.analysis.features import runs_on_device
from ...functions.function import Function
from ...space.space import Space
from .device_function import DeviceFunction
from .values import POINTS_AT_ONCE

# The base-2 logarithm of the most points that an element gets, by whether the device evaluates the function.
POINT_BITS = {True: 15, False: 12}
COARSE_BITS = 6  # the few coarse elements get up to this many bits more
MOST_HALVINGS = 8  # along one axis
RULE_CODES = range(2 * MOST_HALVINGS + 2)
MOST_SCRATCH_REALS = 1 << 24  # elements with very many points get fewer work-groups, to stay within this


@cache
def _rule(size: int, code: int) -> np.ndarray:
    """Return the 1D rule with this code, as one row for each point.

    A row has the point as a fraction of the support, and then the element's functions there times the point's weight.
    """
    halvings, is_root = divmod(code, 2)
    pieces = 1 << halvings
    nodes, weights = gauss(size)
    x = ((np.arange(pieces)[:, None] + nodes) / pieces).ravel()
    if is_root:
        functions = legendre(size, x)
    else:
        is_right = x[:, None] > 0.5
        on_left = np.where(is_right, 0.0, legendre(size, 2 * x))
        on_right = np.where(is_right, legendre(size, 2 * x - 1), 0.0)
        functions = 2**0.5 * np.hstack([on_left, on_right]) @ two_scale(size)[size:].T
    return np.column_stack([x, functions * np.tile(weights / pieces, pieces)[:, None]])


class Moments:
    """The integrals of a function against the basis functions of any elements, with the box mapped to [0, 1]^d."""

    def __init__(self, space: Space, function: Function) -> None:
        self._space = space
        self._function = function
        self._is_on_device = runs_on_device(function, space.dimension)
        # The kernel arguments that change from call to call.
        self._count = Ref()
        self._elements = Ref()
        self._results = Ref()
        self._scratch = Ref()
        self._half_length = Ref()

    def __call__(self, numbers: np.ndarray) -> np.ndarray:
        """Return the function's wavelet coefficients (element, block) on the elements `numbers`."""
        codes = 2 * self._halvings(numbers) + np.where(numbers == 0, 1, 0)
        moments = self._integrate_on_device(numbers, codes) if self._is_on_device else None
        if moments is None or not np.isfinite(moments).all():
            # If the function itself is not finite, the host raises an error that names the point.
            moments = self._integrate_on_host(numbers, codes)
        return moments * 0.5 ** (depth_of(numbers).sum(axis=1, keepdims=True) / 2)

    def _halvings(self, numbers: np.ndarray) -> np.ndarray:
        """Return how often each element's support is halved along each axis.

        The axis with the coarsest pieces is halved first, until all pieces are half a finest cell or the element has
        used up its points.
        """
        space = self._space
        depths = depth_of(numbers).astype(int)
        coarse_bonus = np.maximum(COARSE_BITS - depths.sum(axis=1), 0)
        budgets = POINT_BITS[self._is_on_device] - np.log2(space.block) + coarse_bonus
        wanted = np.array(space.grid.finest) + 1 - depths
        halvings = np.minimum(numbers, 1).astype(int)  # a wavelet is a polynomial only on each half
        for _ in range(POINT_BITS[True] + COARSE_BITS):
            missing = np.where(halvings < MOST_HALVINGS, wanted - halvings, 0)
            can_halve = missing.any(axis=1) & (halvings.sum(axis=1) + 1 <= budgets)
            halvings[can_halve, missing.argmax(axis=1)[can_halve]] += 1
        return halvings

    def _integrate_on_host(self, numbers: np.ndarray, codes: np.ndarray) -> np.ndarray:
        """Apply the rules `codes` to the elements `numbers` with NumPy. Elements with the same rules go together."""
        space = self._space
        moments = np.empty((len(numbers), space.block))
        distinct_codes, groups = np.unique(codes, axis=0, return_inverse=True)
        for group, axis_codes in enumerate(distinct_codes.tolist()):
            rules = [_rule(space.size, code) for code in axis_codes]
            members = np.flatnonzero(groups == group)
            point_count = len(members) * math.prod(map(len, rules))
            chunk_count = min(point_count // POINTS_AT_ONCE + 1, len(members))
            for chunk in np.array_split(members, chunk_count):
                moments[chunk] = self._apply_rules(numbers[chunk], rules)
        return moments

    def _apply_rules(self, numbers: np.ndarray, rules: list[np.ndarray]) -> np.ndarray:
        """Return the sums (element, block) of the tensor product of 1D `rules` on the elements `numbers`."""
        box = self._space.box
        coordinates = {}
        for axis, rule in enumerate(rules):
            along = numbers[:, axis, None]
            fractions = (np.maximum(along, 1) + rule[:, 0]) / 2.0 ** depth_of(along) - 1
            other_axes = [1 + other for other in range(box.dimension) if other != axis]
            coordinates[axis] = np.expand_dims(box.coordinate(axis, fractions), other_axes)
        sums = self._function(coordinates)
        for rule in rules:
            sums = np.tensordot(sums, rule[:, 1:], (1, 0))
        return sums.reshape(len(numbers), -1)

    def _integrate_on_device(self, numbers: np.ndarray, codes: np.ndarray) -> np.ndarray:
        """Apply the rules `codes` to the elements `numbers` with kernels/moments.mako."""
        space = self._space
        runtime = space.runtime
        length = len(numbers) * space.block
        first_rows = np.cumsum([0] + [len(_rule(space.size, code)) for code in RULE_CODES])
        elements = np.stack([numbers, first_rows[codes], first_rows[codes + 1]], axis=-1)
        self._count.value = np.int32(len(numbers))
        self._elements.value = runtime.upload(elements.astype(np.int32))
        self._results.value = runtime.vector(length).value
        # The longest array of partial sums is the first, in which only the last axis has been integrated.
        half_length = space.size * int(np.diff(first_rows)[codes[:, :-1]].prod(axis=1).max(initial=1))
        groups = max(min(runtime.groups, len(numbers), MOST_SCRATCH_REALS // (2 * half_length)), 1)
        self._half_length.value = np.int64(half_length)
        self._scratch.value = runtime.vector(2 * half_length * groups).value
        self._launch.groups = groups
        self._launch()
        return runtime.read(self._results, length).reshape(len(numbers), -1)

    @cached_property
    def _launch(self) -> Launch:
        """The launch of the quadrature kernel, with the rules of all codes in one table."""
        space = self._space
        function = DeviceFunction(space, self._function)
        rules = np.concatenate([_rule(space.size, code) for code in RULE_CODES])
        arguments = {
            "count": self._count,
            "elements": self._elements,
            "results": self._results,
            "scratch": self._scratch,
            "half_length": self._half_length,
            "rules": space.runtime.upload(rules),
            **function.arguments,
        }
        return space.runtime.launch(
            "moments", arguments, dimension=space.dimension, size=space.size, **function.parameters
        )
