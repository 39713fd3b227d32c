"""The package's exceptions and warnings, and the checks that every layer's input shares."""

import difflib
import functools
import inspect
import math
import numbers
import reprlib
import sys
import warnings
from collections.abc import Callable, Iterable
from typing import Any, ParamSpec, TypeVar, cast

LARGEST = sys.float_info.max
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class MrdgError(Exception):
    """Base of every error that this package raises on purpose."""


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
    """A sentence that offers the nearest known word, or else lists them all."""
    known = list(known)
    nearest = difflib.get_close_matches(str(word).lower(), known, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {', '.join(known)}."


def check_choice(name: str, value: Any, known: Iterable[str]) -> str:
    known = list(known)
    if not isinstance(value, str) or value not in known:
        raise InputError(f"{name} = {value!r} is not known. {suggestion(value, known)}")
    return value


def check_keys(where: str, given: Iterable[str], known: Iterable[str]) -> None:
    known = list(known)
    for key in given:
        if key not in known:
            raise InputError(f"Unknown key {key!r} in {where}. {suggestion(key, known)}")


def named_keywords(where: str) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """Makes a misspelt keyword an InputError with a suggestion, as it is in a case file."""

    def decorate(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        known = [name for name in inspect.signature(function).parameters if name != "self"]

        @functools.wraps(function)
        def checked(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
            check_keys(where, keywords, known)
            return function(*arguments, **keywords)

        return checked

    return decorate


def check_integer(name: str, value: Any, lowest: int, highest: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not lowest <= int(value) <= highest:
        span = f"from {lowest} to {highest}" if highest < math.inf else f"of at least {lowest}"
        raise InputError(f"{name} must be a whole number {span}, not {value!r}.")
    return int(value)


def check_number(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not -LARGEST <= cast(float, value) <= LARGEST:
        raise InputError(f"{name} must be a finite number, not {reprlib.repr(value)}.")
    return float(value)


def check_positive(name: str, value: Any) -> float:
    if check_number(name, value) <= 0:
        raise InputError(f"{name} must be greater than zero, not {value!r}.")
    return float(value)


def check_flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, not {value!r}.")
    return value


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """At the line of the caller's own program, however deep in the package it arises."""
    frame, depth = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").split(".")[0] in (__package__, "functools"):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, category, stacklevel=depth)
