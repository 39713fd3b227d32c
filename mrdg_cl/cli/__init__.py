"""The `mrdg-cl` program, which parses arguments, calls the library and prints text.

Start with `main` below, which runs a command and turns its errors into messages and an exit status.

    parser.py    declares the commands and their options
    run.py       is `mrdg-cl run`, which runs a case or a survey
    report.py    formats the summary that `mrdg-cl run` prints
    check.py     is `mrdg-cl check`, which plans and draws a case without solving it
    gradient.py  is `mrdg-cl gradient`, which differentiates the misfit of a case's traces
    devices.py   is `mrdg-cl devices`, which lists the OpenCL devices
    tune.py      is `mrdg-cl tune`, which finds the fastest kernel settings
"""

import atexit
import gc
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import pyopencl as cl
from tqdm import tqdm

from ..errors import InputError, MrdgError
from ..io.files import WriteError
from ..jobs.signals import Interrupted, Stop
from .parser import build_parser

EXIT_DONE = 0
EXIT_FAILED = 1
EXIT_BAD_INPUT = 2
EXIT_INTERRUPTED = 130  # the shell's convention for Ctrl-C


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command that `argv` names, by default from the process's arguments, and return the exit status."""
    arguments = build_parser().parse_args(argv)
    # Freezing spares the process its final garbage collections, which take a tenth of a small run's time.
    atexit.register(gc.freeze)
    with warnings.catch_warnings(), Stop(raises_at_once=True):
        warnings.showwarning = _show_warning
        try:
            arguments.command(arguments)
        except (Interrupted, KeyboardInterrupt) as interruption:
            print(str(interruption) or "Interrupted.", file=sys.stderr)
            return EXIT_INTERRUPTED
        except (MrdgError, OSError, MemoryError, cl.Error) as error:
            if not arguments.silent:
                _show_error(error, can_resume="resume" in arguments)
            return EXIT_BAD_INPUT if isinstance(error, InputError) else EXIT_FAILED
    return EXIT_DONE


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    """Print a warning without its source location, and without breaking a progress bar."""
    tqdm.write(f"warning: {message}", file=sys.stderr)


def _show_error(error: Exception, can_resume: bool) -> None:
    """Print an error without a traceback. An error that has no text is taken to be a MemoryError."""
    message = str(error) or "Out of memory. Lower the level or the degree."
    if isinstance(error, WriteError) and can_resume:
        message += " Mend that, and go on with --resume."
    print(f"error: {message}", file=sys.stderr)
