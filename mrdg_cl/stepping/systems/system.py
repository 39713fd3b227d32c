"""The semi-discrete system that a stepper advances, whatever the layout of its vectors."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Protocol

from ...actions.action import Action
from ...device.algebra import Combination
from ...device.launch import Vector
from ...grid.keys import Levels
from ...solvers.mass import Mass
from .forcing import Forcing, StageLoad


class Stage(Protocol):
    """One evaluation of the residual r, fused with an update of the vectors that `System.stage` was given."""

    def __call__(
        self,
        load: StageLoad | None,
        alpha: float = 1.0,
        gamma: float = 0.0,
        drift: float = 0.0,
        share: float = 0.0,
        series: int | None = None,
    ) -> None:
        """Set out = base + alpha (1 + gamma M^-1 C)^-1 r(x, w), and then position += drift out.

        Args:
            load: The loads f in this stage, or None to leave them out.
            alpha: The factor of the residual.
            gamma: The span of time over which the damping is taken implicitly.
            drift: The span of time by which the position advances.
            share: The span of time for which the loads' work on w is added to `System.work`.
            series: Which set of PML memory variables the stage uses. Each series has one stage in every step.
        """


class System(ABC):
    """The system u' = -r or u'' = -r, with the residual r = M^-1 (B u + C u' - f).

    `operator` is the stiffness B, `damping` is C, `forcing` is f and `mass` is M. A subclass evaluates stages in
    one layout, which is that of the operator.

    Attributes:
        t0: The equation's time at the run's start. Steppers and controllers count the time from there.
        scale: About the reciprocal of the solution's size. Inner products use it to keep float32 squares in range.
        work: The running total of the work that the loads have done, for the energy balance.
        applications: How often the operator has been applied.
        has_pml: Whether the system has a perfectly matched layer, and so `memories`.
        has_local_damping: Whether a stage inverts the damping exactly in each cell, and not by iterating.
        moves_own_argument: Whether a stage's `position` may be its `x`.
    """

    has_pml = False
    has_local_damping = False
    moves_own_argument = False

    def __init__(self, operator: Action, damping: Action | None, forcing: Forcing | None, mass: Mass | None) -> None:
        self.operator = operator
        self.damping = damping
        self.forcing = forcing
        self.mass = mass
        self.inverse_mass = mass.inverse if mass else None
        self.space = operator.space
        self.runtime = operator.space.runtime
        self.layout = operator.layout
        self.work = self.layout.inner_product(is_shared=True)
        self.t0 = 0.0
        self.scale = 1.0
        self.applications = 0

    @abstractmethod
    def stage(
        self, x: Vector, w: Vector | None, out: Vector, base: Vector | None = None, position: Vector | None = None
    ) -> Stage:
        """Bind a stage to its vectors: the argument `x` of the operator, the velocity `w`, and those of the update.

        Without `w` the stage has neither damping nor loads. `out` may be `base` or `w`, but not `x`.
        """

    @abstractmethod
    def decay_bound(self, levels: Levels) -> float:
        """Return a bound on the eigenvalues of M^-1 C, for any active set within `levels`."""

    def set_time(self, elapsed: float) -> None:
        """Let the operator see the time that is `elapsed` after the run's start."""
        self.operator.set_time(self.t0 + elapsed)

    @property
    def last_residual(self) -> Vector | None:
        """The vector in which stages with a `base` leave their residual, or None if they store none."""
        return None

    def combination(self, outputs: Sequence[Vector], inputs: Sequence[Vector]) -> Combination:
        """Return the launch with which a stepper sets `outputs` to linear combinations of `inputs`."""
        return self.layout.combination(outputs, inputs)

    @cached_property
    def _force(self) -> Vector:
        """Scratch for M times a velocity or an acceleration."""
        return self.layout.new_vector()

    def borrow_scratch(self) -> Vector:
        """Return a vector of scratch, which `momentum` and any stage may overwrite. Ask for it anew after a stage."""
        return self._force

    def momentum(self, velocity: Vector) -> Vector:
        """Return the mass matrix times `velocity`. The next call or stage overwrites the result."""
        if self.mass is None:
            return velocity
        result = self.borrow_scratch()
        self.mass.momentum(velocity, result, self.scale)
        return result

    def apply_stiffness(self, u: Vector, out: Vector) -> None:
        """Set `out` to the part of B u that counts for the potential energy, which is all of it without a PML."""
        self.operator.enqueue(u, out)

    @property
    def memories(self) -> list[tuple[Vector, int]]:
        """The PML memory variables that are kept between steps, each with its length."""
        return []

    def keep_series(self, count: int) -> None:  # noqa: B027
        """Keep PML memory variables for `count` stages in each step. If that is a change, they all start from zero."""

    def skip_quiet_cells(self) -> None:  # noqa: B027
        """Let the steps skip the cells that no wave can have reached, if the system starts at rest."""

    def find_arrivals(self) -> None:  # noqa: B027
        """Find when the waves reach each cell, unless that is known or no cells are skipped.

        The first step calls this too. A stepper calls it earlier so that the work counts as set-up.
        """

    def forget_arrivals(self) -> None:  # noqa: B027
        """Compute all cells from here on, because the state has been overwritten."""

    def set_step(self, span: float, is_first: bool = False) -> None:  # noqa: B027
        """Give the PML the effective time step `span` of the next stages, and say whether those start the run."""

    def end_step(self) -> None:  # noqa: B027
        """Advance the PML memory variables to the next time step."""
