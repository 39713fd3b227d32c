"""Quadrature that measures its own error against another rule while it is used, and then refines or warns."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial

import numpy as np

from ...actions.action import Action, Sum
from ...device.launch import Plan, Vector, run
from ...errors import InputError, SchemeWarning, warn
from ...functions.tree import TIME
from ...grid.keys import level_of
from ...space.data import Data
from ...space.field import Field
from ...space.space import Space
from .algebra import NONLINEAR, linear_parts
from .quadrature import Quadrature
from .resolution import ERROR_GOAL, WARNING_ERROR
from .rules import Rule, finer_rule, nearby_rule
from .symbols import Scalar, Value

# The most points that refinement may spend: on a functional, on a vector, and where the host evaluates a function.
MOST_FUNCTIONAL_POINTS = 1 << 24
MOST_VECTOR_POINTS = 1 << 22
MOST_HOST_POINTS = 1 << 20
# An operator is applied many times, so beyond the free points its full grid may grow only by this factor.
MOST_SLOWDOWN = 16
FREE_POINTS = 1 << 18
MOST_CHECK_COST = 32  # a full grid checks a smooth term's signed rule if it has at most this many times the points
SMALLEST_SHARE = 0.01  # a result counts as no smaller than this share of the form's largest part
JITTER = 100  # in units of round-off
FIRST_CHECKS = 4  # after so many checks in a row, the intervals between them double
LONGEST_INTERVAL = 128

Results = Callable[[Action], np.ndarray]  # from a part to its result, as [component, coefficient]
Group = tuple[Quadrature, ...]  # judged and refined together: all those of a form that are signed, or any other one


class Warned:
    """Whether a form has given its one warning. The actions for all its meshes share this."""

    value = False


class _PartPlans:
    """The plans of a sum's parts, which can be run on any vectors.

    The first parts may borrow the space's temporaries, so they are planned at once, while it is known which of those
    are in use. Later parts have elements, and so temporaries, of their own.
    """

    def __init__(self, parts: Sequence[Action], alpha: float, accumulate: bool) -> None:
        self._x = Vector()
        self._y = Vector()
        self._alpha = alpha
        linear, *quadratures = parts
        self._plans = {linear: linear.plan(self._x, self._y, alpha, accumulate)}
        self._plans |= {part: part.plan(self._x, self._y, alpha, True) for part in quadratures}

    def run(self, part: Action, x: Vector, y: Vector) -> None:
        """Apply one part."""
        if part not in self._plans:
            self._plans[part] = part.plan(self._x, self._y, self._alpha, True)
        self._x.point_at(x)
        self._y.point_at(y)
        run(self._plans[part])

    def keep_only(self, parts: Sequence[Action]) -> None:
        """Drop the plans of all other parts, and with them their memory."""
        self._plans = {part: plan for part, plan in self._plans.items() if part in parts}


class CheckedSum(Sum):
    """The sum of a form's linear part and of its quadratures, of which some are not exact.

    A functional is checked whenever it is evaluated. Other forms are checked when they are first applied, and then at
    growing intervals. Terms that are linear in the input are checked on a fixed probe, and only after a coefficient
    has changed, so that the matrix stays the same throughout a solve.
    """

    space: Space

    def __init__(self, linear: Action, quadratures: list[Quadrature], is_functional: bool, warned: Warned) -> None:
        super().__init__(linear, *quadratures)
        self._linear = linear
        signed = tuple(part for part in quadratures if part.rule.is_signed)
        self._groups: list[Group] = [(part,) for part in quadratures if not part.rule.is_signed]
        if signed:
            self._groups.append(signed)
        self._is_functional = is_functional
        self._warned = warned
        # For a group, the one that checks it, and the grid's revision for which that was made.
        self._references: dict[Group, tuple[Group, int]] = {}
        self._occasions = 0
        self._next_check = 1
        self._last_state: Hashable = None

        all_terms = [part.terms for part in quadratures if part.rule.needs_check]
        symbols = all_terms[0].symbols
        used = frozenset().union(*(terms.variables for terms in all_terms))
        inputs = symbols.variables_of("input") & used
        factors = [term.factor for terms in all_terms for term in terms.terms]
        self._test_order = max(sum(term.test.orders) for terms in all_terms for term in terms.terms)
        self._is_operator = bool(symbols.variables_of("input"))
        self._first_cost = max(part.rule.cost for part in quadratures)
        self._uses_probe = bool(inputs) and not any(NONLINEAR in linear_parts(node, inputs) for node in factors)
        sources = [value.source for key, value in symbols.of_kind(Value).items() if key in used]
        self._fields = [source for source in sources if isinstance(source, Field)]
        self._scalars = [scalar for key, scalar in symbols.of_kind(Scalar).items() if key in used]
        self._host_functions = [function for terms in all_terms for function in terms.host_functions]
        self._has_time = TIME in used

    def plan(self, x: Vector, y: Vector, alpha: float, accumulate: bool) -> Plan:
        plans = _PartPlans(self.parts, alpha, accumulate)

        def apply() -> None:
            if self._is_check_due():
                self._check(partial(self._result, plans, self._probe() if self._uses_probe else x))
                references = [part for group, _ in self._references.values() for part in group]
                plans.keep_only([*self.parts, *references])
            for part in self.parts:
                plans.run(part, x, y)

        return [apply]

    def _coefficients_state(self) -> Hashable:
        """Return something that changes whenever the grid or a coefficient of the checked terms has changed."""
        return (
            self.space.revision,
            self.t if self._has_time else None,
            *(field.revision for field in self._fields),
            *(scalar.read() for scalar in self._scalars),
            *(function.revision() for function in self._host_functions),
        )

    def _is_check_due(self) -> bool:
        """Count this application if its result may have another error than the last, and return whether to check it."""
        if self._is_functional:
            return True
        if self.is_held:
            return False
        if self._uses_probe:
            state = self._coefficients_state()
            if state == self._last_state:
                return False
            self._last_state = state
        self._occasions += 1
        if self._occasions < self._next_check:
            return False
        self._next_check += 1 if self._occasions < FIRST_CHECKS else min(self._occasions, LONGEST_INTERVAL)
        return True

    def _probe(self) -> Vector:
        """Return a smooth input that stands for a solution. It changes only with the grid."""
        space = self.space
        # A signed flux is accurate only for a function that meets its boundary conditions, so that one is flat there.
        is_flat = self._test_order > 0 and any(group[0].rule.is_signed for group in self._groups)
        fractions = [f"(x{axis + 1} - ({low}))/{high - low}" for axis, (low, high) in enumerate(space.domain)]
        functions = []
        for component in range(self.inputs):
            bump = "*".join(f"sin(pi*{x})**2*cos({x} + {component})" for x in fractions)
            functions.append(bump if is_flat else f"1 + {bump}")
        probe = space.new_array(components=self.inputs)
        Data(space, functions, "the probe", (0.0, 1.0)).write(probe)
        return probe

    def _result(self, plans: _PartPlans, x: Vector, part: Action) -> np.ndarray:
        """Return what `part` gives for the input x, with a row for each component.

        Coefficients are divided by their wavenumbers as often as the test function is differentiated. That gives the
        error of a flux and not of its divergence, whose finest scales a solution hardly feels.
        """
        space = self.space
        result = space.field(components=self.outputs)
        part.set_time(self.t)
        plans.run(part, x, result.vector)
        weights = 2.0 ** (-self._test_order * level_of(space.grid.numbers).max(axis=1))
        return result.coefficients.reshape(self.outputs, -1) * np.repeat(weights, space.block)

    def _size(self, result: np.ndarray) -> np.ndarray:
        """Return the norm of each component of a result, or for a functional the magnitude of its value."""
        if self._is_functional:
            return np.abs(result[:, self.space.constant_index])
        return np.asarray(np.linalg.norm(result, axis=1))

    def _check(self, result_of: Results) -> None:
        """Refine each group of quadratures until it is accurate, or warn that it cannot be."""
        # The probe meets no boundary condition, so a penalty in the linear part would hide all else.
        results = {part: result_of(part) for part in (self.parts[1:] if self._uses_probe else self.parts)}
        if not all(np.isfinite(result).all() for result in results.values()):
            return  # whoever asked for this result has to judge it
        floor = SMALLEST_SHARE * np.max([np.linalg.norm(result, axis=1) for result in results.values()], axis=0)
        for index, group in enumerate(self._groups):
            if _needs_check(group):
                self._groups[index] = self._refined(group, _total(group, results.__getitem__), floor, result_of)
        self.parts = (self._linear, *(part for group in self._groups for part in group))
        self._references = {group: entry for group, entry in self._references.items() if _needs_check(group)}

    def _refined(self, group: Group, result: np.ndarray, floor: np.ndarray, result_of: Results) -> Group:
        """Return `group`, which gave `result`, or the first finer one that is accurate, or the finest."""
        round_off: np.ndarray | None = None
        while reference := self._reference(group):
            better = _total(reference, result_of)
            if not np.isfinite(better).all():
                # An operator's input may be a trial step that is about to be rejected.
                return self._given_up(group, "is not finite everywhere") if self._is_functional else group
            errors = self._size(better - result)
            scales = np.maximum(self._size(better), floor)
            if round_off is None and np.any(errors > ERROR_GOAL * scales) and (twins := self._jittered(group)):
                round_off = self._size(_total(twins, result_of) - result)
            if round_off is not None:
                errors[errors <= round_off] = 0
            error = float(np.max(errors / np.maximum(scales, errors + np.finfo(float).tiny)))
            if error <= ERROR_GOAL:
                if self._is_functional and reference[0].rule.is_signed and _has_switch(group) and not better.any():
                    return self._given_up(group, "is zero at all points, which may have missed where it is not")
                return group
            is_finer = reference[0].rule.elements.is_full and reference[0].rule.points == group[0].rule.points
            finer = reference if is_finer else self._finer(group)
            if not finer:
                finding = f"is integrated only to about {error:.1g}"
                return self._given_up(group, finding) if error > WARNING_ERROR else group
            del self._references[group]
            group = finer
            result = better if is_finer else _total(finer, result_of)
        return self._given_up(group, "could not be checked, for lack of memory")

    def _most_points(self, quadrature: Quadrature) -> int:
        """Return the most points that a finer rule may have."""
        if quadrature.terms.host_calls:
            return MOST_HOST_POINTS
        if self._is_functional:
            return MOST_FUNCTIONAL_POINTS
        if not self._is_operator or quadrature.rule.is_signed:
            return MOST_VECTOR_POINTS
        return min(max(MOST_SLOWDOWN * self._first_cost, FREE_POINTS), MOST_VECTOR_POINTS)

    def _with_rules(self, group: Group, rules: Sequence[Rule | None], jitter: float = 0.0) -> Group:
        """Return the quadratures of the same terms by other `rules`, or none if one is missing or does not fit."""
        pairs = [(part.terms, rule) for part, rule in zip(group, rules) if rule is not None]
        if len(pairs) < len(group):
            return ()
        shape = (self.outputs, self.inputs)
        try:
            return tuple(Quadrature(self.space, terms, shape, rule, jitter) for terms, rule in pairs)
        except InputError:
            return ()

    def _finer(self, group: Group) -> Group:
        """Return the next more accurate quadratures on a full grid, or none if they are too large."""
        return self._with_rules(group, [finer_rule(part.rule, part.terms, self._most_points(part)) for part in group])

    def _reference(self, group: Group) -> Group:
        """Return the quadratures that check `group`, or none if they do not fit the device."""
        reference, revision = self._references.get(group, ((), 0))
        if reference and (reference[0].rule.elements.is_full or revision == self.space.revision):
            return reference
        # A signed rule sees only partial sums of a field, which may never reach the value at which a term switches.
        rule = group[0].rule
        full_grid_cost = rule.elements.mesh.cell_count * rule.points**self.space.dimension
        reference = self._finer(group) if _has_switch(group) or full_grid_cost <= MOST_CHECK_COST * rule.cost else ()
        reference = reference or self._with_rules(group, [nearby_rule(part.rule, part.terms) for part in group])
        self._references[group] = (reference, self.space.revision)
        return reference

    def _jittered(self, group: Group) -> Group:
        """Return twins of the quadratures whose functions' values are disturbed as by round-off."""
        rules = [part.rule._replace(elements=part.rule.elements.frozen()) for part in group]
        return self._with_rules(group, rules, JITTER * float(np.finfo(self.space.dtype).eps))

    def _given_up(self, group: Group, finding: str) -> Group:
        """Warn once of a `finding` about the terms of `group`, and return that, which will not be checked again."""
        for part in group:
            part.rule = part.rule._replace(needs_check=False)
        if not self._warned.value:
            self._warned.value = True
            advice = "Smooth its jumps, kinks and peaks, as with tanh for a conditional, and let the space resolve it."
            if group[0].rule.is_signed:
                advice += " Or lower the level, so that a full grid can replace the rule with negative weights."
            warn(f"A term of the form that needs quadrature {finding}. {advice}", SchemeWarning)
        return group


def _needs_check(group: Group) -> bool:
    """Return whether a group is not exact, and the user has not been told so yet."""
    return all(part.rule.needs_check for part in group)


def _has_switch(group: Group) -> bool:
    """Return whether a term of the group has a jump or a kink as a function of a field."""
    return any(part.terms.has_switch for part in group)


def _total(group: Group, result_of: Results) -> np.ndarray:
    """Return the sum of the results of a group's quadratures."""
    return np.asarray(np.sum([result_of(part) for part in group], axis=0))
