"""The reader of case files, which describe in TOML a problem, a numerical method and the output to write."""

import inspect
import os
from collections.abc import MutableSequence, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError, check_choice, check_keys, check_positive
from ..functions.gridded import GriddedModel
from ..functions.labelled.model import LabelledModel, check_suits
from ..functions.labelled.units import DENSITIES, METRES, SLOWNESSES, SPEEDS
from ..io.document import apply_settings, read_document
from ..io.models.reader import read_model
from ..space.box import Box
from ..stepping.evolution import check_duration
from ..wave.planning.keywords import METHOD_KEYS
from ..wave.planning.method import read_method
from ..wave.problem.definition import PointSource, Receivers, WaveProblem
from ..wave.problem.shots import shots_at
from .case_tables import POINT_KEYS, Files, as_list, as_table, read_positions, read_wavelet
from .output import Output, read_output

SECTIONS = ["problem", "boundary", "method", "sources", "shots", "receivers", "output"]
# The keys of [problem] that are passed on to `WaveProblem` under the same names.
PROBLEM_KEYS = ["c2", "c", "u0", "v0", "source", "exact", "density", "equation"]
# The keys of a table that describes a model file: the arguments of `read_model` that the case does not imply.
MODEL_KEYS = [key for key in inspect.signature(read_model).parameters if key not in ("length_unit", "quantity")]


@dataclass(frozen=True)
class Case:
    """The checked contents of a case file. `mrdg_cl.solve(case.problem, **case.method)` runs the case."""

    path: Path
    problem: WaveProblem  # in a survey, without any shot's source
    method: dict[str, Any]  # the [method] table, whose keys are keywords of `solve`
    output: Output
    shots: MutableSequence[
        WaveProblem
    ]  # a list of one problem for each shot, which is empty if the case is not a survey
    length_unit: str
    document: dict[str, Any]  # the parsed TOML, with the command line's changes applied
    inputs: Sequence[Path] = ()  # the case file and the data files that were read for it
    observed: Path | None = None  # the traces that `mrdg-cl gradient` compares with
    shot_names: Sequence[str] = ()  # if a file of positions gives any
    shot_positions: Any = field(default=(), compare=False, repr=False)  # an array with a row for each shot


class _Survey(NamedTuple):
    """What the [shots] table describes."""

    problems: MutableSequence[WaveProblem]
    names: Sequence[str]
    positions: Any


def read_case(path: str | os.PathLike[str], settings: Sequence[str] = ()) -> Case:
    """Read and check a TOML case file, and the data files that it names.

    Args:
        path: The case file. Paths within the file are relative to its folder.
        settings: Changes to the case in the form of the command line's --set, such as "method.level=6".
    """
    path = Path(path)
    document = read_document(path)
    apply_settings(document, settings)
    _check_sections(path, document)

    problem_keys = ["domain", "t_end", "length_unit", *PROBLEM_KEYS]
    problem_table = as_table("[problem]", document.get("problem", {}), problem_keys, required=("domain", "t_end"))
    box = Box.of(problem_table["domain"])
    t_end = check_duration(problem_table["t_end"])
    length_unit = check_choice("problem.length_unit", problem_table.get("length_unit", "m"), METRES)
    files = Files(path.parent, length_unit, [path])

    method = as_table("[method]", document.get("method", {}), METHOD_KEYS)
    read_method(box, method)  # This checks the values before any large model is read.
    output = read_output(document.get("output", {}), box, t_end, files)
    problem = _read_problem(document, box, t_end, files)

    shots = _read_shots(document["shots"], problem, files) if "shots" in document else _Survey([], (), ())
    observed = document.get("receivers", {}).get("observed")
    if observed is not None:
        observed = files.path("receivers.observed", observed)
    return Case(
        path,
        problem,
        method,
        output,
        shots.problems,
        length_unit,
        document,
        files.inputs,
        observed,
        shots.names,
        shots.positions,
    )


def _check_sections(path: Path, document: dict[str, Any]) -> None:
    """Check that the top level of a case holds only known sections, and say where a stray key belongs."""
    for key in document:
        if key == "source":
            section = "[[sources]] or [problem]"
        elif key in METHOD_KEYS:
            section = "[method]"
        elif key in [*PROBLEM_KEYS, "domain", "t_end"]:
            section = "[problem]"
        else:
            continue
        raise InputError(f"'{key}' stands outside any section of {path}. It belongs under {section}.")
    check_keys(str(path), document, SECTIONS)


def _read_problem(document: dict[str, Any], box: Box, t_end: float, files: Files) -> WaveProblem:
    """Build the wave problem from the sections [problem], [boundary], [[sources]] and [receivers]."""
    table = document["problem"]
    keywords = {key: table[key] for key in PROBLEM_KEYS if key in table}
    for key in ("c", "c2"):
        if isinstance(keywords.get(key), dict):
            keywords[key] = _read_speed_model(key, keywords[key], files, t_end)
    if isinstance(keywords.get("density"), dict):
        keywords["density"] = _read_density_model(keywords["density"], files)

    receivers = None
    if "receivers" in document:
        receivers = _read_receivers(document["receivers"], box, t_end, files)
    elif document.get("output", {}).get("traces"):
        raise InputError("output.traces needs a [receivers] section to record them.")

    sources = [_read_source(entry, files) for entry in as_list(document.get("sources", []))]
    boundary = document.get("boundary", {})
    return WaveProblem(box, **keywords, boundary=boundary, t_end=t_end, point_sources=sources, receivers=receivers)


def _read_speed_model(key: str, entry: dict[str, Any], files: Files, t_end: float) -> GriddedModel:
    """Read the model file for `key`, which is "c" or "c2", and check that its units suit that quantity."""
    table = as_table(f"problem.{key}", entry, MODEL_KEYS, required=("file",))
    path = files.input(f"problem.{key}", table)
    power = 2 if key == "c2" else 1
    suitable_units = [unit for unit, (_, unit_power) in SPEEDS.items() if unit_power == power] + ["-"]
    if key == "c":
        suitable_units += SLOWNESSES
    check_choice(f"problem.{key}.units", table.get("units", "-"), suitable_units)

    model = read_model(**{**table, "file": path}, length_unit=files.length_unit)
    assert isinstance(model, LabelledModel)
    check_suits(key, model)
    doubt = model.doubt_about_units(key, t_end)
    if doubt:
        raise InputError(doubt)
    return model


def _read_density_model(entry: dict[str, Any], files: Files) -> GriddedModel:
    """Read the model file that `problem.density` describes."""
    table = as_table("problem.density", entry, MODEL_KEYS, required=("file",))
    check_choice("problem.density.units", table.get("units", "-"), [*DENSITIES, "-"])
    path = files.input("problem.density", table)
    return read_model(**{**table, "file": path}, length_unit=files.length_unit, quantity="density")


def _read_source(entry: Any, files: Files) -> PointSource:
    """Build the point source that one [[sources]] table describes."""
    table = as_table("[[sources]]", entry, ["position", "wavelet", "amplitude"], required=("position", "wavelet"))
    wavelet = read_wavelet("sources.wavelet", table["wavelet"], files)
    return PointSource(table["position"], wavelet, table.get("amplitude", 1))


def _read_shots(entry: Any, problem: WaveProblem, files: Files) -> _Survey:
    """Build the survey that the [shots] table describes, with one source wavelet for all of its positions."""
    table = as_table("[shots]", entry, [*POINT_KEYS, "wavelet", "amplitude"], required=("wavelet",))
    wavelet = read_wavelet("shots.wavelet", table["wavelet"], files)
    positions, names = read_positions("shots", table, problem.box, files)
    source = PointSource(positions[0], wavelet, table.get("amplitude", 1))
    return _Survey(shots_at(problem, source, positions), names or (), positions)


def _read_receivers(entry: Any, box: Box, t_end: float, files: Files) -> Receivers:
    """Build the receivers that the [receivers] table describes."""
    table = as_table("[receivers]", entry, [*POINT_KEYS, "interval", "observed"], required=("interval",))
    positions, names = read_positions("receivers", table, box, files)
    interval = check_positive("receivers.interval", table["interval"])
    if 0 < t_end * (1 + 1e-9) < interval:
        raise InputError(
            f"receivers.interval = {interval:g} exceeds t_end = {t_end:g}, so nothing would be recorded but t = 0. "
            "Both are in the same unit, usually seconds."
        )
    return Receivers(positions, interval, names)
