"""The `mrdg-cl` program: arguments in, calls to the library, text out."""

import argparse
import atexit
import gc
import sys
import warnings
from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

import pyopencl as cl
from tqdm import tqdm

from ..device.settings import SCHEDULES
from ..errors import InputError, MrdgError
from ..io.files import WriteError
from ..jobs.signals import Interrupted
from ..wave.adjoint.parameters import PARAMETERS
from . import devices, gradient, run, tune

DONE, FAILED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="mrdg-cl", description="Adaptive sparse-grid DG for the wave equation, on OpenCL."
    )
    parser.add_argument("--version", action="version", version=f"mrdg-cl {version('mrdg_cl')}")
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")
    shared = argparse.ArgumentParser(add_help=False)
    shared.add_argument("--device", metavar="SPEC", help="numbers from `mrdg-cl devices`, part of a name, gpu or cpu")
    shared.add_argument("--json", action="store_true", help="print one JSON object in place of the summary")

    of_case = argparse.ArgumentParser(add_help=False, parents=[shared])
    of_case.add_argument("case", metavar="CASE.toml")
    of_case.add_argument(
        "--set", action="extend", nargs="+", default=[], metavar="SECTION.KEY=VALUE", help="change the case"
    )
    of_case.add_argument("--out", metavar="DIR", help="the folder for the results")
    of_case.add_argument("--quiet", action="store_true", help="show no progress bar")

    own = commands.add_parser("run", parents=[of_case], help="run a case file")
    own.set_defaults(command=run.main)
    earlier = own.add_mutually_exclusive_group()
    earlier.add_argument("--resume", action="store_true", help="continue from the folder's checkpoint")
    earlier.add_argument("--overwrite", action="store_true", help="replace the folder's earlier results")
    own.add_argument("--schedule", choices=SCHEDULES, help="force a kernel schedule, whatever the device")
    own.add_argument("--profile", action="store_true", help="report time and throughput by kernel")

    own = commands.add_parser("gradient", parents=[of_case], help="a misfit of a case's traces, and its gradient")
    own.set_defaults(command=gradient.main)
    own.add_argument("--observed", metavar="PATH", help="a .npy or SEG-Y file, a name with {shot}, or a results folder")
    own.add_argument("--wrt", nargs="+", choices=PARAMETERS, help="default: the speed, as the case gives it")
    own.add_argument("--memory", type=float, metavar="MIB", help="for checkpoints")
    own.add_argument("--overwrite", action="store_true", help="replace the folder's earlier gradient")

    commands.add_parser("devices", help="list the OpenCL devices").set_defaults(command=devices.main)

    own = commands.add_parser("tune", parents=[shared], help="find and save the fastest kernel settings")
    own.set_defaults(command=tune.main)
    own.add_argument("-d", "--dimension", type=int, default=2, metavar="D", help="default: 2")
    own.add_argument("-k", "--degree", type=int, default=3, metavar="K", help="default: 3")
    own.add_argument("-M", "--interpolation-degree", type=int, metavar="M", help="tune for an interpolated medium")
    own.add_argument("--dtype", choices=["float64", "float32"], default="float64")
    own.add_argument("--budget", type=float, default=60, metavar="SECONDS", help="default: 60")
    return parser


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    tqdm.write(f"warning: {message}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    atexit.register(gc.freeze)  # spares the process its last collections, which take a tenth of a small run
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            arguments.command(arguments)
        except (Interrupted, KeyboardInterrupt) as stop:
            print(str(stop) or "Interrupted.", file=sys.stderr)
            return INTERRUPTED
        except (MrdgError, OSError, MemoryError, cl.Error) as error:
            if not getattr(arguments, "silent", False):
                cause = str(error) or "Out of memory. Lower the level or the degree."
                print(
                    f"error: {cause}" + " Mend that, and go on with --resume." * isinstance(error, WriteError),
                    file=sys.stderr,
                )
            return BAD_INPUT if isinstance(error, InputError) else FAILED
    return DONE
