"""The error for a term that the UFL plugin does not support."""

from typing import Any, NoReturn

from ...errors import InputError

IS_COMPLEX = "it is complex. Write the real and the imaginary part as two components of a system."


def refuse(term: Any, reason: str = "see docs/plugins.md for what is.") -> NoReturn:
    """Raise an InputError that quotes the UFL expression `term`, and ends "is not supported: `reason`"."""
    text = " ".join(str(term).split())
    raise InputError(f"The term {text[:200]} ({type(term).__name__}) is not supported: {reason}")
