"""The ways of inverting a variable mass without solving a system. docs/method.md compares them."""

from abc import ABC, abstractmethod

import numpy as np

from ...functions.function import Function
from ...operators.mass_operators import layered_mass, restricted_mass, squared_mass
from ...solvers.mass import Mass
from ...space.base import BaseSpace
from ...space.space import Space
from ...space.summary import summary_of
from .pinning import elements_across_layers, elements_holding_levels


class MassScheme(ABC):
    """One way of discretising a variable mass, which is given as a `function` of the coordinates.

    Attributes:
        name: Identifies the scheme in a stored plan.
        is_averaged: Whether the mass is averaged over cells, so that a jump in it leaves the waves' speed right.
    """

    name: str
    is_averaged = True

    def __init__(self, space: BaseSpace, function: Function) -> None:
        self.space = space
        self.function = function

    @property
    def _wavelets(self) -> Space:
        """The space, where the mass is to act on wavelets. On a `MeshSpace` the cell kernel applies the mass."""
        assert isinstance(self.space, Space)
        return self.space

    @abstractmethod
    def on_wavelets(self) -> Mass:
        """Return the mass and its inverse as actions on wavelet coefficients."""

    def pinned_elements(self) -> list[np.ndarray]:
        """Return the sets of elements that an adaptive grid must keep, or the scheme would miss the mass's details."""
        return []


class AveragedMass(MassScheme):
    """The mass averaged at the Gauss points of the enclosing full grid's cells, where it is diagonal."""

    name = "averaged"

    def on_wavelets(self) -> Mass:
        return restricted_mass(self._wavelets, self.function)

    def pinned_elements(self) -> list[np.ndarray]:
        return [elements_holding_levels(self.space.finest_levels, range(self.space.dimension))]


class LayeredMass(MassScheme):
    """A mass that depends on one coordinate, which one sweep inverts exactly on any active set."""

    name = "layered"

    def __init__(self, space: BaseSpace, function: Function) -> None:
        super().__init__(space, summary_of(function, space.box).layers or function)

    def on_wavelets(self) -> Mass:
        return layered_mass(self._wavelets, self.function)

    def pinned_elements(self) -> list[np.ndarray]:
        return [elements_across_layers(self.space.finest_levels, self.function)]


class SquaredMass(MassScheme):
    """Any mass on the active elements alone, as the square of a product by signed quadrature."""

    name = "squared"
    is_averaged = False

    def on_wavelets(self) -> Mass:
        return squared_mass(self._wavelets, self.function)
