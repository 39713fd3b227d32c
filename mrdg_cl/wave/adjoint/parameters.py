"""The parameters with respect to which a gradient can be taken, and the problems that allow one."""

from typing import Any

from ...errors import InputError
from ...functions.gridded import GriddedModel
from ...functions.signals import SampledWavelet
from ..problem.definition import WaveProblem

PARAMETERS = ("c", "c2", "density", "wavelet")
REQUIRED_METHOD = {"grid": "full", "medium": "auto", "preset": None}  # the only values that these keys may be given


def speed_name(problem: WaveProblem) -> str:
    """Return the name under which the problem was given its wave speed."""
    return "c2" if problem.is_given_squared else "c"


def samples_of(problem: WaveProblem, name: str) -> GriddedModel | SampledWavelet:
    """Return the model or wavelet whose samples the parameter `name` stands for, or raise an InputError."""
    if name == "wavelet":
        wavelets = {signal.samples for _, signal, _ in problem.point_sources}
        wavelet = wavelets.pop() if len(wavelets) == 1 else None
        if wavelet is None:
            raise InputError(
                "A gradient for the wavelet is by its samples, so all point sources need the same "
                "SampledWavelet, or in a case the same wavelet from a file."
            )
        return wavelet
    if name not in ("density", speed_name(problem)):
        raise InputError(f"The medium was given as {speed_name(problem)}, so ask for that in place of {name}.")
    model = problem.gridded.get(name)
    if model is None:
        raise InputError(
            f"A gradient for {name} is by the samples of a model. Give {name} as a GriddedModel or a file."
        )
    return model


def check_differentiable(problem: WaveProblem, options: dict[str, Any]) -> dict[str, Any]:
    """Check that the problem and the method's `options` allow a gradient, and return the options with a full grid."""
    if problem.receivers is None:
        raise InputError("A misfit is one of traces, and the problem has no receivers. Add some.")
    for key, value in REQUIRED_METHOD.items():
        if options.get(key) not in (None, value):
            raise InputError(
                "A gradient is taken on a full grid, in the default form, and the method has "
                f"{key} = {options[key]!r}. Leave out {key}."
            )
    for pair in problem.sides:
        for side in pair:
            if side.sponge_thickness or side.value.constant != 0:
                fault = (
                    "a sponge layer; make it 'pml'"
                    if side.sponge_thickness
                    else "boundary data; use sources in its place"
                )
                raise InputError(f"A gradient cannot be taken where {side.name} has {fault}.")
    return options | {"grid": "full"}
