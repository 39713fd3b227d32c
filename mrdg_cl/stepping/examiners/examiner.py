"""The interface through which the error estimate examines a solution, whatever its space."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ...device.launch import Vector
from ..findings import Tail
from .modes import Spectra


class Reading(NamedTuple):
    """What the coefficients of u show at one time. Sizes are L2 norms.

    `missing`, `ratios` and `widths` are indexed by [axis, group]. A group is a level of wavelets or a slice of cells.
    """

    mean: np.ndarray  # the coefficient of the constant, as its one entry
    whole: float  # the size of all of u
    size: float  # the size of the wave, which is u without its mean and its background
    beyond_finest: float  # the share of what is missing that only a finer mesh can supply
    missing: np.ndarray  # the size of what the space lacks
    ratios: np.ndarray  # by which that would fall if the cells were halved
    widths: np.ndarray  # of the cells
    spectra: Spectra | None = None  # the modes of the cells, if the reading comes from those
    counted: np.ndarray | float = 1.0  # 1 for each of those cells whose missing part counts, and 0 for the others

    @classmethod
    def of_zero(cls, dimension: int) -> "Reading":
        """Return the reading of a solution that is zero."""
        nothing = np.zeros((dimension, 1))
        return cls(np.zeros(1), 0.0, 0.0, 0.0, nothing, nothing, nothing + 1)


class Examiner(ABC):
    """A reader of coefficient vectors of one space."""

    @abstractmethod
    def keep_background(self, u: Vector) -> None:
        """Keep a copy of `u`, which later readings leave out of the wave's size."""

    @abstractmethod
    def read(self, u: Vector, counted: np.ndarray | float) -> Reading:
        """Examine `u`. What it lacks counts only in the elements or cells for which `counted` is 1."""

    @abstractmethod
    def swing(self, v: Vector, speed: float, lowest_frequency: float) -> tuple[np.ndarray, float]:
        """Return the mean of the velocity `v`, and a low estimate of the norm that u reaches from the rest of it."""

    @abstractmethod
    def advice(self, tail: Tail, excess: float, order: float | None) -> str:
        """Return advice for a user whose mesh leaves `tail` unresolved, and errs by `excess` times the tolerance.

        A given `order` is that with which the error falls along all axes, in place of what the tail suggests.
        """


def norm(values: np.ndarray) -> float:
    """Return the Frobenius norm of a matrix, without BLAS, which would leave its threads spinning beside kernels."""
    return float(np.einsum("ij,ij", values, values, dtype=float)) ** 0.5
