"""Shots as a differentiable PyTorch function. This module needs the extra `torch`."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..device.select import default_queue
from ..errors import InputError, check_keys, require
from ..functions.gridded import GriddedModel
from ..functions.signals import SampledWavelet
from ..jobs.gradient import start_shot
from ..wave.adjoint.parameters import PARAMETERS, samples_of
from ..wave.driver import solve
from ..wave.planning.keywords import METHOD_KEYS
from ..wave.planning.method import with_precision
from ..wave.problem.definition import WaveProblem

torch = require("torch", "The PyTorch plugin", "torch")

__all__ = ["traces"]


def _with_samples(problem: WaveProblem, arrays: dict[str, np.ndarray]) -> WaveProblem:
    """Return a copy of `problem` in which the named models, or the wavelet, have `arrays` for their samples."""
    changes: dict[str, Any] = {}
    for name, values in arrays.items():
        original = samples_of(problem, name)
        if original.values.shape != values.shape:
            raise InputError(f"{name} has the shape {values.shape}, and the problem's own has {original.values.shape}.")
        if isinstance(original, SampledWavelet):
            changes[name] = SampledWavelet(original.times, values)
        else:
            spacing = original.spacing.tolist()
            origin = original.origin.tolist()
            changes[name] = GriddedModel(values, spacing, origin, original.interpolation)  # type: ignore[arg-type]
    return problem.with_samples(changes)


def _to_numpy(tensor: Any) -> np.ndarray:
    """Return a tensor's values as a float64 array on the host."""
    return tensor.detach().cpu().double().numpy()


class _ShotFunction(torch.autograd.Function):  # type: ignore[name-defined]
    """The autograd function that takes tensors of samples to the traces of one shot."""

    @staticmethod
    def forward(context: Any, run_shot: Callable[[], Any], *tensors: Any) -> Any:
        """Return the traces from `run_shot`, which already has the values of `tensors`, and keep its checkpoints."""
        context.run_shot = run_shot
        context.shot = run_shot()
        context.tensors = tensors
        return tensors[0].new_tensor(context.shot.traces)

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(context: Any, trace_gradient: Any) -> Any:
        """Return the loss's gradient for each argument of `forward`, given its gradient for the traces."""
        # The adjoint run uses the checkpoints up, so a graph that was retained runs the shot again.
        shot = context.run_shot() if context.shot is None else context.shot
        context.shot = None
        gradients = shot.gradients(_to_numpy(trace_gradient))
        tensors = [tensor.new_tensor(gradient) for tensor, gradient in zip(context.tensors, gradients)]
        return None, *tensors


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
    """Run a shot, and return its traces as a tensor that `backward` can differentiate.

    The tensor has the shape (receivers, times), or (shots, receivers, times) for a list of problems.

    Args:
        problem: A problem with receivers, or a list of them. Its gridded models and its sampled wavelet say where the
            tensors' entries lie.
        t_end: The time at which the run ends; by default the problem's `t_end`.
        c: A tensor that takes the place of the model's samples. So may `c2`, `density` and `wavelet`.
        memory: The memory for checkpoints, as in `gradient`. Each shot keeps its checkpoints until `backward`.
        method: The keywords of `solve` that choose the method and the device.

    Example:
        >>> speed = torch.tensor(model.values, requires_grad=True)
        >>> ((traces(problem, c=speed) - observed) ** 2).sum().backward()
    """
    check_keys("traces", method, [*PARAMETERS, *METHOD_KEYS, "queue", "device", "schedule"])
    arguments = {"c": c, "c2": c2, "density": density, "wavelet": wavelet}
    tensors = {name: tensor for name, tensor in arguments.items() if tensor is not None}
    if not tensors or not all(torch.is_tensor(tensor) and tensor.is_floating_point() for tensor in tensors.values()):
        raise InputError("Give one or more of c, c2, density and wavelet, each as a tensor of floating-point numbers.")
    if isinstance(problem, Sequence):
        return torch.stack([traces(shot, t_end, memory=memory, **tensors, **method) for shot in problem])
    if not isinstance(problem, WaveProblem) or problem.receivers is None:
        raise InputError("traces needs a WaveProblem with receivers, or a list of them.")
    updated = _with_samples(problem, {name: _to_numpy(tensor) for name, tensor in tensors.items()})

    differentiated = {name: tensor for name, tensor in tensors.items() if tensor.requires_grad}
    if not differentiated or not torch.is_grad_enabled():
        method.setdefault("grid", "full")  # the grid that a run with a gradient takes
        recorded = solve(updated, t_end, **method).traces
        assert recorded is not None
        first_tensor = next(iter(tensors.values()))
        return first_tensor.new_tensor(recorded.values)

    queue = method.pop("queue", None)
    device = method.pop("device", None)
    schedule = method.pop("schedule", None)
    if not queue:
        method = with_precision(method, device)

    def queue_for(dtype: Any) -> Any:
        return queue or default_queue(device, dtype)

    def run_shot() -> Any:
        return start_shot(updated, t_end, method, list(differentiated), memory, queue_for, schedule)

    return _ShotFunction.apply(run_shot, *differentiated.values())
