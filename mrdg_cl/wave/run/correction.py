"""Whether a run takes the plain leapfrog with its time error removed, and on which lattice of steps."""

from collections.abc import Callable
from typing import NamedTuple

from ...errors import InputError
from ...grid.keys import Levels
from ...stepping.error_model import DEFAULT_RTOL
from ...stepping.steppers.dispersion.design import LatticeDesign
from ...stepping.steppers.dispersion.lattice import Lattice
from ...stepping.steppers.tableaus import PLAIN_LEAPFROG
from ...stepping.systems.cell_system import CellSystem
from .discretisation import Discretisation
from .stability import Stability

SAFETY = 0.99  # of the stability limit, which has a margin for Lanczos iteration already
MOST_SHORTENING = 16  # of the stable step, for a leapfrog2 that was asked for
FOURTH_ORDER_APPLICATIONS = 2  # of the operator, in a step of leapfrog4


class Correction(NamedTuple):
    """The lattice of a corrected leapfrog, with the design that chose it."""

    design: LatticeDesign
    lattice: Lattice


def is_linear_shot(setup: Discretisation) -> bool:
    """Return whether a run on cells starts from rest and has only point sources, so that it can be corrected."""
    problem = setup.problem
    return (
        setup.method.rules.corrects_dispersion
        and setup.method.preset is None
        and isinstance(setup.system, CellSystem)
        and setup.t_end > 0
        and problem.u0.constant == 0
        and problem.v0.constant == 0
        and bool(setup.loads)
        and all(load.is_point for load in setup.loads)
    )


def _stable_step(setup: Discretisation, stability: Stability) -> float:
    """Return the longest step that the plain leapfrog may take."""
    return min(SAFETY * stability.limit(PLAIN_LEAPFROG, setup.space.levels), setup.t_end)


def _correction(setup: Discretisation, stability: Stability, shortest_step: float) -> Correction | None:
    """Return the correction for the given dt, or else for the longest step that meets the tolerance, if any does."""
    method = setup.method
    wavelets = [load.wavelet for load in setup.loads if load.wavelet is not None]
    try:
        design = LatticeDesign(
            wavelets, setup.t_end, method.target.rtol or DEFAULT_RTOL, setup.system.damping is not None
        )
        if method.dt is None:
            lattice = design.longest(_stable_step(setup, stability), shortest_step)
        else:
            lattice = design.for_step(method.dt)
    except InputError:
        return None  # the filters read a little beyond t_end, where a wavelet need not be defined
    return None if lattice is None else Correction(design, lattice)


def best_correction(setup: Discretisation, stability: Stability) -> Correction | None:
    """Return the correction for a run that takes leapfrog2 in any case, or None if it has to go without."""
    if not is_linear_shot(setup):
        return None
    return _correction(setup, stability, _stable_step(setup, stability) / MOST_SHORTENING)


def cheaper_correction(
    setup: Discretisation, stability: Stability, fourth_order_step: Callable[[Levels], float]
) -> Correction | None:
    """Return a correction that meets the tolerance with less work than leapfrog4 needs, or None if there is none."""
    method = setup.method
    if not is_linear_shot(setup) or method.target.rtol is None:
        return None
    if method.dt is not None:
        # The filters follow the wavelet's band. With a given step, traces are to be linear in a wavelet's samples.
        has_samples = any(load.wavelet is not None and load.wavelet.samples is not None for load in setup.loads)
        if has_samples or method.dt > stability.limit_for_given_step(PLAIN_LEAPFROG):
            return None
    time_per_application = (method.dt or fourth_order_step(setup.space.levels)) / FOURTH_ORDER_APPLICATIONS
    correction = _correction(setup, stability, time_per_application)
    if correction is None or not correction.design.meets_tolerance(correction.lattice):
        return None
    is_cheaper = correction.lattice.last_step(setup.t_end) * time_per_application < setup.t_end
    return correction if is_cheaper else None
