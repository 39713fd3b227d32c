"""The translation of a UFL form's arguments, coefficients and constants into expressions."""

from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any, Literal

import numpy as np
import ufl

from ...errors import InputError, check_number
from ...forms.bilinear import HIGHEST_ORDER
from ...functions.function import as_function
from ...functions.tree import TIME, Node, number, variable
from ...operators.changing import captures_time
from ...operators.weak.algebra import ZERO
from ...operators.weak.symbols import Orders, Sample, Scalar, Symbols, Value
from ...space.field import Field
from ...space.space import Space
from ..dolfinx.functions import ProjectedFunction, SampledFunction
from ..dolfinx.mesh import is_from_dolfinx
from ..host_values import CellValues
from .elements import component_numbers, count_components, matches_space, scalar_elements, stored_components
from .refusals import IS_COMPLEX, refuse

# UFL's numbers for the arguments of a form.
TEST = 0
TRIAL = 1

Index = tuple[int, ...]  # picks an entry of a vector or a tensor, and is empty for a scalar


class Bindings:
    """The meanings of a form's arguments, coefficients and constants.

    `values` has what the user bound to them, and `unknown` and `time` are as in `compile_form`.

    Attributes:
        symbols: The symbols of all expressions that have been translated so far.
        updates: The calls that bring the projections of DOLFINx's functions up to date.
        component_counts: The numbers of components of the TEST function, and of the TRIAL function or the unknown.
        argument_variables: The variables that stand for the TEST function, and those for the TRIAL function.
    """

    def __init__(self, form: Any, space: Space, values: Mapping[Any, Any], unknown: Any, time: Any) -> None:
        is_mapping = isinstance(values, Mapping)
        if not is_mapping or not all(isinstance(key, ufl.Coefficient | ufl.Constant) for key in values):
            raise InputError("The bindings are a dict whose keys are whole Coefficients and Constants of the form.")
        self.space = space
        self._values = dict(values)
        self._unknown = unknown
        self._time = time
        self._is_operator = unknown is not None or any(argument.number() == TRIAL for argument in form.arguments())
        self.symbols = Symbols()
        self.updates: list[Callable[[], None]] = []
        self.argument_variables: tuple[set[int], set[int]] = (set(), set())
        self.component_counts = [0, 0]
        if unknown is not None:
            self.component_counts[TRIAL] = count_components(unknown, space)
        # A MixedFunctionSpace has an argument for each of its parts, whose components follow one another.
        self._first_components: dict[Any, int] = {}
        for argument in sorted(form.arguments(), key=lambda argument: argument.part() or 0):
            self._first_components[argument] = self.component_counts[argument.number()]
            self.component_counts[argument.number()] += count_components(argument, space)
        # Each is read once, so that all its occurrences share their symbols.
        self._coefficient = cache(self._read_coefficient)
        self._constant = cache(self._read_constant)
        self._function = cache(self._read_function)

    def _is_in_space(self, term: Any) -> bool:
        """Return whether an argument or a coefficient lies in our space."""
        return term in self._first_components or term is self._unknown or isinstance(self._coefficient(term), Field)

    def needs_side(self, term: Any, index: Index) -> bool:
        """Return whether an entry of an argument or a coefficient is given cell by cell, and so has two limits."""
        if self._is_in_space(term):
            return True
        value = self._coefficient(term)
        if isinstance(value, SampledFunction):
            return not value.is_continuous
        return isinstance(value, CellValues) or isinstance(_entry(term, value, index), Field)

    def node(self, term: Any, index: Index, orders: Orders, side: int) -> Node:
        """Return the expression for a derivative of one entry of an argument, a coefficient or a constant."""
        if isinstance(term, ufl.Constant):
            if any(orders):
                return ZERO
            return variable(TIME) if term is self._time else self._constant(term, index)

        component = 0
        if term.ufl_shape and term.ufl_element().reference_value_size > 1:
            component = int(component_numbers(term.ufl_element())[index])
        if max(orders) > self.space.degree and self._is_in_space(term):
            return ZERO
        if max(orders) > HIGHEST_ORDER:
            refuse(term, f"it has a derivative beyond order {HIGHEST_ORDER} along one axis. Integrate by parts.")
        if term in self._first_components:
            source: Literal["test", "input"] = "test" if term.number() == TEST else "input"
            node = self.symbols.node(Value(source, self._first_components[term] + component, orders, side))
            self.argument_variables[term.number()].update(node.variables)
            return node
        if term is self._unknown:
            return self.symbols.node(Value("input", component, orders, side))

        value = self._coefficient(term)
        if isinstance(value, Field):
            return self.symbols.node(Value(value, component, orders, side))
        if isinstance(value, CellValues):  # it has all entries, even of a symmetric tensor
            component = int(np.ravel_multi_index(index, term.ufl_shape)) if index else 0
        if isinstance(value, SampledFunction | CellValues):
            return self.symbols.node(Sample(value, component, orders, side))
        entry = _entry(term, value, index)
        if isinstance(entry, Field) and entry.space is self.space:
            entry.check_scalar(f"An entry of {term}")
            return self.symbols.node(Value(entry, 0, orders, side))
        node = self._function(term, index)
        if not any(orders):
            return node
        if not node.is_number:
            refuse(
                term,
                "it is differentiated, so it has to be a field of this space. Bind space.project(it), or write it in "
                "SpatialCoordinate.",
            )
        return ZERO

    def _read_coefficient(self, term: Any) -> Any:
        """Return a coefficient's value: a field of our space, a host function, or else data to read entry by entry."""
        value = self._values.get(term, term if is_from_dolfinx(term) else None)
        if value is None:
            refuse(term, "it has no value. Bind it: {it: a number, an expression, a callable or a Field}.")
        if is_from_dolfinx(value) and isinstance(value, ufl.Coefficient):
            return self._read_dolfinx_function(term, value)
        if isinstance(value, Field):
            return self._read_field(term, value)
        shape = term.ufl_shape
        if isinstance(value, np.ndarray) and value.ndim == len(shape) + self.space.dimension:
            if value.shape[: len(shape)] != shape:
                refuse(term, f"its values for each cell need the shape {shape}, and then one axis a direction.")
            return CellValues(value, self.space.box, str(term))
        return value

    def _read_dolfinx_function(self, term: Any, function: Any) -> Field | SampledFunction:
        """Return the projection of a DOLFINx function that has our element, or a host function for any other."""
        if function.ufl_shape != term.ufl_shape:
            refuse(term, f"it has the shape {term.ufl_shape}, and its value has {function.ufl_shape}.")
        if not all(matches_space(element, self.space) for element in scalar_elements(function.ufl_element())):
            return SampledFunction(function, self.space)
        projected = ProjectedFunction(function, self.space)
        self.updates.append(projected.update)
        return projected.field

    def _read_field(self, term: Any, field: Field) -> Any:
        """Return a field of our space as it is. Copy a field of another space to a function for each entry."""
        space = self.space
        count = stored_components(term.ufl_element())
        if field.components != count:
            refuse(term, f"it has {count} component(s), and its field has {field.components}.")
        if field.space is space:
            return field
        if field.space.dimension == space.dimension:
            field.space.box.check_points(np.array(space.domain).T, f"The box of the form, for the field of {term}")
        functions = np.empty(count, object)
        for component in range(count):
            functions[component] = as_function(field[component], str(term), space.dimension)
        return functions[component_numbers(term.ufl_element())]

    def _read_function(self, term: Any, index: Index) -> Node:
        """Return the expression for an entry of a coefficient that is bound to a function of x, and maybe of t."""
        dimension = self.space.dimension
        entry = _entry(term, self._coefficient(term), index)
        if isinstance(entry, complex):
            refuse(term, IS_COMPLEX)
        if isinstance(entry, list | tuple | np.ndarray):
            refuse(term, "values for each cell go in a NumPy array with one axis for each direction.")
        name = f"the value of {term}"
        if self._is_operator and not captures_time(entry, name):
            return as_function(entry, name, dimension, (TIME,)).node
        if isinstance(entry, str) and TIME in as_function(entry, name, dimension, (TIME,)).variables:
            refuse(term, "only an operator follows the time. Put a number in the place of t.")
        return as_function(entry, name, dimension).node

    def _read_constant(self, term: Any, index: Index) -> Node:
        """Return the expression for an entry of a constant: a symbol if its value may change, and else a number.

        An array may change, and so may whatever has a `value`, as DOLFINx's constants do.
        """
        holder = self._values.get(term, term)
        if holder is term and getattr(term, "value", None) is None:
            refuse(term, "it has no value. Bind it: {it: a number}, or set its attribute `value`.")
        read = partial(_constant_entry, term, holder, index, self.space.dimension)
        present_value = read()  # so that a bad value fails here
        if isinstance(holder, np.ndarray) or hasattr(holder, "value"):
            return self.symbols.node(Scalar(read))
        return number(present_value)


def _entry(term: Any, value: Any, index: Index) -> Any:
    """Return one entry of `value`, whose nested sequences must have the shape of `term`."""
    for position, length in zip(index, term.ufl_shape):
        is_sequence = isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)
        if not is_sequence or len(value) != length:
            refuse(term, f"it has the shape {term.ufl_shape}, and its value does not.")
        value = value[position]
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:
        return value.item()
    return value


def _constant_entry(term: Any, holder: Any, index: Index, dimension: int) -> float:
    """Return the present number in one entry of the constant `term`. `holder` is its value, or has that as `value`."""
    name = "a Constant's value"
    entry = _entry(term, getattr(holder, "value", holder), index)
    if isinstance(entry, complex):
        refuse(term, IS_COMPLEX)
    if isinstance(entry, float):
        return check_number(name, entry)
    constant = as_function(entry, name, dimension).constant
    if constant is None:
        refuse(term, "a Constant takes a number. Use a Coefficient for a function.")
    return constant
