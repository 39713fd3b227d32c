"""Forms applied to the interpolant of a coefficient times u, or times a derivative of u.

Every link of the chain is triangular in level, so it is exact direction by direction and needs no L + U split:
coefficients -> surpluses -> values, times the coefficient -> surpluses -> Alpert degree M -> form -> degree k.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from ...actions.action import Action
from ...device.launch import Plan, Vector
from ...forms.bilinear import Form
from ...functions.function import Function
from ...space.interpolation import Interpolation
from ...sweeps import transforms
from ...sweeps.chain import Link, plan_chain
from .kronecker import Kronecker
from .values import CarriedValues

Limit = tuple[int, int, bool] | None


@dataclass(frozen=True)
class Stage:
    """form(I(coefficient * du), v), for a sum of constant 1D forms."""

    form: Form
    derivative: int | None = None  # the axis along which u is differentiated, if any
    limit: Limit = None  # see Interpolation.coordinates


class Interpolated(Action):
    def __init__(self, interpolation: Interpolation, coefficient: Function, stages: Sequence[Stage]) -> None:
        super().__init__(interpolation.space)
        self.interpolation, self.stages = interpolation, [stage for stage in stages if stage.form.terms]
        self._limits = limits = list({stage.limit for stage in self.stages})
        self._values = CarriedValues(
            self.space,
            interpolation.block,
            len(limits),
            lambda index, numbers: interpolation.sample(coefficient, numbers, limits[index]),
        )

    def _weigh(self, stage: Stage, last: int) -> list[Link]:
        """Surpluses of u to Alpert coefficients of the product. Each half starts where the other ended, and fuses."""
        high = self.interpolation
        first = last if stage.derivative is None else stage.derivative
        order = [first, *(axis for axis in high.axes if axis != first)]
        back = [order[-1], *order[:-1]]
        onward = sorted(high.axes, key=lambda axis: (axis == last, axis != back[-1]))
        derivative = [] if stage.derivative is None else [Link(first, transforms.differentiate(high.basis))]
        weight = self._values.arrays[self._limits.index(stage.limit)]
        multiply = Link(order[-1], transforms.multiply(high.size), weight=weight)
        return [*derivative, *high.to_values(order), multiply, *high.interpolate(back), *high.to_alpert(onward)]

    def plan(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        space, high = self.space, self.interpolation
        temporary, sweeper = space.grid.arrays.temporary, space.sweeper
        with temporary(high.block) as surpluses, temporary(high.block) as total:
            plan = self._values.plan_update()
            plan += plan_chain(sweeper, high.to_surpluses(high.axes[::-1]), space.shape, x, surpluses)
            started = False
            for stage in self.stages:
                scale = alpha if stage.derivative is None else alpha / space.box.widths[stage.derivative]
                forms = Kronecker(space, stage.form.terms, space.levels, high.size).links
                links = self._weigh(stage, forms[0].axis)
                if len(forms) == 1:
                    plan += plan_chain(sweeper, links + forms, high.shape, surpluses, total, scale, started)
                else:
                    with temporary(high.block) as product:
                        plan += plan_chain(sweeper, links, high.shape, surpluses, product)
                        for index, form in enumerate(forms):
                            plan += plan_chain(sweeper, [form], high.shape, product, total, scale, started or index > 0)
                started = True
            lower = high.lower(high.axes) or [Link(0, transforms.unchanged(space.size))]
            return plan + plan_chain(sweeper, lower, high.shape, total, y, 1.0, accumulate)
