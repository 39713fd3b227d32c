"""The commands of `mrdg-cl` and their options."""

from argparse import ArgumentParser
from importlib.metadata import version

from ..device.settings import SCHEDULES
from ..wave.adjoint.parameters import PARAMETERS
from . import check, devices, gradient, run, tune


def build_parser() -> ArgumentParser:
    """Return the parser of the command line.

    Among the parsed arguments, `command` is the function to call with them. A command sets `silent` to keep its
    process from printing errors, which all MPI ranks but the first do.
    """
    parser = ArgumentParser(prog="mrdg-cl", description="Adaptive sparse-grid DG for the wave equation, on OpenCL.")
    parser.add_argument("--version", action="version", version=f"mrdg-cl {version('mrdg_cl')}")
    parser.set_defaults(silent=False)
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")
    _define_run(commands.add_parser("run", help="run a case file"))
    _define_check(commands.add_parser("check", help="check, plan and draw a case without solving it"))
    _define_gradient(commands.add_parser("gradient", help="a misfit of a case's traces, and its gradient"))
    commands.add_parser("devices", help="list the OpenCL devices").set_defaults(command=devices.main)
    _define_tune(commands.add_parser("tune", help="find and save the fastest kernel settings"))
    return parser


def _define_run(parser: ArgumentParser) -> None:
    """Declare the options of `mrdg-cl run`."""
    parser.set_defaults(command=run.main)
    _add_common_options(parser)
    _add_case_options(parser)
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--resume", action="store_true", help="continue from the folder's checkpoint")
    mode.add_argument("--overwrite", action="store_true", help="replace the folder's earlier results")
    parser.add_argument("--schedule", choices=SCHEDULES, help="force a kernel schedule, whatever the device")
    parser.add_argument("--profile", action="store_true", help="report time and throughput by kernel")


def _define_check(parser: ArgumentParser) -> None:
    """Declare the options of `mrdg-cl check`."""
    parser.set_defaults(command=check.main)
    _add_case_arguments(parser)
    parser.add_argument("--out", metavar="PATH", help="a .png file or a folder; default: CASE-check.png")
    parser.add_argument("--overwrite", action="store_true", help="replace any file with the picture")
    parser.add_argument("--json", action="store_true", help="print one JSON object in place of the text")


def _define_gradient(parser: ArgumentParser) -> None:
    """Declare the options of `mrdg-cl gradient`."""
    parser.set_defaults(command=gradient.main)
    _add_common_options(parser)
    _add_case_options(parser)
    parser.add_argument(
        "--observed", metavar="PATH", help="a .npy or SEG-Y file, a name with {shot}, or a results folder"
    )
    parser.add_argument("--wrt", nargs="+", choices=PARAMETERS, help="default: the speed, as the case gives it")
    parser.add_argument("--memory", type=float, metavar="MIB", help="for checkpoints")
    parser.add_argument("--overwrite", action="store_true", help="replace the folder's earlier gradient")


def _define_tune(parser: ArgumentParser) -> None:
    """Declare the options of `mrdg-cl tune`."""
    parser.set_defaults(command=tune.main)
    _add_common_options(parser)
    parser.add_argument("-d", "--dimension", type=int, default=2, metavar="D", help="default: 2")
    parser.add_argument("-k", "--degree", type=int, default=3, metavar="K", help="default: 3")
    parser.add_argument("-M", "--interpolation-degree", type=int, metavar="M", help="tune for an interpolated medium")
    parser.add_argument("--dtype", choices=["float64", "float32"], default="float64")
    parser.add_argument("--budget", type=float, default=60, metavar="SECONDS", help="default: 60")


def _add_common_options(parser: ArgumentParser) -> None:
    """Add the options that every command that computes on a device takes."""
    parser.add_argument("--device", metavar="SPEC", help="numbers from `mrdg-cl devices`, part of a name, gpu or cpu")
    parser.add_argument("--json", action="store_true", help="print one JSON object in place of the summary")


def _add_case_arguments(parser: ArgumentParser) -> None:
    """Add the arguments that every command that reads a case file takes."""
    parser.add_argument("case", metavar="CASE.toml")
    parser.add_argument(
        "--set", action="extend", nargs="+", default=[], metavar="SECTION.KEY=VALUE", help="change the case"
    )


def _add_case_options(parser: ArgumentParser) -> None:
    """Add the arguments that every command that solves a case takes."""
    _add_case_arguments(parser)
    parser.add_argument("--out", metavar="DIR", help="the folder for the results")
    parser.add_argument("--quiet", action="store_true", help="show no progress, models or plan")
