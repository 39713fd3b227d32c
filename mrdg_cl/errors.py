"""The package's exceptions and warnings, and the checks of user input that all layers share.

Each check raises an `InputError` that calls the value by `name`, which is the keyword or key that the user wrote.
"""

import difflib
import functools
import importlib
import inspect
import math
import numbers
import reprlib
import sys
import warnings
from collections.abc import Callable, Iterable
from typing import Any, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class MrdgError(Exception):
    """The base class of every error that this package raises on purpose."""


class InputError(MrdgError, ValueError):
    """The user's input cannot be used; the message names the cause and the fix."""


class DeviceError(MrdgError, RuntimeError):
    """No OpenCL device can do the work."""


class InstabilityError(MrdgError, ArithmeticError):
    """The solution grew without a physical cause, and the run was stopped."""


class ResolutionWarning(UserWarning):
    """The grid is too coarse for the accuracy that was asked for."""


class SchemeWarning(UserWarning):
    """An automatic choice fell back on a scheme with weaker guarantees."""


def suggestion(word: object, known: Iterable[str]) -> str:
    """Return a sentence that offers the known word nearest to `word`, or lists all known words if none is near."""
    known = list(known)
    nearest = difflib.get_close_matches(str(word).lower(), known, n=1)
    if nearest:
        return f"Did you mean '{nearest[0]}'?"
    return f"Choose from: {', '.join(known)}."


def check_choice(name: str, value: Any, known: Iterable[str]) -> str:
    """Return `value` after checking that it is one of the `known` strings."""
    known = list(known)
    if not isinstance(value, str) or value not in known:
        raise InputError(f"{name} = {value!r} is not known. {suggestion(value, known)}")
    return value


def check_keys(where: str, keys: Iterable[str], known: Iterable[str]) -> None:
    """Check that all `keys` are `known`. `where` names the table or the function that they were given to."""
    known = list(known)
    for key in keys:
        if key not in known:
            raise InputError(f"Unknown key {key!r} in {where}. {suggestion(key, known)}")


def named_keywords(where: str) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """Return a decorator that reports a misspelt keyword as an InputError with a suggestion, as a case file does.

    `where` is the name by which the message refers to the function.
    """

    def decorate(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        known = [name for name in inspect.signature(function).parameters if name != "self"]

        @functools.wraps(function)
        def checked(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
            check_keys(where, keywords, known)
            return function(*arguments, **keywords)

        return checked

    return decorate


def check_integer(name: str, value: Any, lowest: int, highest: float = math.inf) -> int:
    """Return `value` as an int, after checking that it is an integer from `lowest` to `highest`, and not a bool."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not lowest <= int(value) <= highest:
        span = f"from {lowest} to {highest}" if highest < math.inf else f"of at least {lowest}"
        raise InputError(f"{name} must be a whole number {span}, not {value!r}.")
    return int(value)


def check_number(name: str, value: Any) -> float:
    """Return `value` as a float, after checking that it is a finite real number, and not a bool."""
    is_real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    # Unlike math.isfinite, a comparison does not overflow on an integer that is too large for a float.
    if not is_real or not -sys.float_info.max <= value <= sys.float_info.max:
        raise InputError(f"{name} must be a finite number, not {reprlib.repr(value)}.")
    return float(value)


def check_positive(name: str, value: Any) -> float:
    """Return `value` as a float, after checking that it is a finite number greater than zero."""
    if check_number(name, value) <= 0:
        raise InputError(f"{name} must be greater than zero, not {value!r}.")
    return float(value)


def check_flag(name: str, value: Any) -> bool:
    """Return `value` after checking that it is a bool."""
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, not {value!r}.")
    return value


def require(module: str, purpose: str, extra: str) -> Any:
    """Import an optional dependency, or raise an error that says that `purpose` needs the package's `extra`."""
    try:
        return importlib.import_module(module)
    except (ImportError, RuntimeError) as error:
        package = module.split(".")[0]
        reason = str(error).splitlines()[0]
        command = f"pip install '.[{extra}]'"
        if extra == "mpi":
            command += " mpich"
        raise InputError(f"{purpose} needs {package} ({reason}). Install the extra, in a clone: {command}") from None


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Issue a warning that points at the line of the user's program, however deep in the package it arises."""
    frame = sys._getframe()
    stack_level = 1
    # A cached property puts a frame of functools between two frames of this package.
    while frame.f_back and frame.f_globals.get("__name__", "").split(".")[0] in (__package__, "functools"):
        frame = frame.f_back
        stack_level += 1
    warnings.warn(message, category, stacklevel=stack_level)
