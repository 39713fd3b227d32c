"""Quadrature that measures its own error against another rule while it is used, and then refines or warns."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial

import numpy as np

from ...actions.action import Action, Sum
from ...device.launch import Plan, Vector, run
from ...errors import InputError, SchemeWarning, warn
from ...functions.tree import TIME
from ...grid.keys import level_of
from ...space.field import Field
from ...space.space import Space
from .algebra import NONLINEAR, linear_parts
from .quadrature import Quadrature
from .resolution import ERROR_GOAL, WARNING_ERROR
from .rules import Rule, checking_rule, finer_rule
from .symbols import Scalar, Value

# The most points that refinement may spend: on a functional, on a vector, and where the host evaluates a function.
MOST_FUNCTIONAL_POINTS = 1 << 24
MOST_VECTOR_POINTS = 1 << 22
MOST_HOST_POINTS = 1 << 20
SMALLEST_SHARE = 0.01  # a result counts as no smaller than this share of the form's largest part
JITTER = 100  # in units of round-off
FIRST_CHECKS = 4  # after so many checks in a row, the intervals between them double
LONGEST_INTERVAL = 128
PROBE_DECAY = 0.25  # of the probe's coefficients from one level to the next, as for a function with kinks

Results = Callable[[Action], np.ndarray]  # from a part to its result, as [component, coefficient]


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
    is_held = False

    def __init__(self, linear: Action, quadratures: list[Quadrature], is_functional: bool, warned: Warned) -> None:
        super().__init__(linear, *quadratures)
        self._linear = linear
        self._quadratures = quadratures
        self._is_functional = is_functional
        self._warned = warned
        # For a quadrature, the one that checks it, and the grid's revision for which that was made.
        self._references: dict[Quadrature, tuple[Quadrature, int]] = {}
        self._occasions = 0
        self._next_check = 1
        self._last_state: Hashable = None

        all_terms = [part.terms for part in quadratures if part.rule.needs_check]
        symbols = all_terms[0].symbols
        used = frozenset().union(*(terms.variables for terms in all_terms))
        inputs = symbols.variables_of("input") & used
        factors = [term.factor for terms in all_terms for term in terms.terms]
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
                plans.keep_only([*self.parts, *(reference for reference, _ in self._references.values())])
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
        """Return an input with all the space's scales in it. It stays the same for as long as the grid does."""
        space = self.space
        sizes = PROBE_DECAY ** level_of(space.grid.numbers).sum(axis=1)
        noise = np.random.default_rng(0).standard_normal((self.inputs, len(sizes), space.block))
        return space.field((sizes[:, None] * noise).ravel()).vector

    def _result(self, plans: _PartPlans, x: Vector, part: Action) -> np.ndarray:
        """Return what `part` gives for the input x, with a row for each component."""
        result = self.space.field(components=self.outputs)
        part.set_time(self.t)
        plans.run(part, x, result.vector)
        return result.coefficients.astype(float).reshape(self.outputs, -1)

    def _size(self, result: np.ndarray) -> np.ndarray:
        """Return the norm of each component of a result, or for a functional the magnitude of its value."""
        if self._is_functional:
            return np.abs(result[:, self.space.constant_index])
        return np.asarray(np.linalg.norm(result, axis=1))

    def _check(self, result_of: Results) -> None:
        """Refine each quadrature until it is accurate, or warn that it cannot be."""
        results = {part: result_of(part) for part in self.parts}
        if not all(np.isfinite(result).all() for result in results.values()):
            return  # whoever asked for this result has to judge it
        floor = SMALLEST_SHARE * np.max([np.linalg.norm(result, axis=1) for result in results.values()], axis=0)
        for index, quadrature in enumerate(self._quadratures):
            if quadrature.rule.needs_check:
                self._quadratures[index] = self._refined(quadrature, results[quadrature], floor, result_of)
        self.parts = (self._linear, *self._quadratures)
        self._references = {part: entry for part, entry in self._references.items() if part.rule.needs_check}

    def _refined(self, quadrature: Quadrature, result: np.ndarray, floor: np.ndarray, result_of: Results) -> Quadrature:
        """Return `quadrature`, which gave `result`, or the first finer one that is accurate, or the finest."""
        round_off: np.ndarray | None = None
        while True:
            reference = self._reference(quadrature)
            if reference is None:
                return self._given_up(quadrature, "could not be checked, for lack of memory")
            better = result_of(reference)
            if not np.isfinite(better).all():
                # An operator's input may be a trial step that is about to be rejected.
                return self._given_up(quadrature, "is not finite everywhere") if self._is_functional else quadrature
            errors = self._size(better - result)
            scales = np.maximum(self._size(better), floor)
            if round_off is None and np.any(errors > ERROR_GOAL * scales):
                round_off = self._size(result_of(self._jittered(quadrature)) - result)
            if round_off is not None:
                errors[errors <= round_off] = 0
            error = float(np.max(errors / np.maximum(scales, errors + np.finfo(float).tiny)))
            if error <= ERROR_GOAL:
                is_blind = reference.rule.is_signed and quadrature.terms.has_switch and not better.any()
                if is_blind and self._is_functional:
                    return self._given_up(quadrature, "is zero at all points, which may have missed where it is not")
                return quadrature
            finer = self._finer(quadrature, reference)
            if finer is None:
                if error > WARNING_ERROR:
                    return self._given_up(quadrature, f"is integrated only to about {error:.1g}")
                return quadrature
            del self._references[quadrature]
            quadrature = finer
            result = better if finer is reference else result_of(finer)

    def _most_points(self, quadrature: Quadrature) -> int:
        """Return the most points that a finer rule may have."""
        if quadrature.terms.host_calls:
            return MOST_HOST_POINTS
        return MOST_FUNCTIONAL_POINTS if self._is_functional else MOST_VECTOR_POINTS

    def _with_rule(self, quadrature: Quadrature, rule: Rule | None) -> Quadrature | None:
        """Return the quadrature of the same terms by another `rule`, or None if there is none or it does not fit."""
        if rule is None:
            return None
        try:
            return Quadrature(self.space, quadrature.terms, (self.outputs, self.inputs), rule)
        except InputError:
            return None

    def _reference(self, quadrature: Quadrature) -> Quadrature | None:
        """Return the quadrature that checks `quadrature`, or None if none fits the device."""
        reference, revision = self._references.get(quadrature, (None, 0))
        if reference is None or (not reference.rule.elements.is_full and revision != self.space.revision):
            for most_points in (self._most_points(quadrature), 0):
                reference = self._with_rule(quadrature, checking_rule(quadrature.rule, quadrature.terms, most_points))
                if reference is not None:
                    self._references[quadrature] = (reference, self.space.revision)
                    break
        return reference

    def _finer(self, quadrature: Quadrature, reference: Quadrature) -> Quadrature | None:
        """Return the next more accurate quadrature, or None if that is too large."""
        if reference.rule.elements.is_full and reference.rule.points == quadrature.rule.points:
            return reference
        return self._with_rule(quadrature, finer_rule(quadrature.rule, quadrature.terms, self._most_points(quadrature)))

    def _jittered(self, quadrature: Quadrature) -> Quadrature:
        """Return a twin of `quadrature` whose functions' values are disturbed as by round-off."""
        rule = quadrature.rule._replace(elements=quadrature.rule.elements.frozen())
        jitter = JITTER * float(np.finfo(self.space.dtype).eps)
        return Quadrature(self.space, quadrature.terms, (self.outputs, self.inputs), rule, jitter)

    def _given_up(self, quadrature: Quadrature, finding: str) -> Quadrature:
        """Warn once of a `finding` about a term, and return its `quadrature`, which will not be checked again."""
        quadrature.rule = quadrature.rule._replace(needs_check=False)
        if not self._warned.value:
            self._warned.value = True
            advice = (
                "Smooth its jumps, kinks and peaks, as with tanh for a conditional, and let the space resolve them."
            )
            if quadrature.rule.is_signed:
                advice += " Or lower the level, so that a full grid can replace the rule with negative weights."
            warn(f"A term of the form that needs quadrature {finding}. {advice}", SchemeWarning)
        return quadrature
