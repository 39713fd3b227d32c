"""A run's fields as its caller sees them: wavelet coefficients of u and u_t, whatever the stepper keeps."""

from collections.abc import Sequence

import numpy as np
import pyopencl.array as cl_array

from ..device.launch import Vector
from ..space.field import Field
from ..space.space import Space
from .steppers.stepper import Stepper


class _LiveField(Field[Space]):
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
    """Where the stepper's state is not what the fields show, they are written only when someone looks."""

    def __init__(self, stepper: Stepper) -> None:
        self.stepper, self._system, space = stepper, stepper.system, stepper.space
        self.is_direct = stepper.shows_its_state and not stepper.system.layout.needs_transform
        self._vectors = stepper.state if self.is_direct else [self._system.layout.new_vector() for _ in stepper.state]
        self.fields: list[Field[Space]] = [
            Field(space, 0.0, vector, stepper.system.layout.components) if self.is_direct else _LiveField(self, vector)
            for vector in self._vectors
        ]
        self._shown: int | None = None  # the revision of the grid on which the fields are up to date
        self._copies: list[Vector] = []  # of what was shown, once the caller holds the arrays themselves

    def load(self, vectors: Sequence[Vector]) -> None:
        """Start from these wavelet coefficients, which may be in the state's own vectors."""
        for given, own in zip(vectors, self.stepper.state):
            self._system.layout.from_wavelets(given, own, self.stepper.residuals[0])
        self.stepper.forget()
        self.has_moved()

    def write(self, vectors: Sequence[Vector]) -> None:
        for own, target in zip(self.stepper.values(), vectors):
            self._system.layout.to_wavelets(own, target)

    def coefficients(self) -> np.ndarray:
        """Of u alone, which takes no application."""
        u, spare, system = self.stepper.state[0], self.stepper.residuals[0], self._system
        if system.layout.needs_transform:
            system.layout.to_wavelets(u, spare)
        return system.runtime.read(spare if system.layout.needs_transform else u, self._system.layout.dof)

    def has_moved(self) -> None:
        self._shown = None
        if self._copies:
            self.publish()

    def publish(self) -> None:
        if self._shown != self.stepper.space.grid.revision:
            self._shown = self.stepper.space.grid.revision
            self.write(self._vectors)
            self._keep_copies()

    def _keep_copies(self) -> None:
        for vector, copy in zip(self._vectors, self._copies):
            self._system.runtime.copy(copy, vector, self._system.layout.dof)

    def share(self) -> None:
        """From now on the caller may read and write the fields' memory at any time."""
        self.publish()
        if not self._copies:
            self._copies = [self._system.layout.new_vector() for _ in self._vectors]
            self._keep_copies()

    def take_changes(self) -> None:
        """Go on from what the caller has written into the fields, if anything."""
        if not self._copies or self._shown != self.stepper.space.grid.revision:
            return
        difference = self.stepper.residuals[0]
        for vector, copy in zip(self._vectors, self._copies):
            subtract = self._system.combination([difference], [vector, copy])
            subtract.set([1, -1])
            subtract()
            if self.stepper.dot(difference, difference, self._system.scale):
                return self.load(self._vectors)
