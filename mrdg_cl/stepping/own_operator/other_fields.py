"""The other fields on a space that a run adapts, such as earlier results, which must keep their values.

Pinning their elements would make the run's cost and step depend on them. So they are copied to the host, and get their
elements back when the run is over.
"""

import gc
from collections.abc import Callable, Iterable
from functools import cached_property
from weakref import WeakKeyDictionary, WeakSet

import numpy as np

from ...grid import keys
from ...space.field import Field
from ...space.space import Space
from ..evolution import Evolution


class _Copy:
    """A field's coefficients on the host, on the elements where they are more than round-off."""

    def __init__(self, field: Field[Space]) -> None:
        self._space = space = field.space
        self._blocks = field.coefficients.reshape(field.components, -1, space.block)
        self.revision = space.revision
        self._keys = keys.pack(space.grid.numbers)
        sizes = abs(self._blocks).max(axis=2)
        round_off = np.finfo(space.dtype).eps * sizes.max(axis=1, keepdims=True)
        is_needed = (sizes > round_off).any(axis=0) | (self._keys == 0)
        self.needed = keys.closure(space.grid.numbers[is_needed])

    def write(self, field: Field[Space]) -> None:
        """Write the coefficients to a `field` whose space has the needed elements."""
        space = field.space
        blocks = np.zeros((field.components, space.element_count, space.block), space.dtype)
        _, slots, old_slots = np.intersect1d(keys.pack(space.grid.numbers), self._keys, return_indices=True)
        blocks[:, slots] = self._blocks[:, old_slots]
        space.runtime.write(field.vector, blocks.ravel())

    @cached_property
    def _field(self) -> Field[Space]:
        """The copy as a field on a space of its own."""
        field = Field(self._space.sibling(self.needed), components=len(self._blocks))
        self.write(field)
        return field

    def __call__(self) -> Field[Space]:
        return self._field


class OtherFields:
    """A context in which a space may lose elements, and after which its fields have their values again."""

    def __init__(self, space: Space, adapts: bool, given: Iterable[Field]) -> None:
        """Prepare to guard the fields of `space` if it `adapts`. Those that are `given` are known to be in use."""
        self._space = space
        self._adapts = adapts
        self._given = WeakSet(given)
        self._copies: WeakKeyDictionary[Field, _Copy] = WeakKeyDictionary()

    def __enter__(self) -> "OtherFields":
        if self._adapts and any(field not in self._given for field in self._space.living_fields):
            gc.collect()  # or the final grid would depend on when Python frees the fields that no one holds
        self._set_aside(self._space.living_fields)
        return self

    def _set_aside(self, fields: Iterable[Field]) -> None:
        """Copy those of the `fields` that have no valid copy."""
        for field in list(fields) if self._adapts else []:
            if field.intact_copy is None:
                field.intact_copy = self._copies[field] = _Copy(field)

    def around(self, callback: Callable[[Evolution], object]) -> Callable[[Evolution], object]:
        """Return the function that calls `callback`, and then guards the fields that it has made or changed."""

        def call(run: Evolution) -> None:
            callback(run)
            self._set_aside(field for field in self._space.living_fields if field not in run.fields)

        return call

    def __exit__(self, *_: object) -> None:
        grid = self._space.grid
        copies: dict[Field, _Copy] = {}
        for field, copy in self._copies.items():
            if field.intact_copy is not None and copy.revision != grid.revision:
                copies[field] = copy
            field.intact_copy = None
        if not copies:
            return
        elements = keys.union(grid.numbers, *(copy.needed for copy in copies.values()))
        if len(elements) > grid.count:
            grid.include(elements)
        for field, copy in copies.items():
            copy.write(field)
