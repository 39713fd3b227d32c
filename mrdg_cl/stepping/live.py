"""A run's fields as its caller sees them: the space's coefficients of u and u_t, whatever the stepper keeps."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import pyopencl.array as cl_array

from ..device.launch import Vector
from ..space.field import Field
from ..space.on_mesh.views import WaveletView, wavelet_views
from ..space.space import Space
from .steppers.stepper import Stepper


class _LiveField(Field[Any]):
    """A field that is brought up to date with the stepper's state whenever its coefficients are asked for."""

    def __init__(self, live: "LiveState", index: int) -> None:
        super().__init__(live.stepper.space, 0.0, Vector(), live.stepper.system.layout.components)
        self._live = live
        self._index = index
        self._is_detached = False

    def detach(self) -> None:
        """Become an ordinary field, which has the present coefficients and no longer follows the state."""
        self._vector = self.copy_to(self.space).vector
        self._is_detached = True
        self.space.living_fields.add(self)

    @property
    def vector(self) -> Vector:
        return self._vector if self._is_detached else self._live.publish()[self._index]

    @property
    def array(self) -> cl_array.Array:
        if not self._is_detached:
            self._live.share()
        return super().array

    def assign(self, coefficients: Any) -> None:
        if not self._is_detached:
            self._live.share()
        super().assign(coefficients)


class LiveState:
    """The converter between a stepper's state and the fields that a caller reads and writes.

    The state may be in another layout, or have a staggered velocity. The fields then have vectors of their own, which
    are allocated and written only when someone reads them.

    Attributes:
        is_direct: Whether the fields are the state's own vectors, so that nothing has to be converted.
        fields: The solution u, and u_t in a second-order system, in the stepper's space.
    """

    def __init__(self, stepper: Stepper) -> None:
        self.stepper = stepper
        self._system = stepper.system
        self._layout = layout = stepper.system.layout
        self.is_direct = stepper.has_exact_velocity and not layout.needs_transform
        self.fields: list[Field[Any]]
        if self.is_direct:
            self.fields = [Field(stepper.space, 0.0, vector, layout.components) for vector in stepper.state]
        else:
            self.fields = [_LiveField(self, index) for index in range(len(stepper.state))]
        self._views: list[WaveletView] = []
        # The revision of the grid on which the fields were written, or None if the state has changed since.
        self._published_revision: int | None = None
        # Once the caller holds the fields' arrays, copies of what was published reveal the caller's changes.
        self._copies: list[Vector] = []

    @cached_property
    def _vectors(self) -> list[Vector]:
        """The vectors of the fields, unless those are the state's own."""
        return [self._layout.new_vector() for _ in self.fields]

    def as_wavelets(self) -> Sequence[Field[Space]]:
        """Return the fields of a run on a `MeshSpace` as fields of wavelets, which follow the state as `fields` do."""
        if not self._views:
            self._views = list(wavelet_views(self.fields))
        return self._views

    def load(self, vectors: Sequence[Vector]) -> None:
        """Set the state from the space's coefficients in `vectors`, which may be the state's own vectors."""
        for source, target in zip(vectors, self.stepper.state):
            self._layout.from_wavelets(source, target, self.stepper.residuals[0])
        self.stepper.forget()
        self.mark_changed()

    def write(self, vectors: Sequence[Vector]) -> None:
        """Write the space's coefficients of u into the first of `vectors`, and those of u_t into any second."""
        for source, target in zip(self.stepper.values(), vectors):
            self._layout.to_wavelets(source, target)

    def detach(self) -> None:
        """Make the fields ordinary ones, because the run is over."""
        for field in self.fields:
            if isinstance(field, _LiveField):
                field.detach()

    def set_time(self, t: float) -> None:
        """Tell the fields the time of the state."""
        for field in self.fields:
            field.t = t

    def mark_changed(self) -> None:
        """Note that the state has changed. Fields whose arrays the caller holds are brought up to date at once."""
        self._published_revision = None
        if self._copies:
            self.publish()
        for view in self._views:
            view.refresh()

    def publish(self) -> list[Vector]:
        """Write the state into the fields, unless they are up to date, and return their vectors."""
        revision = self.stepper.space.revision
        if self._published_revision != revision:
            self._published_revision = revision
            self.write(self._vectors)
            self._update_copies()
        return self._vectors

    def share(self) -> None:
        """Let the caller read and write the fields' memory at any time from here on."""
        self.publish()
        if not self._copies:
            self._copies = [self._layout.new_vector() for _ in self._vectors]
            self._update_copies()

    def adopt_changes(self) -> None:
        """Load the stepper's state from the fields, if the caller has changed them since their last update."""
        for view in self._views:
            view.write_back()
        if not self._copies or self._published_revision != self.stepper.space.revision:
            return
        difference = self.stepper.residuals[0]
        for vector, copy in zip(self._vectors, self._copies):
            subtract = self._system.combination([difference], [vector, copy])
            subtract.set([1, -1])
            subtract()
            if self.stepper.dot(difference, difference, self._system.scale) != 0:
                self._system.forget_arrivals()
                self.load(self._vectors)
                return

    def _update_copies(self) -> None:
        """Keep copies of the fields if the caller holds their arrays, so that the caller's changes can be detected."""
        for vector, copy in zip(self._vectors, self._copies):
            self._system.runtime.copy(copy, vector, self._layout.dof)
