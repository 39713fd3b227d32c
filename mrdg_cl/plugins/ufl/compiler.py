"""From a UFL form to an operator, a vector or a number."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import ufl
from ufl.algorithms import expand_derivatives, expand_indices
from ufl.algorithms.apply_algebra_lowering import apply_algebra_lowering

from ...device.algebra import InnerProduct
from ...errors import InputError
from ...forms.bilinear import BELOW
from ...functions.function import FunctionLike
from ...functions.tree import Node, apply
from ...operators.operator import Operator
from ...operators.weak.algebra import ONE, ZERO
from ...operators.weak.form import WeakForm, is_linear_in
from ...operators.weak.symbols import Place, Symbols, Value
from ...space.field import Field
from ...space.space import Space
from ..dolfinx.live import check_mesh_of
from .bindings import Bindings
from .elements import check_cells, refuse
from .integrand import Integrand
from .measures import Measures, Tags

OLDEST_UFL = 2024


def compile_form(
    form: ufl.Form,
    space: Space,
    coefficients: Mapping[Any, Any] | None = None,
    *,
    periodic: bool | Sequence[int] = False,
    tags: Tags | None = None,
    regions: Mapping[int, FunctionLike] | None = None,
    unknown: ufl.Coefficient | None = None,
    time: ufl.Constant | None = None,
    bindings: Mapping[Any, Any] | None = None,
) -> Any:
    """An `Operator` from a bilinear form, a NumPy vector from a linear one, or a float from a functional.

    Args:
        form: Integrals over dx, dS and ds.
        space: Where it acts. Each component of a vector or mixed function lives on it.
        coefficients: The values of the form's Coefficients and Constants. DOLFINx's own need none.
        periodic: True or a list of axes, whose two sides then count as one interior face.
        tags: The sides of each ds(tag), such as "x1_lower". By default 1, 2, ... are x1_lower, x1_upper, x2_lower, ...
        regions: For each dx(tag), a predicate such as "x < 0.5".
        unknown: With this Coefficient w, a residual F(w; v) gives the operator that takes w to it.
        time: The Constant that stands for the time of `evolve`, in an operator.
        bindings: Another name for `coefficients`.
    """
    action, rank = _translate(form, space, coefficients or bindings, periodic, tags, regions, unknown, time)
    if rank == 2:
        return Operator(action)
    if time is not None:
        raise InputError("Only an operator follows the time. Pass unknown= too, or give that Constant a value.")
    result = _evaluator(action, rank)()
    return result.coefficients if rank else result


def prepare_form(
    form: ufl.Form,
    space: Space,
    coefficients: Mapping[Any, Any] | None = None,
    *,
    periodic: bool | Sequence[int] = False,
    tags: Tags | None = None,
    regions: Mapping[int, FunctionLike] | None = None,
) -> Callable[[], Any]:
    """A linear form or a functional, compiled once. The arguments are those of `compile_form`.

    Each call of the result reads the present fields and constants, and gives a new `Field` or a float.
    """
    action, rank = _translate(form, space, coefficients, periodic, tags, regions, None, None)
    if rank == 2:
        raise InputError("This form is bilinear, so compile_form gives an operator that reads the present values.")
    return _evaluator(action, rank)


def _evaluator(action: WeakForm, rank: int) -> Callable[[], Any]:
    """A functional is the linear form of its integrand, with the test function 1."""
    space, dot = action.space, InnerProduct(action.space.runtime, action.length)
    one = space.project([1] * action.outputs)

    def evaluate() -> Field | float:
        result = Field(space, components=action.outputs)
        action.enqueue(result.vector, result.vector)  # it reads no input
        # Whatever is not finite shows in the sum, even times zero.
        total = dot(result.vector, one.vector)
        if not math.isfinite(total):
            raise InputError("The form is not finite with these values. Check its roots, logarithms and denominators.")
        return result if rank else total

    return evaluate


def _rank_of(form: Any, space: Any, unknown: Any, time: Any) -> int:
    if int(ufl.__version__.split(".")[0]) < OLDEST_UFL:
        raise InputError(f"UFL {ufl.__version__} is too old. Install the extra in an environment of its own: '.[ufl]'.")
    if not isinstance(form, ufl.Form):
        raise InputError(
            f"compile_form takes a UFL form, an integrand times dx, ds or dS, not {type(form)}. Of an "
            "equation a == L compile each side, and leave out dolfinx.fem.form."
        )
    if not isinstance(space, Space):
        raise InputError(f"compile_form needs an mrdg_cl Space, not {type(space).__name__}.")
    if form.empty():
        raise InputError("The form has no terms, as when ufl.rhs finds none or UFL knows it to be zero. Use zeros.")
    numbers = sorted({argument.number() for argument in form.arguments()})
    if numbers != list(range(len(numbers))) or len(numbers) > 2:
        raise InputError("A form with a trial function needs a test function too, and may have only one of each.")
    if unknown is not None and (len(numbers) != 1 or not any(unknown is own for own in form.coefficients())):
        raise InputError("unknown= takes a whole Coefficient of a residual, a form with no trial function.")
    if time is not None and (not isinstance(time, ufl.Constant) or time.ufl_shape):
        raise InputError("time= takes a scalar Constant of the form.")
    check_cells(form, space)
    return len(numbers)


def _translate(
    form: Any, space: Space, given: Any, periodic: Any, tags: Any, regions: Any, unknown: Any, time: Any
) -> tuple[WeakForm, int]:
    rank = _rank_of(form, space, unknown, time)
    bindings = Bindings(form, space, given or {}, unknown, time)
    measures, integrands = Measures(bindings, periodic, tags, regions), defaultdict[Place, Node](lambda: ZERO)
    for integral in expand_derivatives(apply_algebra_lowering(form)).integrals():
        term = expand_indices(integral.integrand())
        for place, part in measures.places(integral):
            node = (integrand := Integrand(bindings, place)).node(term)
            if not all(is_linear_in(node, frozenset(own)) for own in bindings.arguments[:rank]):
                refuse(term, "its parts do not all have the same test and trial functions. Use lhs and rhs.")
            test = ONE if rank else _test_function(bindings.symbols, space, integrand.inside or BELOW)
            integrands[place] = apply("+", integrands[place], apply("*", test, _within(part, node)))
    check_mesh_of(form.ufl_domain(), space)
    shape = (max(bindings.counts[0], 1), max(bindings.counts[1], 1))
    action = WeakForm(space, integrands, bindings.symbols, shape, bindings.updates, None if rank else 0)
    action.prepared()  # so that a bad form fails here
    return action, rank + (unknown is not None)


def _within(part: Node, node: Node) -> Node:
    """Outside its region an integrand need not even be finite."""
    return node if part == ONE else apply("where", part, node, 0)


def _test_function(symbols: Symbols, space: Space, side: int) -> Node:
    return symbols.node(Value("test", 0, (0,) * space.dimension, side))
