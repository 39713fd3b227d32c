"""Forms applied to the interpolant of a coefficient times u, or times a derivative of u.

The chain is: coefficients -> surpluses -> values, times the coefficient -> surpluses -> Alpert coefficients of the
interpolation's degree M -> form -> the space's degree k. Every transform in it is triangular in level, so it is exact
direction by direction and needs no L + U split.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...actions.action import Action
from ...device.launch import Plan, Vector
from ...forms.bilinear import Form
from ...functions.function import Function
from ...space.interpolation import Interpolation
from ...space.space import Space
from ...sweeps import transforms
from ...sweeps.chain import Link, plan_chain
from .kronecker import Kronecker
from .values import CarriedValues


@dataclass(frozen=True)
class Stage:
    """The form (u, v) -> form(I(coefficient * du), v), where I interpolates and du is u or a derivative of it.

    Attributes:
        form: A sum of 1D forms with constant coefficients.
        derivative: The axis along which u is differentiated, if any.
        limit: The (axis, side, periodic) from which the coefficient is approached; see `Interpolation.coordinates`.
    """

    form: Form
    derivative: int | None = None
    limit: tuple[int, int, bool] | None = None


class Interpolated(Action):
    """The action of a sum of `Stage`s that share one coefficient."""

    space: Space

    def __init__(self, interpolation: Interpolation, coefficient: Function, stages: Sequence[Stage]) -> None:
        super().__init__(interpolation.space)
        self._interpolation = interpolation
        self._stages = [stage for stage in stages if stage.form.terms]
        limits = list(dict.fromkeys(stage.limit for stage in self._stages))

        def sample(index: int, numbers: np.ndarray) -> np.ndarray:
            return interpolation.sample(coefficient, numbers, limits[index])

        self._values = CarriedValues(self.space, interpolation.block, len(limits), sample)
        self._values_by_limit = dict(zip(limits, self._values.arrays))

    def plan(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        space = self.space
        interpolation = self._interpolation
        temporary = space.grid.arrays.temporary
        to_surpluses = interpolation.to_surpluses(interpolation.axes[::-1])
        # With M = k there is no degree to lower, but the total must still reach y.
        to_space = interpolation.lower(interpolation.axes) or [Link(0, transforms.unchanged(space.size))]
        with temporary(interpolation.block) as surpluses, temporary(interpolation.block) as total:
            plan = self._values.plan_update()
            plan += plan_chain(space.sweeper, to_surpluses, space.shape, x, surpluses)
            for index, stage in enumerate(self._stages):
                plan += self._plan_stage(stage, surpluses, total, alpha, accumulate=index > 0)
            return plan + plan_chain(space.sweeper, to_space, interpolation.shape, total, y, 1.0, accumulate)

    def _plan_stage(self, stage: Stage, surpluses: Vector, total: Vector, alpha: float, accumulate: bool) -> Plan:
        """Plan one stage, from the surpluses of u to Alpert coefficients of degree M in `total`."""
        space = self.space
        interpolation = self._interpolation
        shape = interpolation.shape
        if stage.derivative is not None:
            alpha = alpha / space.box.widths[stage.derivative]  # the sweeps differentiate on [0, 1]
        form_links = Kronecker(space, stage.form.terms, space.levels, interpolation.size).links
        product_links = self._product_links(stage, form_links[0].axis)
        if len(form_links) == 1:
            return plan_chain(space.sweeper, product_links + form_links, shape, surpluses, total, alpha, accumulate)
        with space.grid.arrays.temporary(interpolation.block) as product:
            plan = plan_chain(space.sweeper, product_links, shape, surpluses, product)
            for index, link in enumerate(form_links):
                plan += plan_chain(space.sweeper, [link], shape, product, total, alpha, accumulate or index > 0)
        return plan

    def _product_links(self, stage: Stage, last_axis: int) -> list[Link]:
        """Return the links from the surpluses of u to the Alpert coefficients of I(coefficient * du).

        Each transform starts along the axis where the one before it ended, so that those two sweeps fuse. The final
        transform ends along `last_axis`.
        """
        interpolation = self._interpolation
        links = []
        first_axis = last_axis
        if stage.derivative is not None:
            first_axis = stage.derivative
            links.append(Link(first_axis, transforms.differentiate(interpolation.basis)))
        value_axes = [first_axis, *(axis for axis in interpolation.axes if axis != first_axis)]
        surplus_axes = [value_axes[-1], *value_axes[:-1]]
        alpert_axes = sorted(interpolation.axes, key=lambda axis: (axis == last_axis, axis != surplus_axes[-1]))
        coefficient = self._values_by_limit[stage.limit]
        links += interpolation.to_values(value_axes)
        links.append(Link(value_axes[-1], transforms.multiply(interpolation.size), weight=coefficient))
        links += interpolation.interpolate(surplus_axes)
        links += interpolation.to_alpert(alpert_axes)
        return links
