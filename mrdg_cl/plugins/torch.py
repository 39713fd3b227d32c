"""Shots as a differentiable PyTorch function."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..device.select import default_queue
from ..errors import InputError, check_keys
from ..functions.gridded import GriddedModel
from ..functions.wavelets import SampledWavelet
from ..io.files import require
from ..jobs.gradient import start_shot
from ..wave.adjoint.parameters import PARAMETERS, samples_of
from ..wave.driver import solve
from ..wave.planning.keywords import METHOD_KEYS
from ..wave.planning.method import with_precision
from ..wave.problem.definition import WaveProblem

torch = require("torch", "The PyTorch plugin", "torch")

__all__ = ["traces"]


def _with_samples(problem: WaveProblem, arrays: dict[str, np.ndarray]) -> WaveProblem:
    changes: dict[str, Any] = {}
    for name, values in arrays.items():
        if (own := samples_of(problem, name)).values.shape != values.shape:
            raise InputError(f"{name} has the shape {values.shape}, and the problem's own has {own.values.shape}.")
        if isinstance(own, SampledWavelet):
            changes[name] = SampledWavelet(own.times, values)
        else:
            changes[name] = GriddedModel(values, own.spacing.tolist(), own.origin.tolist(), own.interpolation)  # type: ignore[arg-type]
    return problem.with_samples(changes)


class _Shot(torch.autograd.Function):  # type: ignore[name-defined]
    @staticmethod
    def forward(context: Any, start: Any, *tensors: Any) -> Any:
        context.start, context.shot, context.tensors = start, start(), tensors
        return tensors[0].new_tensor(context.shot.traces)

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(context: Any, slopes: Any) -> Any:
        # The way back uses the checkpoints up, so a graph that was retained runs the shot again.
        shot, context.shot = context.shot or context.start(), None
        found = shot.gradients(slopes.cpu().double().numpy())
        return None, *(tensor.new_tensor(values) for tensor, values in zip(context.tensors, found))


def traces(
    problem: WaveProblem | Sequence[WaveProblem],
    t_end: float | None = None,
    *,
    c: Any = None,
    c2: Any = None,
    density: Any = None,
    wavelet: Any = None,
    memory: float | None = None,
    **method: Any,
) -> Any:
    """A tensor (receivers, times), or for a list of problems (shots, receivers, times), that `backward` goes through.

    Args:
        problem: With receivers. Its gridded models and its sampled wavelet say where the tensors' entries lie.
        t_end: When the run ends; by default the problem's `t_end`.
        c: A tensor that takes the place of the model's samples. So may `c2`, `density` and `wavelet`.
        memory: As for `gradient`. Each shot keeps its checkpoints until `backward`.
        method: The keywords of `solve` that choose the method and the device.

    Example:
        >>> speed = torch.tensor(model.values, requires_grad=True)
        >>> ((traces(problem, c=speed) - observed) ** 2).sum().backward()
    """
    check_keys("traces", method, [*PARAMETERS, *METHOD_KEYS, "queue", "device", "schedule"])
    given = {
        name: own for name, own in {"c": c, "c2": c2, "density": density, "wavelet": wavelet}.items() if own is not None
    }
    if not given or not all(torch.is_tensor(own) and own.is_floating_point() for own in given.values()):
        raise InputError("Give one or more of c, c2, density and wavelet, each as a tensor of floating-point numbers.")
    if isinstance(problem, Sequence):
        return torch.stack([traces(own, t_end, memory=memory, **given, **method) for own in problem])
    if not isinstance(problem, WaveProblem) or problem.receivers is None:
        raise InputError("traces needs a WaveProblem with receivers, or a list of them.")
    changed = _with_samples(problem, {name: own.detach().cpu().double().numpy() for name, own in given.items()})
    wanted = {name: own for name, own in given.items() if own.requires_grad and torch.is_grad_enabled()}
    if not wanted:
        method.setdefault("grid", "full")
        found = solve(changed, t_end, **method).traces
        return next(iter(given.values())).new_tensor(found and found.values)
    queue, device, schedule = (method.pop(key, None) for key in ("queue", "device", "schedule"))
    method = method if queue else with_precision(method, device)

    def start() -> Any:
        return start_shot(
            changed, t_end, method, list(wanted), memory, lambda dtype: queue or default_queue(device, dtype), schedule
        )

    return _Shot.apply(start, *wanted.values())
