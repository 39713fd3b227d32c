"""A run's fields as its caller sees them: wavelet coefficients of u and u_t, whatever the stepper keeps."""

from collections.abc import Sequence

import numpy as np
import pyopencl.array as cl_array

from ..device.launch import Vector
from ..space.field import Field
from ..space.space import Space
from .steppers.stepper import Stepper


class _LiveField(Field[Space]):
    """A field that is brought up to date with the stepper's state whenever its coefficients are asked for."""

    def __init__(self, live: "LiveState", vector: Vector) -> None:
        super().__init__(live.stepper.space, 0.0, vector, live.stepper.system.layout.components)
        self._live = live

    @property
    def vector(self) -> Vector:
        self._live.publish()
        return self._vector

    @property
    def array(self) -> cl_array.Array:
        self._live.share()
        return super().array


class LiveState:
    """The converter between a stepper's state and the fields that a caller reads and writes.

    The state may be in another layout, or have a staggered velocity. The fields then have vectors of their own, which
    are written only when someone reads them.

    Attributes:
        is_direct: Whether the fields are the state's own vectors, so that nothing has to be converted.
        fields: The solution u, and u_t in a second-order system.
    """

    def __init__(self, stepper: Stepper) -> None:
        self.stepper = stepper
        self._system = stepper.system
        self._layout = layout = stepper.system.layout
        self.is_direct = stepper.has_exact_velocity and not layout.needs_transform
        self.fields: list[Field[Space]]
        if self.is_direct:
            self._vectors = stepper.state
            self.fields = [Field(stepper.space, 0.0, vector, layout.components) for vector in self._vectors]
        else:
            self._vectors = [layout.new_vector() for _ in stepper.state]
            self.fields = [_LiveField(self, vector) for vector in self._vectors]
        # The revision of the grid on which the fields were written, or None if the state has changed since.
        self._published_revision: int | None = None
        # Once the caller holds the fields' arrays, copies of what was published reveal the caller's changes.
        self._copies: list[Vector] = []

    def load(self, vectors: Sequence[Vector]) -> None:
        """Set the state from the wavelet coefficients in `vectors`, which may be the state's own vectors."""
        for source, target in zip(vectors, self.stepper.state):
            self._layout.from_wavelets(source, target, self.stepper.residuals[0])
        self.stepper.forget()
        self.mark_changed()

    def write(self, vectors: Sequence[Vector]) -> None:
        """Write the wavelet coefficients of u into the first of `vectors`, and those of u_t into any second."""
        for source, target in zip(self.stepper.values(), vectors):
            self._layout.to_wavelets(source, target)

    def coefficients(self) -> np.ndarray:
        """Return the wavelet coefficients of u on the host. Unlike those of u_t, they never need the operator."""
        u = self.stepper.displacement()
        if self._layout.needs_transform:
            scratch = self.stepper.residuals[0]
            self._layout.to_wavelets(u, scratch)
            u = scratch
        return self._system.runtime.read(u, self._layout.dof)

    def set_time(self, t: float) -> None:
        """Tell the fields the time of the state."""
        for field in self.fields:
            field.t = t

    def mark_changed(self) -> None:
        """Note that the state has changed. Fields whose arrays the caller holds are brought up to date at once."""
        self._published_revision = None
        if self._copies:
            self.publish()

    def publish(self) -> None:
        """Write the state into the fields, unless they are up to date."""
        revision = self.stepper.space.grid.revision
        if self._published_revision != revision:
            self._published_revision = revision
            self.write(self._vectors)
            self._update_copies()

    def share(self) -> None:
        """Let the caller read and write the fields' memory at any time from here on."""
        self.publish()
        if not self._copies:
            self._copies = [self._layout.new_vector() for _ in self._vectors]
            self._update_copies()

    def adopt_changes(self) -> None:
        """Load the stepper's state from the fields, if the caller has changed them since their last update."""
        if not self._copies or self._published_revision != self.stepper.space.grid.revision:
            return
        difference = self.stepper.residuals[0]
        for vector, copy in zip(self._vectors, self._copies):
            subtract = self._system.combination([difference], [vector, copy])
            subtract.set([1, -1])
            subtract()
            if self.stepper.dot(difference, difference, self._system.scale) != 0:
                self.load(self._vectors)
                return

    def _update_copies(self) -> None:
        """Keep copies of the fields if the caller holds their arrays, so that the caller's changes can be detected."""
        for vector, copy in zip(self._vectors, self._copies):
            self._system.runtime.copy(copy, vector, self._layout.dof)
