"""Case files: a problem, a method and what to write."""

import inspect
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, check_choice, check_keys, check_positive
from ..functions.gridded import GriddedModel
from ..io.document import apply_settings, read_document
from ..io.models.reader import FileModel, read_model
from ..io.models.speeds import check_against_domain
from ..io.units import DENSITIES, METRES, SPEEDS
from ..space.box import Box
from ..stepping.evolution import check_duration
from ..wave.planning.method import METHOD_KEYS, read_method
from ..wave.problem.definition import PointSource, Receivers, WaveProblem
from .geometry import POINT_KEYS, Files, as_list, as_table, read_positions, read_wavelet
from .output import Output, read_output

SECTIONS = ["problem", "boundary", "method", "sources", "shots", "receivers", "output"]
PROBLEM_KEYS = ["c2", "c", "u0", "v0", "source", "exact", "density", "equation"]
MODEL_KEYS = [key for key in inspect.signature(read_model).parameters if key not in ("length_unit", "quantity")]


class Shots(Sequence[WaveProblem]):
    """Each one's problem is made when it is asked for."""

    def __init__(
        self, problem: WaveProblem, source: PointSource, positions: np.ndarray, names: list[str] | None
    ) -> None:
        self._problem, self._source, self._positions, self.names = problem, source, positions, names
        problem.check_radiating(positions)
        problem.with_source(source)

    def __len__(self) -> int:
        return len(self._positions)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[place] for place in range(len(self))[index]]
        return self._problem.with_source(replace(self._source, position=self._positions[index].tolist()))


@dataclass(frozen=True)
class Case:
    """`mrdg_cl.solve(case.problem, **case.method)` runs it. A survey has one problem for each shot."""

    path: Path
    problem: WaveProblem
    method: dict[str, Any]
    output: Output
    shots: Sequence[WaveProblem]
    length_unit: str
    document: dict[str, Any]
    inputs: Sequence[Path] = ()
    observed: Path | None = None  # the traces that `mrdg-cl gradient` compares with


def _model(name: str, given: dict[str, Any], files: Files, t_end: float) -> GriddedModel:
    table, power = as_table(f"problem.{name}", given, MODEL_KEYS, ("file",)), 1 + (name == "c2")
    if name == "density":
        check_choice("problem.density.units", table.get("units", "-"), [*DENSITIES, "-"])
        path = files.input("problem.density", table)
        return read_model(**{**table, "file": path}, length_unit=files.length_unit, quantity="density")
    path, suitable = files.input(f"problem.{name}", table), [unit for unit, (_, n) in SPEEDS.items() if n == power]
    check_choice(f"problem.{name}.units", table.get("units", "-"), [*suitable, "-"])
    model = read_model(**{**table, "file": path}, length_unit=files.length_unit)
    assert isinstance(model, FileModel)
    if model.units is None:
        check_against_domain(path, model, power, files.length_unit, t_end)
    elif model.units not in [*suitable, "-"]:
        raise InputError(f"{path} is in {model.units}, so give it as {'c' if power == 2 else 'c2'} and not as {name}.")
    return model


def _source(given: Any, files: Files) -> PointSource:
    table = as_table("[[sources]]", given, ["position", "wavelet", "amplitude"], ("position", "wavelet"))
    return PointSource(
        table["position"], read_wavelet("sources.wavelet", table["wavelet"], files), table.get("amplitude", 1)
    )


def _shots(given: Any, problem: WaveProblem, files: Files) -> Shots:
    table = as_table("[shots]", given, [*POINT_KEYS, "wavelet", "amplitude"], ("wavelet",))
    wavelet = read_wavelet("shots.wavelet", table["wavelet"], files)
    positions, names = read_positions("shots", table, problem.box, files)
    return Shots(problem, PointSource(positions[0], wavelet, table.get("amplitude", 1)), positions, names)


def _receivers(given: Any, box: Box, t_end: float, files: Files) -> Receivers:
    table = as_table("[receivers]", given, [*POINT_KEYS, "interval", "observed"], ("interval",))
    positions, names = read_positions("receivers", table, box, files)
    interval = check_positive("receivers.interval", table["interval"])
    if 0 < t_end * (1 + 1e-9) < interval:
        raise InputError(
            f"receivers.interval = {interval:g} exceeds t_end = {t_end:g}, so nothing would be recorded but t = 0. "
            "Both are in the same unit, usually seconds."
        )
    return Receivers(positions, interval, names)


def read_case(path: str | os.PathLike[str], settings: Sequence[str] = ()) -> Case:
    """The case in a TOML file. `settings` are changes in the form of the command line's --set: "method.level=6"."""
    path = Path(path)
    document = read_document(path)
    apply_settings(document, settings)
    for key in document:
        if key in METHOD_KEYS or key in [*PROBLEM_KEYS, "domain", "t_end"]:
            home = "[[sources]] or [problem]" if key == "source" else "[method]" if key in METHOD_KEYS else "[problem]"
            raise InputError(f"'{key}' stands outside any section of {path}. It belongs under {home}.")
    check_keys(str(path), document, SECTIONS)
    table = as_table(
        "[problem]", document.get("problem", {}), ["domain", "t_end", "length_unit", *PROBLEM_KEYS], ("domain", "t_end")
    )
    box, t_end = Box.of(table["domain"]), check_duration(table["t_end"])
    length_unit = check_choice("problem.length_unit", table.get("length_unit", "m"), METRES)
    files = Files(path.parent, length_unit, [path])
    method = as_table("[method]", document.get("method", {}), METHOD_KEYS)
    read_method(box.dimension, method)
    output = read_output(document.get("output", {}), box, t_end, files)
    functions = {name: table[name] for name in PROBLEM_KEYS if name in table}
    for name in ("c", "c2", "density"):
        if isinstance(functions.get(name), dict):
            functions[name] = _model(name, functions[name], files, t_end)
    receivers = None
    if "receivers" in document:
        receivers = _receivers(document["receivers"], box, t_end, files)
    elif document.get("output", {}).get("traces"):
        raise InputError("output.traces needs a [receivers] section to record them.")
    sources = [_source(given, files) for given in as_list(document.get("sources", []))]
    problem = WaveProblem(
        box, **functions, boundary=document.get("boundary", {}), t_end=t_end, point_sources=sources, receivers=receivers
    )
    shots = _shots(document["shots"], problem, files) if "shots" in document else []
    named = document.get("receivers", {}).get("observed")
    observed = None if named is None else files.path("receivers.observed", named)
    return Case(path, problem, method, output, shots, length_unit, document, files.inputs, observed)
