"""What a form's arguments, coefficients and constants stand for."""

from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any

import numpy as np
import ufl

from ...errors import InputError, check_number
from ...forms.bilinear import HIGHEST_ORDER
from ...functions.function import as_function
from ...functions.tree import TIME, Node, number, variable
from ...operators.weak.symbols import Orders, Sample, Scalar, Symbols, Value
from ...space.field import Field
from ...space.space import Space
from ..dolfinx.live import MeshFunction, Shadow, is_from_dolfinx
from ..host_values import CellValues
from .elements import component_numbers, count_components, is_ours, refuse, scalar_elements

COMPLEX = "it is complex. Write the real and the imaginary part as two components of a system."


class Bindings:
    def __init__(self, form: Any, space: Space, given: Mapping[Any, Any], unknown: Any, time: Any) -> None:
        if not isinstance(given, Mapping) or not all(isinstance(key, ufl.Coefficient | ufl.Constant) for key in given):
            raise InputError("The bindings are a dict whose keys are whole Coefficients and Constants of the form.")
        self.space, self._given, self._unknown, self._time = space, dict(given), unknown, time
        self.symbols, self.updates = Symbols(), list[Callable[[], None]]()
        self.counts = [0, 0 if unknown is None else count_components(unknown, space)]  # of test and trial components
        self._starts = {}
        self.arguments: tuple[set[int], set[int]] = set(), set()  # the variables of the test and the trial function
        for argument in sorted(form.arguments(), key=lambda own: own.part() or 0):
            self._starts[argument] = self.counts[argument.number()]
            self.counts[argument.number()] += count_components(argument, space)
        self._meaning, self._scalar = cache(self._read), cache(self._read_scalar)
        self._function = cache(self._read_function)

    def is_piecewise(self, term: Any) -> bool:
        """Whether it has two limits on a face, whatever its values."""
        return term in self._starts or term is self._unknown or isinstance(self._meaning(term), Field)

    def node(self, term: Any, index: tuple[int, ...], orders: Orders, side: int) -> Node:
        if isinstance(term, ufl.Constant):
            return number(0) if any(orders) else variable(TIME) if term is self._time else self._scalar(term, index)
        component = int(component_numbers(term.ufl_element())[index]) if self._has_components(term) else 0
        if max(orders) > self.space.degree and self.is_piecewise(term):
            return number(0)
        if max(orders) > HIGHEST_ORDER:
            refuse(term, f"it has a derivative beyond order {HIGHEST_ORDER} along one axis. Integrate by parts.")
        if term in self._starts:
            source: Any = ("test", "input")[term.number()]
            node = self.symbols.node(Value(source, self._starts[term] + component, orders, side))
            self.arguments[term.number()].update(node.variables)
            return node
        if term is self._unknown:
            return self.symbols.node(Value("input", component, orders, side))
        meaning = self._meaning(term)
        if isinstance(meaning, Field):
            return self.symbols.node(Value(meaning, component, orders, side))
        if isinstance(meaning, MeshFunction | CellValues):
            return self.symbols.node(Sample(meaning, component, orders, side))
        entry = _entry(term, meaning, index)
        if isinstance(entry, Field) and entry.space is self.space:
            entry.check_scalar(f"An entry of {term}")
            return self.symbols.node(Value(entry, 0, orders, side))
        node = self._function(term, index)
        if any(orders) and not node.is_number:
            refuse(
                term,
                "it is differentiated, so it has to be a field of this space. Bind space.project(it), or write it in "
                "SpatialCoordinate.",
            )
        return number(0) if any(orders) else node

    @staticmethod
    def _has_components(term: Any) -> bool:
        return bool(term.ufl_shape) and term.ufl_element().reference_value_size > 1

    def _read(self, term: Any) -> Any:
        space, given = self.space, self._given.get(term, term if is_from_dolfinx(term) else None)
        if given is None:
            refuse(term, "it has no value. Bind it: {it: a number, an expression, a callable or a Field}.")
        count = term.ufl_element().reference_value_size
        if is_from_dolfinx(given) and isinstance(given, ufl.Coefficient):
            if given.ufl_shape != term.ufl_shape:
                refuse(term, f"it has the shape {term.ufl_shape}, and its value has {given.ufl_shape}.")
            if not all(is_ours(element, space) for element in scalar_elements(given.ufl_element())):
                return MeshFunction(given, space)
            self.updates.append((shadow := Shadow(given, space)).update)
            return shadow.field
        if isinstance(given, Field):
            if given.components != count:
                refuse(term, f"it has {count} component(s), and its field has {given.components}.")
            if given.space is not space:  # a copy, as a function
                if given.space.dimension == space.dimension:
                    given.space.box.check_points(
                        np.array(space.domain).T, f"The box of the form, for the field of {term}"
                    )
                parts = np.array([None] * count)
                for index in range(count):
                    parts[index] = as_function(given[index], str(term), space.dimension)
                return parts[component_numbers(term.ufl_element())]
        if isinstance(given, np.ndarray) and given.ndim == len(term.ufl_shape) + space.dimension:
            if given.shape[: len(term.ufl_shape)] != term.ufl_shape or count != np.prod(term.ufl_shape):
                refuse(
                    term, f"its values for each cell need the shape {term.ufl_shape}, and then one axis a direction."
                )
            return CellValues(given, space.box, str(term))
        return given

    def _read_function(self, term: Any, index: tuple[int, ...]) -> Node:
        if isinstance(entry := _entry(term, self._meaning(term), index), complex):
            refuse(term, COMPLEX)
        if isinstance(entry, list | tuple | np.ndarray):
            refuse(term, "values for each cell go in a NumPy array with one axis for each direction.")
        if isinstance(entry, str) and TIME in as_function(entry, str(term), self.space.dimension, (TIME,)).variables:
            refuse(term, "a bound expression has no time. Write it in the form, with a Constant for t, and pass time=.")
        return as_function(entry, f"the value of {term}", self.space.dimension).node

    def _read_scalar(self, term: Any, index: tuple[int, ...]) -> Node:
        """An array may change, and so may whatever has a `value`, as DOLFINx's constants do."""
        given = self._given.get(term, term)
        if given is term and getattr(term, "value", None) is None:
            refuse(term, "it has no value. Bind it: {it: a number}, or set its attribute `value`.")
        read = partial(_number_in, term, given, index, self.space.dimension)
        value = read()
        return (
            self.symbols.node(Scalar(read))
            if isinstance(given, np.ndarray) or hasattr(given, "value")
            else number(value)
        )


def _entry(term: Any, given: Any, index: tuple[int, ...]) -> Any:
    for place, length in zip(index, term.ufl_shape):
        if not isinstance(given, list | tuple | np.ndarray) or getattr(given, "ndim", 1) == 0 or len(given) != length:
            refuse(term, f"it has the shape {term.ufl_shape}, and its value does not.")
        given = given[place]
    return given.item() if isinstance(given, np.ndarray | np.generic) and given.size == 1 else given


def _number_in(term: Any, given: Any, index: tuple[int, ...], dimension: int) -> float:
    entry, name = _entry(term, getattr(given, "value", given), index), "a Constant's value"
    if isinstance(entry, complex):
        refuse(term, COMPLEX)
    if isinstance(entry, float):
        return check_number(name, entry)
    if (value := as_function(entry, name, dimension).constant) is None:
        refuse(term, "a Constant takes a number. Use a Coefficient for a function.")
    return value
