"""The handling of Ctrl-C and SIGTERM, which lets a run finish its time step and write a checkpoint."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

from ..errors import MrdgError


class Interrupted(MrdgError):
    """The run stopped early because a signal asked it to."""


class Stop:
    """A context manager that turns SIGINT and SIGTERM into a request to stop.

    The first signal only sets `is_requested`, which the run checks after each time step. A SIGINT after that raises
    KeyboardInterrupt immediately. With `raises_at_once` the first signal does so too, for work that has no checkpoint.
    """

    def __init__(self, raises_at_once: bool = False) -> None:
        self.is_requested = False
        self._raises_at_once = raises_at_once
        self._previous_handlers: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is not threading.main_thread():
            return self  # Python gives signals to the main thread alone.
        for number in (signal.SIGINT, signal.SIGTERM):
            self._previous_handlers[number] = signal.signal(number, self._handle)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous_handlers.items():
            signal.signal(number, handler)

    @contextmanager
    def at_once(self) -> Iterator[None]:
        """Let even the first signal raise `Interrupted` in this block. Use it around long work that writes nothing."""
        try:
            self._raises_at_once = True
            if self.is_requested:
                raise KeyboardInterrupt
            yield
        except KeyboardInterrupt:
            raise Interrupted("Interrupted before the run began.") from None
        finally:
            self._raises_at_once = False

    def _handle(self, number: int, _: Any) -> None:
        """Note a signal, and raise KeyboardInterrupt if the run must not wait for the end of its step."""
        # A launcher may repeat its SIGTERM, so only a further Ctrl-C counts as insisting.
        is_insistent = self.is_requested and number == signal.SIGINT
        self.is_requested = True
        if is_insistent or self._raises_at_once:
            self._raises_at_once = False
            raise KeyboardInterrupt
