"""From a problem and its plan to the semi-discrete system M u'' + C u' + B u = f on a device."""

import numpy as np
import pyopencl as cl

from ...actions.action import Action
from ...cells.kernel import CellForm
from ...cells.mass import CellMass
from ...device.runtime import Runtime
from ...device.settings import Settings
from ...space.core import check_size, initial_elements
from ...space.interpolation import Interpolation
from ...space.on_mesh.space import MeshSpace
from ...space.space import Space
from ...stepping.systems.cell_system import CellSystem
from ...stepping.systems.forcing import Forcing
from ...stepping.systems.system import System
from ...stepping.systems.wavelet_system import WaveletSystem
from ..planning.derived_grid import has_derived_grid
from ..planning.form import medium_of
from ..planning.plan import RunPlan
from ..problem.definition import WaveProblem
from ..schemes.choice import build_scheme, warn_if_inexact
from ..schemes.damping import damping_of, decay_bound
from ..schemes.scheme import SchemeOptions
from .loads import Load, forcing_of, read_loads
from .response import Response
from .surface import StandIns, stand_ins_for

# Skipping quiet cells cuts off the waves' precursors, which changes a shot by about a hundredth of this tolerance.
SKIPPING_TOLERANCE = 1e-6


class Discretisation:
    """The space, the schemes, the loads and the system of a run, none of which changes as it advances."""

    def __init__(
        self, problem: WaveProblem, plan: RunPlan, queue: cl.CommandQueue, schedule: str | Settings | None
    ) -> None:
        method = plan.method
        self.problem = problem
        self.method = method
        self.t_end = plan.t_end
        self.pml = plan.pml
        self.medium = medium_of(problem)
        self.space = self._make_space(plan, queue, schedule)

        # The equation has been divided by its least mass, and so must a given penalty be.
        penalty = None if method.penalty is None else method.penalty / problem.least_mass
        interpolation = None
        if isinstance(self.space, Space):
            interpolation = Interpolation(self.space, method.interpolation_degree, method.interpolation_points)
        options = SchemeOptions(penalty, interpolation, plan.is_exact, method.rules.trusts_smooth_media)
        self.scheme = build_scheme(plan.scheme, self.space, self.medium, problem.sides, options)
        if method.medium == "galerkin":
            warn_if_inexact(self.scheme, method.medium)
        self.scheme.check_penalty(problem.least_mass)
        self.mass_scheme = None
        if plan.mass_scheme is not None and problem.mass is not None:
            self.mass_scheme = plan.mass_scheme(self.space, problem.mass)

        self.loads: list[Load] = []
        on_cells = self.scheme.on_cells(plan.pml) if method.rules.stores_cells and not method.is_adaptive else None
        self.system = self._wavelet_system() if on_cells is None else self._cell_system(on_cells)

        # In other units u_t is scaled differently from u, so a relative tolerance weighs it with a time of the problem.
        tau = 1.0 if method.eps else min(problem.box.widths) / self.medium.fastest
        self.response = Response(self.space, self.loads, self.medium, tau)

    def _make_space(self, plan: RunPlan, queue: cl.CommandQueue, schedule: str | Settings | None) -> Space | MeshSpace:
        """Return the space of the first grid, on a runtime with the kernel settings that are tuned for it."""
        box = self.problem.box
        method = self.method
        shape = (box.dimension, method.degree, method.interpolation_degree if plan.scheme.interpolates else 0)
        runtime = Runtime.create(shape, queue, method.dtype, schedule)
        runtime.stream.times_first_runs = True
        if method.cells is not None:
            mesh = method.mesh(box)
            check_size(runtime, box.dimension, method.degree, mesh.cell_count)
            on_mesh = MeshSpace(mesh, method.degree, runtime)
            follows_interfaces = not all(map(mesh.has_equal_cells, box.ranges))
            on_mesh.keeps_own_values = (
                method.shows_wavelets and follows_interfaces and not has_derived_grid(self.problem)
            )
            return on_mesh
        elements = initial_elements(method.grid, method.level, method.degree, runtime)
        space = Space(box, method.degree, runtime, method.level, elements)
        space.is_adaptive = method.is_adaptive
        return space

    def _read_forcing(self, mass_product: Action | None) -> Forcing | None:
        """Set `loads` from the problem, and return them as a system's forcing. A source is multiplied by the mass."""
        self.loads = read_loads(self.problem, self.method, self.scheme, self.t_end, mass_product)
        return forcing_of(self.loads, self.t_end, self.method.rules.has_plain_stages)

    def _wavelet_system(self) -> System:
        """Return the system for a state that is kept as wavelet coefficients."""
        mass = self.mass_scheme.on_wavelets() if self.mass_scheme else None
        forcing = self._read_forcing(mass.product if mass else None)
        damping = damping_of(self.problem, self.scheme)
        if damping is None:
            return WaveletSystem(self.scheme.operator, None, forcing, mass)
        bound = decay_bound(self.scheme, damping, mass.inverse if mass else None)
        return WaveletSystem(self.scheme.operator, damping.as_action(), forcing, mass, bound)

    def _cell_system(self, operator: CellForm) -> System:
        """Return the system for a state that is kept cell by cell, where any mass is averaged to be diagonal."""
        mass = CellMass(operator.cells, self.problem.mass) if self.problem.mass else None
        forcing = self._read_forcing(mass.on_wavelets().product if mass else None)
        damping = damping_of(self.problem, self.scheme)
        # No scheme that goes cell by cell takes signed quadrature for its damping.
        system = CellSystem(operator, damping.form if damping else None, forcing, mass)
        starts_from_rest = self.problem.u0.constant == 0 and self.problem.v0.constant == 0
        if (
            self.method.rules.skips_quiet_cells
            and starts_from_rest
            and self.method.target.of(1.0) >= SKIPPING_TOLERANCE
        ):
            system.skip_quiet_cells()
        return system

    def stand_ins(self, positions: np.ndarray, stiffening: float = 1.0) -> StandIns:
        """Return the weighted points that stand for sources or receivers at `positions`; see surface.py."""
        return stand_ins_for(positions, self.scheme, self.method, stiffening)

    def pinned_elements(self) -> list[np.ndarray]:
        """Return sets of elements that an adaptive grid must keep, or the schemes would miss the medium's details."""
        of_mass = self.mass_scheme.pinned_elements() if self.mass_scheme else []
        return self.scheme.pinned_elements() + of_mass

    @property
    def is_averaged(self) -> bool:
        """Whether the stiffness or the mass is averaged over cells."""
        return self.scheme.is_averaged or (self.mass_scheme is not None and self.mass_scheme.is_averaged)
