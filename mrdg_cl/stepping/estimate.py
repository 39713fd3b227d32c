"""How far off a run may be, judged from the solution itself at a few times. docs/method.md explains the parts."""

import math
from bisect import bisect
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..errors import ResolutionWarning, warn
from ..grid import keys
from ..space.tails import missing_parts, wavenumbers
from .error_model import ErrorModel
from .steppers.stepper import Stepper

WARN_ABOVE = 2.5  # times the tolerance; the estimate is good to about three, so ten times is not passed in silence
LOOKS = (1 / 16, 1 / 4, 1 / 2, 3 / 4)  # fractions of the run
FEWEST_STEPS = 128  # between two of them
FADING = 14.0  # a first-order system is judged by its present size, but that may fall by only e^14 over a run
SHED = 0.4  # of an adaptive grid's relative tolerance: what the elements that it drops add up to
MEAN = 0.01  # the weight of a mean that moves. It is no wave, but may be all there is
NO_WAVE = 1e3  # times the round-off of the whole solution


class Tail(NamedTuple):
    """What one look has shown."""

    size: float
    missing: list[float]  # along each axis: the norm of what lies beyond the active elements
    beyond_finest: float  # the share of that which only a higher level can supply
    ratio: float  # by which it falls with each level

    @property
    def norm(self) -> float:
        return math.hypot(*self.missing)


@dataclass
class Findings:
    """L2 norms, the largest so far."""

    t: float = 0.0
    steps: int = 0
    size: float = 0.0  # of the wave: u without its mean and its background
    moved: float = 0.0  # the same, with how far the mean has left the course that it started on
    whole: float = 0.0
    drift: float = 0.0  # what the waves' wrong speed has added up to
    drift_rate: float = 0.0
    tails: list[Tail] = field(default_factory=list)

    @cached_property
    def tail(self) -> Tail:
        """The present one or the usual one, whichever is worse. A wave that passes a thin bed leaves its tail there."""
        loud = [tail for tail in self.tails if tail.size >= 0.1 * max(tail.size for tail in self.tails)]
        usual = sorted(loud, key=lambda tail: tail.norm / (tail.size or 1.0))[(len(loud) - 1) // 2]
        scaled = [part * max(tail.size for tail in loud) / (usual.size or 1.0) for part in usual.missing]
        return max(self.tails[-1], usual._replace(missing=scaled), key=lambda tail: tail.norm)


class ErrorEstimate:
    """A run's estimate of its own error, from the solution's coefficients at fixed fractions of the run."""

    def __init__(self, stepper: Stepper, t_end: float, model: ErrorModel) -> None:
        """Examine the initial state, which the `stepper` must still hold as wavelet coefficients."""
        space = stepper.space
        self.space = space
        self.t_end = t_end
        self.model = model
        self.target = model.target
        self.has_warned = model.has_warned
        self._is_first_order = stepper.order == 1
        self._times = sorted({*model.sample_times, *(share * t_end for share in LOOKS)})

        u = space.runtime.read(stepper.state[0], stepper.system.layout.dof)
        v = None if self._is_first_order else space.runtime.read(stepper.state[1], stepper.system.layout.dof)
        # The constant's coefficient in each component at t = 0, and its rate.
        self._mean = u[space.constant :: space.dof].astype(float)
        self._mean_rate = 0 * self._mean if v is None else v[space.constant :: space.dof].astype(float)
        self._background = None if model.wave_size is None else (space.grid.numbers, space.by_element(u))
        self._unresolved = 0.0  # the size of the part of the initial data that the grid has no elements for

        self.found = Findings(size=model.wave_size or 0.0, moved=model.wave_size or 0.0)
        self.found = self.look(0.0, 0, u)
        swing = 0.0
        if v is not None and v.any() and t_end:
            swing = self._swing(v)
            self.found.size = self.found.moved = max(self.found.size, swing)
        self._unresolved = model.unresolved_u + model.unresolved_velocity_share * swing / 2

    def _swing(self, v: np.ndarray) -> float:
        """Return the size that the initial velocity `v` is sure to give u. Each part lasts until its wave turns."""
        space = self.space
        frequencies = np.maximum(self.model.wave_speed * wavenumbers(space).ravel(), 1 / self.t_end)
        displacement = v.reshape(-1, space.dof) / frequencies
        displacement[:, space.constant] = 0
        return _norm(displacement) / 2

    def is_due(self, t: float, steps: int) -> bool:
        """A short run is looked at only in its middle."""
        if steps - self.found.steps < FEWEST_STEPS and (self.found.t > 0 or t < self.t_end / 2):
            return False
        return bisect(self._times, self.found.t) < bisect(self._times, t)

    def look(self, t: float, steps: int, u: np.ndarray) -> Findings:
        """What is known with these coefficients too. It changes nothing."""
        space, before, blocks = self.space, self.found, self.space.by_element(u)
        constants = blocks[space.constant // space.block, :: space.block]
        mean, constants[:] = constants.copy(), 0.0
        whole = math.hypot(size := _norm(blocks), *mean)
        missing, ratios = missing_parts(space, blocks, self.model.counted_elements(t))
        if self._background is not None:
            slots = keys.positions(space.grid.numbers, self._background[0])
            blocks -= self._background[1][slots] * (slots >= 0)[:, None]
            constants[:] = 0.0
            size = _norm(blocks)
        size *= bool(size > (NO_WAVE if t else 30) * np.finfo(space.dtype).eps * whole)
        fade = math.exp(-FADING * (t - before.t) / self.t_end) if self._is_first_order and t else 1.0
        now = Findings(t, steps, max(size, fade * before.size), whole=max(whole, fade * before.whole))
        now.moved = max(math.hypot(size, *(mean - self._mean - t * self._mean_rate)), before.moved)
        smooth = missing * np.minimum(2.0**-space.size / np.maximum(ratios, 1e-9), 1)
        unseen = self._unresolved * (size / now.size if self.model.is_open and t and now.size else 1.0)
        now.drift_rate, forgetting = self._drift(
            smooth if self.model.is_averaged else missing,
            unseen,
            max(now.size, self.model.expected_size, MEAN * now.moved),
        )
        kept = math.exp(-forgetting * (t - before.t))
        lasting = (1 - kept) / forgetting if kept < 0.99 else t - before.t
        now.drift = kept * before.drift + lasting * _between(before.drift_rate, now.drift_rate)
        shares = missing**2 / (_norm(missing) ** 2 or 1.0)
        finest = sum(row[level] for row, level in zip(shares, space.grid.finest) if level < len(row))
        tail = Tail(size, np.linalg.norm(missing, axis=1).tolist(), float(finest), float(np.sum(shares * ratios)))
        # A wave keeps its errors, whereas diffusion may smooth out rough data.
        now.tails = [tail] if self._is_first_order or self._background else [*before.tails, tail]
        return now

    def _drift(self, missing: np.ndarray, unseen: float, size: float) -> tuple[float, float]:
        """How fast errors add up, and how fast they die. An eigenvalue is off by the square of what its mode lacks."""
        space, k = self.space, self.space.degree
        if not size or _norm(missing) < 1e-15 * size:
            return 0.0, 0.0
        if self._is_first_order:
            radius, decay = self.model.first_order_rates()
            return min(radius / space.dimension * _norm(missing) ** 2 / size, radius * size), max(decay, 0.0)
        missing = missing * max(unseen / _norm(missing), 1.0)
        # The radians per cell of a sine that lacks this much, and its phase error (Ainsworth, 2004).
        fit = math.factorial(k) / math.factorial(2 * k) / (2 * (2 * k + 1) * math.sqrt(2 * k + 3))
        radians = (_norm(missing) / size / fit) ** (1 / (k + 1))
        widths = np.array(space.box.widths)[:, None] / 2.0 ** np.arange(missing.shape[1])
        rate = (
            2
            * (2 * k + 1)
            * (2 * k + 3)
            * self.model.wave_speed
            * float(np.sum(missing**2 / widths))
            / (radians * size)
        )
        return rate, 0.0

    def size(self, found: Findings) -> float:
        """What errors are relative to. A solution with no wave in it has only its mean to go by."""
        size = max(found.size, MEAN * min(found.moved, found.whole))
        return max(size, self.model.expected_size * (found.t < self.t_end or not size)) or found.whole

    def in_space(self, found: Findings) -> float:
        return max(found.tail.norm, self._unresolved) + found.drift

    def judge(self, found: Findings, steps: int, in_time: float, on_time: str, adapts_to: float) -> float:
        """The relative error, given that of the steps and what to do about it. The first that is too large warns."""
        size = self.size(found) or self._unresolved or 1.0
        round_off = float(np.finfo(self.space.dtype).eps) * found.whole * (1 + steps**0.5) / size
        misled = self.model.load_mean_error * found.t / (self.t_end or 1.0) / max(size, min(found.moved, found.whole))
        parts = [
            max(self.in_space(found) / size + misled, self.model.unresolved_load_share),
            in_time,
            round_off,
            self.model.pml_echo,
        ]
        error, tolerance = (
            min(math.hypot(*parts, SHED * min(adapts_to, self.target.of(size) / size)), 1.0),
            self.target.of(size) / size,
        )
        if error > WARN_ABOVE * tolerance and not self.has_warned:
            self.has_warned = True
            on_round_off = "It is round-off: use dtype = 'float64', take out any large offset, or loosen the tolerance."
            on_echo = "It is the echo of a 'pml' side. Give that a thicker layer, or take a higher degree."
            advice = [
                self.model.known_cause() or self._on_space(found, parts[0] / tolerance),
                on_time,
                on_round_off,
                on_echo,
            ][2 if round_off > tolerance else int(np.argmax(parts))]
            warn(f"The relative error is estimated at {error:.2g}, against {self.target}. {advice}", ResolutionWarning)
        return error

    def _on_space(self, found: Findings, excess: float) -> str:
        space, finest, shares = self.space, np.array(self.space.grid.finest), np.array(found.tail.missing)
        if space.is_adaptive and found.tail.beyond_finest < 0.25 and space.levels != space.grid.finest:
            return "The grid stopped short of its finest level. Give a smaller rtol or eps, or take a full grid."
        # The gain from a level improves once the waves are resolved, unless the solution has a jump.
        loss = -math.log(max(found.tail.ratio, 2.0**-space.size))
        gain = loss if loss < 0.5 else (space.size * math.log(2) + loss) / 2
        shares = shares / shares.max() if space.is_full and shares.any() else np.ones(space.dimension)
        levels = (finest + np.ceil(np.log(np.maximum(excess * shares, 1)) / gain).clip(max=4)).astype(int).tolist()
        other = "" if space.is_full or space.is_adaptive else ", a full grid"
        level = levels if len(set(levels)) > 1 else levels[0]
        return (
            f"The finest level, {max(finest)}, is too coarse. Use level = {level}"
            f" or more{other} or a higher degree, or loosen the tolerance."
        )

    def progress(self) -> dict[str, Any]:
        return asdict(self.found)

    def restore(self, progress: dict[str, Any]) -> None:
        self.found = replace(Findings(**progress), tails=[Tail(*tail) for tail in progress["tails"]])


def _between(first: float, last: float) -> float:
    """The mean of a rate that is known at both ends of a time, and may have set in only just before the second."""
    low, high = sorted((first, last))
    share = max(low / high, 1e-4) if high else 1.0
    return high if share > 0.99 else high * (share - 1) / math.log(share)


def _norm(values: np.ndarray) -> float:
    return float(np.einsum("ij,ij", values, values)) ** 0.5  # BLAS would leave its threads spinning beside the kernels
