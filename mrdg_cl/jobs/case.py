"""Case files: a problem, a method and what to write."""

import inspect
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import InputError, check_choice, check_keys, check_positive
from ..io.document import apply_settings, read_document
from ..io.models import METRES, UNITS, read_model
from ..space.box import Box
from ..stepping.evolution import check_duration
from ..wave.method import METHOD_KEYS, read_method
from ..wave.problem import PointSource, Receivers, WaveProblem
from .geometry import POINT_KEYS, as_list, as_table, path_in, read_points, read_wavelet
from .output import Output, read_output

SECTIONS = ["problem", "boundary", "method", "sources", "shots", "receivers", "output"]
FUNCTIONS = ["c2", "c", "u0", "v0", "source", "exact"]
MODEL_KEYS = [key for key in inspect.signature(read_model).parameters if key != "length_unit"]


@dataclass(frozen=True)
class Case:
    """`mrdg_cl.solve(case.problem, **case.method)` runs it. A survey has one problem for each shot."""

    path: Path
    problem: WaveProblem
    method: dict[str, Any]
    output: Output
    shots: list[WaveProblem]
    length_unit: str
    document: dict[str, Any]


def _model(name: str, given: dict[str, Any], folder: Path, length_unit: str) -> Any:
    table = as_table(f"problem.{name}", given, MODEL_KEYS, ("file", "spacing"))
    if "units" in table:
        check_choice(
            f"problem.{name}.units", table["units"], [u for u, (_, n) in UNITS.items() if n == 1 + (name == "c2")]
        )
    return read_model(
        **{**table, "file": path_in(folder, f"problem.{name}.file", table["file"])}, length_unit=length_unit
    )


def _source(given: Any, folder: Path) -> PointSource:
    table = as_table("[[sources]]", given, ["position", "wavelet", "amplitude"], ("position", "wavelet"))
    return PointSource(
        table["position"], read_wavelet("sources.wavelet", table["wavelet"], folder), table.get("amplitude", 1)
    )


def _shots(given: Any, problem: WaveProblem, folder: Path) -> list[WaveProblem]:
    table = as_table("[shots]", given, [*POINT_KEYS, "wavelet", "amplitude"], ("wavelet",))
    wavelet = read_wavelet("shots.wavelet", table["wavelet"], folder)
    positions = read_points("shots", table, problem.box, folder).tolist()
    return [problem.with_source(PointSource(position, wavelet, table.get("amplitude", 1))) for position in positions]


def read_case(path: str | os.PathLike[str], settings: Sequence[str] = ()) -> Case:
    """The case in a TOML file. `settings` are changes in the form of the command line's --set: "method.level=6"."""
    path = Path(path)
    document, folder = read_document(path), path.parent
    apply_settings(document, settings)
    for key in document:
        if key in METHOD_KEYS or key in [*FUNCTIONS, "domain", "t_end"]:
            home = "[[sources]] or [problem]" if key == "source" else "[method]" if key in METHOD_KEYS else "[problem]"
            raise InputError(f"'{key}' stands outside any section of {path}. It belongs under {home}.")
    check_keys(str(path), document, SECTIONS)
    table = as_table(
        "[problem]", document.get("problem", {}), ["domain", "t_end", "length_unit", *FUNCTIONS], ("domain", "t_end")
    )
    box, t_end = Box.of(table["domain"]), check_duration(table["t_end"])
    length_unit = check_choice("problem.length_unit", table.get("length_unit", "m"), METRES)
    method = as_table("[method]", document.get("method", {}), METHOD_KEYS)
    read_method(box.dimension, method)
    output = read_output(document.get("output", {}), box, t_end, folder)
    functions = {name: table[name] for name in FUNCTIONS if name in table}
    for name in ("c", "c2"):
        if isinstance(functions.get(name), dict):
            functions[name] = _model(name, functions[name], folder, length_unit)
    receivers = None
    if "receivers" in document:
        given = as_table("[receivers]", document["receivers"], [*POINT_KEYS, "interval"], ("interval",))
        receivers = Receivers(
            read_points("receivers", given, box, folder), check_positive("receivers.interval", given["interval"])
        )
    elif document.get("output", {}).get("traces"):
        raise InputError("output.traces needs a [receivers] section to record them.")
    sources = [_source(given, folder) for given in as_list(document.get("sources", []))]
    problem = WaveProblem(
        box, **functions, boundary=document.get("boundary", {}), t_end=t_end, point_sources=sources, receivers=receivers
    )
    shots = _shots(document["shots"], problem, folder) if "shots" in document else []
    return Case(path, problem, method, output, shots, length_unit, document)
