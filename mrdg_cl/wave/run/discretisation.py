"""From a problem and a method to the system that is stepped."""

from functools import partial

import numpy as np
import pyopencl as cl

from ...actions.action import Action
from ...cells.mass import CellMass
from ...device.runtime import Runtime
from ...device.settings import Settings
from ...errors import InputError
from ...functions.function import sample_points
from ...operators.binding import BoundForm
from ...solvers.mass import Mass
from ...space.core import initial_elements
from ...space.interpolation import Interpolation
from ...space.space import Space
from ...stepping.systems.cell_system import CellSystem
from ...stepping.systems.system import System
from ...stepping.systems.wavelet_system import WaveletSystem
from ..planning.method import Method
from ..planning.pml import profile_of
from ..problem.definition import WaveProblem
from ..schemes.damping import damping_bound, damping_operator, measured
from ..schemes.medium import Medium, choose_mass, choose_medium, warn_if_inexact, with_speeds
from ..schemes.scheme import Scheme
from .loads import forcing_of, read_loads
from .response import Response
from .step_size import StepSize
from .surface import Points, beside_surfaces


def _make_space(problem: WaveProblem, method: Method, queue: cl.CommandQueue, schedule: str | Settings | None) -> Space:
    interpolated = method.medium == "interpolation" and problem.c2.constant is None
    shape = (problem.box.dimension, method.degree, method.interpolation_degree * interpolated)
    runtime = Runtime.create(shape, queue, method.dtype, schedule)
    runtime.stream.times_first_runs = True
    elements = initial_elements(method.grid, method.level, method.degree, runtime)
    space = Space(problem.box, method.degree, runtime, method.level, elements)
    space.is_adaptive = method.grid == "adaptive"
    return space


def _choose_medium(space: Space, problem: WaveProblem, method: Method) -> Medium:
    if problem.mass is not None and method.medium == "interpolation":
        raise InputError(
            "The interpolated medium, which the preset also takes, is for the equation 'divergence' with a constant "
            "density. Leave out medium and preset."
        )
    # A penalty asks for the exact form, except where only the averaged one has all that the problem needs.
    is_averaged = method.grid == "full" and (problem.has_pml or bool(problem.models))
    exact = method.medium != "auto" or (method.penalty is not None and not is_averaged) or method.edition == 1
    medium = choose_medium(space, problem.stiffness, method.medium, method.grid == "adaptive", exact)
    if method.medium == "galerkin":
        warn_if_inexact(medium, method.medium)
    return medium if problem.mass is None else with_speeds(medium, space, problem.c2)


class Setup:
    """All that stays the same throughout a run."""

    def __init__(
        self,
        problem: WaveProblem,
        method: Method,
        t_end: float,
        queue: cl.CommandQueue,
        schedule: str | Settings | None,
    ) -> None:
        self.problem, self.method, self.t_end, adaptive = problem, method, t_end, method.grid == "adaptive"
        self.space = space = _make_space(problem, method, queue, schedule)
        interpolation = Interpolation(space, method.interpolation_degree, method.interpolation_points)
        self.medium = _choose_medium(space, problem, method)
        penalty = method.penalty and method.penalty / problem.least_mass
        self.scheme = Scheme(space, self.medium, problem.sides, penalty, interpolation)
        self.scheme.check_penalty(problem.least_mass)
        self.schemes = [(self.medium.scheme, self.medium.c2)]  # for the stiffness, and for a mass that varies
        profile = profile_of(problem, method)
        self._cells = self.scheme.on_cells(profile) if not adaptive and method.edition > 1 else None
        self._mass, on_wavelets = self._make_mass()
        self.loads = read_loads(problem, method, self.scheme, interpolation, t_end, on_wavelets)
        # In other units w is scaled differently from u, so a relative tolerance weighs it with a time of the problem.
        tau = 1.0 if method.eps else min(space.box.widths) / self.medium.fastest
        self.response = Response(space, self.loads, self.medium, tau)
        self.system = self._make_system()
        self.step_size = StepSize(problem, method, self.scheme, self.system, self.loads, self._shares(), t_end)
        if not adaptive:
            self.step_size.longest(space.levels)  # before the run's own vectors are there, which saves memory

    def _shares(self) -> list[float]:
        """Of each load in what the loads and the data move, generously."""
        sizes, box = self.response.changing_sizes(0.0), self.problem.box
        data = float(np.std(self.problem.u0(sample_points(box.ranges, 1024)))) * box.volume**0.5 if len(sizes) else 0.0
        if self.response.has_static_loads:
            data *= 1e-6  # they may hold a background that is far larger than the wave
        return np.minimum(100 * sizes / (max(sizes.max(initial=0), data) or 1.0), 1).tolist()

    def _make_mass(self) -> tuple[Mass | None, Action | None]:
        """That of the system, and its product with wavelet coefficients."""
        if (function := self.problem.mass) is None:
            return None, None
        if self._cells is not None:
            self.schemes.append(("averaged", function))
            diagonal = CellMass(self._cells.cells, function)
            return diagonal, diagonal.on_wavelets().product
        mass, scheme, function = choose_mass(self.space, function, self.medium)
        self.schemes.append((scheme, function))
        return mass, mass.product

    def _make_system(self) -> System:
        problem, method, space, mass = self.problem, self.method, self.space, self._mass
        damping = damping_operator(space, problem, self.medium, self.scheme.squared)
        forcing = forcing_of(self.loads, self.t_end, method.preset == "paper")
        if self._cells is not None:
            assert (damping is None or isinstance(damping, BoundForm)) and (mass is None or isinstance(mass, CellMass))
            return CellSystem(self._cells, damping, forcing, mass)
        if damping is None:
            return WaveletSystem(self.scheme.operator, None, forcing, mass)
        bound = partial(damping_bound, space, problem.sides, self.medium.fastest)
        decay = (
            bound if isinstance(damping, BoundForm) and not mass else measured(damping, mass.inverse if mass else None)
        )
        return WaveletSystem(self.scheme.operator, damping, forcing, mass, decay)

    def stand_ins(self, positions: np.ndarray, stiffening: float = 1.0) -> Points:
        """Return the weighted points that stand for sources or receivers at `positions`; see surface.py."""
        return beside_surfaces(positions, self.scheme, self.method, stiffening)

    @property
    def has_dirichlet_data(self) -> bool:
        return any(load.side and load.side.kind == "dirichlet" for load in self.loads)

    @property
    def advice_on_growth(self) -> str | None:
        """What to change if the energy grows, or None if that is not watched."""
        method = self.method
        if not method.watch:
            return None
        if not self.scheme.is_symmetric:
            points = " or at least interpolation_points = 'interface'" * (method.interpolation_points == "inner")
            return f"The interpolated medium is not symmetric, and has growing modes. Set medium = 'auto'{points}."
        if method.preset or method.penalty or method.dt:
            return (
                "The penalty is too small or the step too long. Leave out penalty, dt and preset to have them derived."
            )
        return "The step may be too long for this source or medium. Set a smaller dt."
