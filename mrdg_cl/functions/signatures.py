"""Reading a Python callable's signature, to tell which parameter takes which variable."""

import functools
import inspect
from collections.abc import Callable
from inspect import Parameter
from typing import Any, NamedTuple

import numpy as np

from .tree import SOLUTION, TIME, axis_names

RESERVED_NAMES = {"t": TIME, "time": TIME, "u": SOLUTION}
COORDINATE_NAMES = axis_names(6)


class Slot(NamedTuple):
    """A parameter of a user's function, by the variable that it takes."""

    variable: int
    keyword: str | None = None  # the parameter's name, if it cannot be passed by position


def open_parameters(function: Callable[..., Any]) -> list[Parameter]:
    """Return the parameters of `function` that functools.partial has not bound. An unknown signature is `*args`."""
    if isinstance(function, np.vectorize):
        return open_parameters(function.pyfunc)
    if isinstance(function, np.ufunc):
        return [Parameter(f"_{index}", Parameter.POSITIONAL_ONLY) for index in range(function.nin)]
    if isinstance(function, functools.partial):
        return _unbound_parameters(function)
    try:
        return list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return [Parameter("_coordinates", Parameter.VAR_POSITIONAL)]


def _unbound_parameters(function: functools.partial) -> list[Parameter]:
    """Return the parameters that a partial leaves open. Those after one that is bound by keyword are keyword-only."""
    unbound = []
    is_after_keyword = False
    for index, parameter in enumerate(open_parameters(function.func)):
        if index < len(function.args) and parameter.kind != Parameter.VAR_POSITIONAL:
            continue
        if parameter.name in function.keywords:
            is_after_keyword = True
        elif not is_after_keyword or parameter.kind == Parameter.VAR_KEYWORD:
            unbound.append(parameter)
        elif parameter.kind != Parameter.VAR_POSITIONAL:
            unbound.append(parameter.replace(kind=Parameter.KEYWORD_ONLY))
    return unbound


def _named_variables(parameters: list[Parameter], dimension: int) -> dict[str, int]:
    """Map the names of the parameters that stand for the time or the solution to those variables."""
    positional_kinds = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
    positional = [parameter.name for parameter in parameters if parameter.kind in positional_kinds]
    names = [parameter.name for parameter in parameters if parameter.name in RESERVED_NAMES]
    # Coordinates may well be called (u, v) or (s, t), though not (x, t) or (t, x).
    unreserved = [name for name in positional if name not in RESERVED_NAMES]
    if len(unreserved) < dimension <= len(positional) and COORDINATE_NAMES.keys().isdisjoint(positional):
        names = [name for name in names if name not in positional[:dimension]]
    return {name: RESERVED_NAMES[name] for name in names}


def assign_slots(parameters: list[Parameter], dimension: int, extra: tuple[int, ...]) -> list[Slot]:
    """Return a slot for each parameter that takes a variable, or no slots if a required parameter would get none.

    The time and the solution are recognised by name. The other parameters take, in order, the coordinates and then
    the remaining `extra` variables. After the coordinates, a default marks a captured value, which is left alone.
    """
    named = _named_variables(parameters, dimension)
    unassigned = [*range(dimension), *[key for key in extra if key not in named.values()]]
    slots = []
    needs_keyword = False
    for parameter in parameters:
        if parameter.kind == Parameter.VAR_KEYWORD:
            continue
        if parameter.kind == Parameter.VAR_POSITIONAL:
            if not needs_keyword:
                slots += [Slot(key) for key in unassigned if key < dimension]
            continue
        if parameter.kind == Parameter.KEYWORD_ONLY:
            needs_keyword = True
        is_required = parameter.default is Parameter.empty
        takes_next = parameter.name not in named and not needs_keyword
        if named.get(parameter.name) in extra:
            slots.append(Slot(named[parameter.name], parameter.name if needs_keyword else None))
        elif takes_next and unassigned and (is_required or unassigned[0] < dimension):
            slots.append(Slot(unassigned.pop(0)))
        elif is_required:
            return []
        else:
            needs_keyword = True  # this parameter is skipped, so later ones cannot go by position
    return slots
