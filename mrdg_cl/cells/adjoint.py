"""The transpose of a stage on cells, and the sums of a misfit's derivatives with respect to the medium."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..device.launch import Ref, Vector
from ..functions.function import Function
from .averages import Averaging
from .extras import Extras
from .kernel import ALL_AWAKE, CellForm, KeptStarts, Update, optional_buffer
from .pml import Gains
from .sensitivity import Sensitivity, sensitivities


class StageVectors(NamedTuple):
    """The vectors of a stage, as `Update` describes them, or a misfit's derivatives with respect to those."""

    x: Vector
    w: Vector | None
    out: Vector
    base: Vector | None
    position: Vector | None


class StageValues(NamedTuple):
    """The kernel arguments that one call of a forward stage had, and that its transpose needs again."""

    factors: np.ndarray
    amplitudes: np.ndarray
    all_amplitudes: Any
    gains: Gains | None
    phase: np.int32

    @classmethod
    def of(cls, update: Update) -> "StageValues":
        """Return the present values of an update's arguments."""
        arguments = (update.factors, update.amplitudes, update.all_amplitudes, update.pml.gains, update.phase)
        return cls(*[argument.value for argument in arguments])


class CellAdjoint:
    """The buffers that all transposed stages of one run share.

    The stages add to sums on the device, which hold a misfit's derivatives with respect to the form's weights, the
    mass, the loads and the damping rates. The methods that return sensitivities read those sums, and so are for after
    the last transposed stage.

    Attributes:
        force: The misfit's derivative with respect to B x + C w - f in the stage that was last transposed.
        force_phase: The phase of that stage. The force is zero in the tiles that wake later.
        kept_bytes: The size of the buffer in which a forward stage keeps the vectors that its transpose needs.
    """

    def __init__(
        self,
        form: CellForm,
        extras: Extras | None,
        inverse_mass: Ref | None,
        is_damped: bool,
        of_stiffness: bool,
        of_mass: bool,
    ) -> None:
        """Allocate the sums, with those for the stiffness and the mass only if `of_stiffness` and `of_mass` are set."""
        self.form = form
        self.extras = extras
        self.inverse_mass = inverse_mass
        self._cells = form.cells
        self._runtime = form.cells.runtime
        self._length = int(form.cells.length.value)
        is_needed = {"residual": of_mass or is_damped, "x": of_stiffness, "w": is_damped}
        kept_names = [name for name in is_needed if is_needed[name]]
        self.kept_starts = KeptStarts(**{name: place * self._length for place, name in enumerate(kept_names)})
        self.kept_bytes = len(kept_names) * self._length * self._runtime.dtype.itemsize
        self._starts_argument = np.array(self.kept_starts, np.int64)
        self.weight_sums = form.weights.new_sums() if of_stiffness else None
        self.mass_sums = self._zeros(self._length) if of_mass else None
        self.extra_sums = self._zeros(extras.length) if extras else None
        self.force = form.cells.new_vector()
        self.force_phase = ALL_AWAKE

    def _zeros(self, count: int) -> Ref:
        """Allocate a buffer of `count` zeros."""
        return self._runtime.filled_buffer(count)

    def bind_kept(self, update: Update, kept: Any) -> None:
        """Make the next launch of `update` use the buffer `kept`: a forward stage fills it, and a transpose reads."""
        update.kept.value = kept if self.kept_bytes else None
        update.kept_starts.value = self._starts_argument

    def stiffness_sensitivities(self, stiffness: Function) -> Iterator[Sensitivity]:
        """Yield the sensitivity to the coefficient of the form's diffusion terms, a slab at a time."""
        assert self.weight_sums is not None
        return sensitivities(self._cells, stiffness, list(self.form.weights.read_sums(self.weight_sums)))

    def mass_sensitivities(self, mass: Function, weighted_signals: Sequence[int]) -> Iterator[Sensitivity]:
        """Yield the sensitivity to the mass, a slab of cells at a time.

        `weighted_signals` has the indices of the loads whose shapes include the mass as a factor.
        """
        assert self.mass_sums is not None and self.inverse_mass is not None
        cells = self._cells
        sums = self._runtime.read(self.mass_sums, self._length).astype(float)
        for signal in weighted_signals:
            assert self.extras is not None
            by_log_shape = self.extras.load_part(self._by_log_extras, signal).ravel()
            sums += by_log_shape * self._runtime.read(self.inverse_mass, self._length)
        tensor = cells.as_tensor(sums.reshape(cells.tile_count, *cells.space.shape, cells.lanes))
        return sensitivities(cells, mass, [(Averaging(mass), tensor)])

    def side_sensitivity(self, axis: int, is_upper: bool) -> Sensitivity:
        """Return the sensitivity to the damping rate on one side of the box."""
        assert self.extras is not None
        box = self._cells.mesh.box
        coordinates = [self._cells.gauss_coordinates(other) for other in range(box.dimension)]
        coordinates[axis] = np.array([box.side_coordinate(axis, is_upper)])
        return Sensitivity(coordinates, self.extras.side_part(self._by_log_extras, axis, is_upper))

    def delta_derivatives(self, signal: int) -> np.ndarray:
        """Return the misfit's derivatives with respect to the amplitudes of the deltas that make up one load."""
        assert self.extras is not None
        return self.extras.at_deltas(self._by_extras, signal)

    @cached_property
    def _by_extras(self) -> np.ndarray:
        """The misfit's derivatives with respect to the damping rates and the loads, arranged as `Extras.reals` is."""
        assert self.extras is not None and self.extra_sums is not None
        return self._runtime.read(self.extra_sums, self.extras.length).astype(float)

    @cached_property
    def _by_log_extras(self) -> np.ndarray:
        """The misfit's derivatives with respect to the logarithms of the damping rates and loads in `Extras.reals`."""
        assert self.extras is not None
        return self._by_extras * self._runtime.read(self.extras.reals, self.extras.length)


class TransposedStage:
    """The two launches that transpose a stage: one for its update, loads and damping, and then one for its form.

    The launches turn the `derivatives` with respect to the stage's results into those with respect to its inputs. The
    derivative for x is added to if `accumulate` is set, and else overwritten. `pml` holds the second launch's PML
    memory variables, which the caller binds.
    """

    def __init__(self, adjoint: CellAdjoint, derivatives: StageVectors, accumulate: bool) -> None:
        cells = adjoint.form.cells
        self._adjoint = adjoint
        self._phases = Ref()
        self._bound_phases = (-1, -1)
        self._factors = Ref()
        self._amplitudes = Ref()
        self._all_amplitudes = Ref()
        self._update = Update(
            cells.runtime,
            base=derivatives.x if accumulate else None,
            is_transposed=True,
            weight_sums=adjoint.weight_sums,
        )
        self.pml = self._update.pml
        extras = None if derivatives.w is None else adjoint.extras
        arguments = {
            "layout": cells.layout_argument,
            "phases": self._phases,
            "schedule": adjoint.form.tile_walk.schedule,
            "factors": self._factors,
            "amplitudes": self._amplitudes,
            "all_amplitudes": self._all_amplitudes,
            "out": derivatives.out.buffer,
            "base": optional_buffer(derivatives.base),
            "position": optional_buffer(derivatives.position),
            "w": optional_buffer(derivatives.w),
            "force": adjoint.force.buffer,
            "inverse_mass": adjoint.inverse_mass,
            "mass_sums": adjoint.mass_sums,
            "kept": self._update.kept,
            "kept_w": np.int64(adjoint.kept_starts.w),
            "entries": extras.entries if extras else None,
            "extras": extras.reals if extras else None,
            "extra_sums": adjoint.extra_sums if extras else None,
        }
        self._transpose_update = cells.runtime.launch("cells/reverse", arguments, **cells.template_parameters)
        self._transpose_form = adjoint.form.launch(adjoint.force, derivatives.x, self._update)

    def __call__(self, values: StageValues, kept: Any) -> None:
        """Transpose the call of the stage that had these `values` and filled the buffer `kept`, which is used up."""
        phases = (int(values.phase), int(self._adjoint.force_phase))
        if phases != self._bound_phases:
            self._bound_phases = phases
            self._phases.value = np.array(phases, np.int32)
        self._adjoint.force_phase = values.phase
        self._update.phase.value = values.phase
        self._factors.value = values.factors
        self._amplitudes.value = values.amplitudes
        self._all_amplitudes.value = values.all_amplitudes
        self.pml.gains.value = values.gains
        self._adjoint.bind_kept(self._update, kept)
        self._transpose_update()
        self._transpose_form()
