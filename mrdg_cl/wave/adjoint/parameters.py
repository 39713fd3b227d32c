"""What a gradient can be taken by, and of which problems."""

from typing import Any

from ...errors import InputError
from ...functions.gridded import GriddedModel
from ...functions.wavelets import SampledWavelet
from ..problem.definition import WaveProblem

PARAMETERS = ("c", "c2", "density", "wavelet")


def speed_name(problem: WaveProblem) -> str:
    return "c2" if problem.is_given_squared else "c"


def samples_of(problem: WaveProblem, name: str) -> GriddedModel | SampledWavelet:
    """What a derivative is taken by."""
    if name == "wavelet":
        found = {signal.samples for _, signal, _ in problem.point_sources}
        if len(found) != 1 or (wavelet := found.pop()) is None:
            raise InputError(
                "A gradient for the wavelet is by its samples, so all point sources need the same "
                "SampledWavelet, or in a case the same wavelet from a file."
            )
        return wavelet
    if name not in ("density", speed_name(problem)):
        raise InputError(f"The medium was given as {speed_name(problem)}, so ask for that in place of {name}.")
    if (model := problem.gridded.get(name)) is None:
        raise InputError(
            f"A gradient for {name} is by the samples of a model. Give {name} as a GriddedModel or a file."
        )
    return model


def check_differentiable(problem: WaveProblem, given: dict[str, Any]) -> dict[str, Any]:
    """The method's keys, with the grid that a gradient needs."""
    if problem.receivers is None:
        raise InputError("A misfit is one of traces, and the problem has no receivers. Add some.")
    for key, value in {"grid": "full", "medium": "auto", "preset": None}.items():
        if given.get(key) not in (None, value):
            raise InputError(
                f"A gradient is taken on a full grid, in the default form, and the method has {key} = {given[key]!r}. "
                f"Leave out {key}."
            )
    for side in (side for pair in problem.sides for side in pair):
        if side.layer or side.value.constant != 0:
            fault = "a sponge layer; make it 'pml'" if side.layer else "boundary data; use sources in its place"
            raise InputError(f"A gradient cannot be taken where x{side.axis + 1}_{side.end} has {fault}.")
    return given | {"grid": "full"}
