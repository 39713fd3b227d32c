"""DOLFINx's functions as coefficients of a compiled form, which follows changes of their values."""

from typing import Any

import numpy as np

from ...errors import ResolutionWarning, warn
from ...operators.weak.symbols import Orders
from ...space.field import Field
from ...space.projection.loss import WARNING_LOSS, lost_share
from ...space.space import Space
from ..host_values import WatchedArray
from .basis import Basis
from .mesh import POINTS_AT_ONCE


class WatchedFunction(WatchedArray):
    """A DOLFINx function whose coefficients are watched for changes."""

    def __init__(self, function: Any, space: Space) -> None:
        self._function = function
        self._basis = Basis(function.function_space, space, allow_view=True)
        super().__init__(function.x.array, f"The Function {function.name}")

    def projection(self) -> np.ndarray:
        """Return our coefficients of the function's L2 projection."""
        return self._basis.forward(self.array)

    def lost_share(self, projection: Field) -> float:
        """Return the share of the function, in the L2 norm, that its `projection` lacks."""
        return lost_share(projection.space, self._basis.norm(self.array), projection.l2_norm())


class ProjectedFunction(WatchedFunction):
    """A DOLFINx function with a `field` of our space, which `update` keeps equal to its L2 projection."""

    def __init__(self, function: Any, space: Space) -> None:
        super().__init__(function, space)
        self.field = space.field(components=len(self._basis.components))
        self._projected_revisions = (0, 0)
        self._has_warned = False
        self.update()

    def update(self) -> None:
        """Project the function again if its values or our grid have changed."""
        revisions = (self.revision(), self.field.space.grid.revision)
        if revisions != self._projected_revisions:
            self.field.assign(self.projection())
            self._projected_revisions = revisions
            if not self._has_warned:
                self._warn_of_loss()

    def _warn_of_loss(self) -> None:
        """Warn if the projection has lost much of the function."""
        loss = self.lost_share(self.field)
        if loss > WARNING_LOSS:
            self._has_warned = True
            warn(
                f"The Function {self._function.name} has the space's own element, and so is projected on it, which "
                f"loses {loss:.0%} of it. Refine the space. If it is a material, give it another degree, such as DG 0, "
                "and it is used as it is.",
                ResolutionWarning,
            )


class SampledFunction(WatchedFunction):
    """A DOLFINx function as a `HostFunction`. It is sampled at quadrature points, so it need not lie in our space."""

    def __init__(self, function: Any, space: Space) -> None:
        super().__init__(function, space)
        self.degree = max(component.degree for component in self._basis.components)
        self.is_continuous = all(component.is_continuous for component in self._basis.components)
        self.has_box_cells = self._basis.mesh.has_box_cells
        self.breaks = self._basis.mesh.breaks

    def at(self, points: np.ndarray, component: int, orders: Orders) -> np.ndarray:
        """Return a derivative of one component at `points`, which have the shape (n, d)."""
        basis = self._basis.components[component]
        chunks = np.array_split(points, len(points) // POINTS_AT_ONCE + 1)
        return np.concatenate([basis.tabulate(chunk, orders) @ self.array[basis.indices] for chunk in chunks])
