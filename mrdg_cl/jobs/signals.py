"""Ctrl-C and SIGTERM."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

from ..errors import MrdgError


class Interrupted(MrdgError):
    """The run was asked to stop, and did."""


class Stop:
    """Within a `with`, a first signal is only noted, for the run to stop after its step. A second stops it at once."""

    def __init__(self) -> None:
        self.is_requested, self._is_urgent = False, False

    def __enter__(self) -> Self:
        self._previous = {number: signal.signal(number, self._note) for number in (signal.SIGINT, signal.SIGTERM)}
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    def _note(self, number: int, _: Any) -> None:
        # A launcher may repeat its SIGTERM.
        is_repeated, self.is_requested = self.is_requested and number == signal.SIGINT, True
        if is_repeated or self._is_urgent:
            self._is_urgent = False
            raise KeyboardInterrupt

    @contextmanager
    def at_once(self) -> Iterator[None]:
        """Around long work that writes nothing, and so has nothing to lose."""
        try:
            self._is_urgent = True
            if self.is_requested:
                raise KeyboardInterrupt
            yield
        except KeyboardInterrupt:
            raise Interrupted("Interrupted before the run began.") from None
        finally:
            self._is_urgent = False
