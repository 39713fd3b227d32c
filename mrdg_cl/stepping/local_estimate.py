"""The part of the error estimate that looks at single cells: at interfaces inside them, and around the receivers."""

import math

from ..device.launch import Vector
from ..space.base import BaseSpace
from ..space.on_mesh.space import MeshSpace
from ..space.projection.transfer import transfer
from .error_model import ErrorModel
from .examiners.examiner import Reading
from .examiners.local_errors import LocalErrors
from .findings import LocalFindings

LARGEST_ENCLOSING_GRID = 1 << 22  # degrees of freedom; a grid that is not full is examined only within this size
# The worst trace's error is about these multiples of the three errors that the receivers see. They are fitted to
# benchmarks/layered_models.py, and exceed 1 because a pulse's shortest waves are the most wrong.
PHASE_FACTOR = 1.7
KINK_FACTOR = 2.2
MISSING_FACTOR = 3.8
FAINTEST_SEEN = 1e-3  # of the waves' squared norm: the least that the receivers count as having seen


class LocalEstimate:
    """The keeper of a run's `LocalFindings`, for a model that has a `medium`."""

    def __init__(self, model: ErrorModel, scale: float) -> None:
        """Prepare to examine solutions whose norms are about the reciprocal of `scale`."""
        self._model = model
        self._scale = scale
        self._errors: LocalErrors | None = None
        # In flat layers a kink passes with its wave, though traces may have recorded it. Along a dipping or curved
        # interface the kinks differ from cell to cell, and leave scattered waves behind.
        assert model.medium is not None
        self._keeps_largest_kink = model.receivers is not None or model.medium.layers is None

    def _errors_on(self, space: BaseSpace) -> LocalErrors:
        """Return the examiner for the present mesh of `space`."""
        if self._errors is None or self._errors.space.mesh != space.mesh:
            assert self._model.medium is not None
            on_mesh = space if isinstance(space, MeshSpace) else MeshSpace(space.mesh, space.degree, space.runtime)
            self._errors = LocalErrors(on_mesh, self._model.medium, self._model.receivers)
        return self._errors

    def extended(
        self, previous: LocalFindings, space: BaseSpace, u: Vector, reading: Reading, t: float, elapsed: float
    ) -> LocalFindings:
        """Return the `previous` findings, extended by what `u` shows at the time `t`, which is `elapsed` later.

        `reading` is what an examiner has found in `u`.
        """
        if not space.is_full and space.mesh.cell_count * space.block > LARGEST_ENCLOSING_GRID:
            return previous
        errors = self._errors_on(space)
        spectra = reading.spectra
        counted = reading.counted
        if spectra is None:
            on_cells = errors.space.new_array()
            transfer(space, u, errors.space, on_cells)
            u = on_cells
            spectra = errors.modes.spectra(u, self._scale)
            counted = self._model.counted_elements(errors.space, t)
        overall, seen = errors.measure(u, spectra, counted)

        # A guided wave has had the same error in its frequency all the way from the source.
        phase = seen.frequency * max(t - self._model.start_time, 0.0)
        error = math.hypot(PHASE_FACTOR * phase, KINK_FACTOR * seen.kink, MISSING_FACTOR * seen.missing)
        size = math.sqrt(overall.square)
        earlier_kink = previous.kink if self._keeps_largest_kink else 0.0
        return LocalFindings(
            drift=previous.drift + elapsed * overall.frequency * size,
            kink=max(overall.kink * size, earlier_kink),
            seen=previous.seen + elapsed * (seen.square + FAINTEST_SEEN * overall.square),
            seen_error=previous.seen_error + elapsed * seen.square * error**2,
        )
