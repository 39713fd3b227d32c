"""The work of a whole run, in multiply-adds of the cell kernel. What is not arithmetic counts as its equivalent.

The equivalents were measured once on a CPU, where 1e10 operations take about a second. They are the same on every
device, so that a plan is too.
"""

import math
from collections.abc import Sequence

import numpy as np

from ....functions.analysis.symbolic import separate_symbolically
from ....functions.function import Function
from ....functions.tree import TIME
from ....space.summary import summary_of
from ....stepping.steppers.tableaus import ACCURACY, LEAPFROG, LEAPFROGS, SAFETY
from ...problem.definition import WaveProblem
from ...schemes.spectrum import highest_frequency
from ..fitting.cost import UNIT_CELL
from .spectra import AT_REST, Wavenumbers

FACE_OPERATIONS = 8  # for each DoF and axis, beside the 2 (k + 1) within a cell
WEIGHTED_CELLS = 1.6  # the cell kernel in a variable medium, over that in a uniform one
LARGE_TILES = 2.5  # its slowing beyond 3D, where a tile outgrows the cache and few cells leave lanes empty
SWEEP = 2.2  # a sweep, over the cell kernel's work along one axis
LAYERED_SWEEPS = 2.2  # the sweeps in a layered medium, over those in a uniform one
SIGNED_SWEEPS = 0.45  # the same in a smooth medium, for each of the 3^d + 3 blocks of its signed quadrature
ADAPTING = 1.5  # an adaptive grid's work, over that of its applications
LAUNCH = 2.5e5  # of one kernel, with the host's work
ADAPTING_LAUNCHES = 2  # for each application
SET_UP = 5e8  # of any run
SET_UP_PER_DOF = 1200  # for each axis: projecting the data, averaging the medium, and estimating the error
INTERPOLATED_SOURCE = 4  # the work with a source that is interpolated on wavelets at every stage, over that without
CARRIED_SHARE = 0.15  # of a mesh's highest frequency; the steps are not shortened for faster waves
NYSTROM = 2.0  # the applications of the stepper that a long adaptive run takes, over the leapfrog's
# The leapfrog keeps the noise that a moving grid sheds. Once waves have crossed this many of the finest cells, the
# elements that hold it cost about what its fewer applications save.
LEAPFROG_CELLS = 256


def _mixes_space_and_time(source: Function) -> bool:
    """Return whether `source` is not visibly a sum of signals times shapes."""
    for summand in source.node.summands:
        factors = summand.arguments if summand.operation == "*" else (summand,)
        is_mixed = any(TIME in factor.variables and len(factor.variables) > 1 for factor in factors)
        if is_mixed and separate_symbolically(summand) is None:
            return True
    return False


class Costs:
    """The work of runs of one problem up to `t_end`, whose waves have these angular `frequencies`."""

    def __init__(self, problem: WaveProblem, t_end: float, frequencies: Wavenumbers = AT_REST) -> None:
        self._problem = problem
        self._dimension = problem.box.dimension
        self._t_end = t_end
        self._frequencies = frequencies.values
        self._moments = np.append(0, np.cumsum(frequencies.energies * (frequencies.values * t_end) ** 10)) ** 0.5
        self._fastest = summary_of(problem.c2, problem.box).range[1] ** 0.5
        self._varying_axes = problem.c2.variables | problem.density.variables
        self._on_wavelets = INTERPOLATED_SOURCE if _mixes_space_and_time(problem.source) else 1

    def frequency(self, degree: int, widths: Sequence[float]) -> float:
        """Return the highest angular frequency of a grid whose narrowest cells have these `widths`."""
        return highest_frequency(degree, UNIT_CELL, self._fastest) * math.hypot(*(1 / width for width in widths))

    def _applications(self, frequency: float, tolerance: float) -> float:
        """Return the leapfrog's applications, for steps that are stable and err by half the tolerance."""
        moment = self._moments[np.searchsorted(self._frequencies, CARRIED_SHARE * frequency)]
        accurate_steps = float(ACCURACY[LEAPFROG].constant * moment / (tolerance / 2)) ** 0.25
        return 2 * max(self._t_end * frequency / (SAFETY * LEAPFROGS[LEAPFROG]), accurate_steps)

    def _cell_operations(self, degree: int) -> float:
        """Return the operations of the cell kernel for each DoF, in a uniform medium."""
        return self._dimension * (2 * (degree + 1) + FACE_OPERATIONS)

    def _swept(self, degree: int, dof: float) -> float:
        """Return the work of one application by sweeps alone."""
        dimension = self._dimension
        uniform = SWEEP * self._cell_operations(degree) * dof + dimension * LAUNCH
        signed = SIGNED_SWEEPS * (3**dimension + 3)
        if len(self._varying_axes) <= 1:
            factor: float = LAYERED_SWEEPS if self._varying_axes else 1
        elif products := separate_symbolically(self._problem.stiffness.node):
            factor = min(len(products) * 2 ** len(self._varying_axes), signed)
        else:
            factor = signed
        return uniform * factor * (1 if self._problem.mass is None else 2)

    def _total(self, dof: float, per_application: float, applications: float) -> float:
        """Return the work of a run with its set-up."""
        return SET_UP + SET_UP_PER_DOF * self._dimension * dof + per_application * applications

    def full(self, degree: int, dof: float, frequency: float, tolerance: float, has_wavelets: bool = False) -> float:
        """Return the work on a full grid."""
        weight = (WEIGHTED_CELLS if self._varying_axes else 1) * (LARGE_TILES if self._dimension > 3 else 1)
        operations = (dof * weight * self._cell_operations(degree) + LAUNCH) * (
            self._on_wavelets if has_wavelets else 1
        )
        return self._total(weight * dof, operations, self._applications(frequency, tolerance))

    def sparse(self, degree: int, dof: float, frequency: float, tolerance: float) -> float:
        """Return the work on a sparse grid."""
        operations = self._swept(degree, dof) * self._on_wavelets
        return self._total(dof, operations, self._applications(frequency, tolerance))

    def adaptive(self, degree: int, dof: float, widths: Sequence[float], tolerance: float, cells: float = 0) -> float:
        """Return the work on an adaptive grid with `dof` on average, whose finest cells have these `widths`.

        If its scheme goes to some of those `cells` and back at every application, they take the medium.
        """
        if cells:
            visited = cells * (degree + 1) ** self._dimension
            operations = (SWEEP * dof + (WEIGHTED_CELLS + SWEEP) * visited) * self._cell_operations(degree)
            operations += 2 * self._dimension * LAUNCH
        else:
            operations = self._swept(degree, dof)
        operations = (ADAPTING * operations + ADAPTING_LAUNCHES * LAUNCH) * self._on_wavelets
        applications = self._applications(self.frequency(degree, widths), tolerance)
        if self._fastest * self._t_end > LEAPFROG_CELLS * min(widths):
            applications *= NYSTROM
        return self._total(dof, operations, applications) + SET_UP / 2
