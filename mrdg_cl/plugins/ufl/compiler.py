"""The compiler from a UFL form to an operator, a vector or a number."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import ufl

from ...device.algebra import InnerProduct
from ...errors import InputError
from ...forms.bilinear import BELOW
from ...functions.function import FunctionLike
from ...functions.tree import Node, apply
from ...operators.operator import Operator
from ...operators.weak.algebra import ONE, ZERO, is_linear_in
from ...operators.weak.form import WeakForm
from ...operators.weak.symbols import Place, Value
from ...space.field import Field
from ...space.space import Space, check_wavelet_space
from ..dolfinx.mesh import warn_if_mesh_differs
from .bindings import TEST, TRIAL, Bindings
from .elements import check_cells
from .integrand import ONLY_SIDE, IntegrandTranslator, lowered
from .measures import Measures, Tags
from .refusals import refuse

OLDEST_UFL = 2024  # the year in UFL's version

# The ranks of forms, which count their arguments.
FUNCTIONAL = 0
LINEAR = 1
BILINEAR = 2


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
    """Compile a bilinear form to an `Operator`, a linear form to a NumPy vector, or a functional to a float.

    Args:
        form: A sum of integrals over dx, dS and ds.
        space: The space that the form acts on. Each component of a vector or mixed function lives on it.
        coefficients: The values of the form's Coefficients and Constants. DOLFINx's own need none.
        periodic: True or a list of axes, whose two sides then count as one interior face.
        tags: The sides of each ds(tag), such as "x1_lower". By default 1, 2, ... are x1_lower, x1_upper, x2_lower, ...
        regions: For each dx(tag), a predicate such as "x < 0.5".
        unknown: With this Coefficient w, a residual F(w; v) gives the operator that takes w to it.
        time: The Constant that stands for the time of `evolve`, in an operator.
        bindings: Another name for `coefficients`.
    """
    rank = _checked_rank(form, space, unknown, time)
    if coefficients and bindings:
        raise InputError("bindings= is another name for coefficients. Put all values in one of the two.")
    meanings = Bindings(form, space, coefficients or bindings or {}, unknown, time)
    action = _translate(form, rank, meanings, Measures(form, meanings, periodic, tags, regions))
    if rank == BILINEAR or unknown is not None:
        return Operator(action)
    if time is not None:
        raise InputError("Only an operator follows the time. Pass unknown= too, or give that Constant a value.")
    result = _evaluator(action, rank)()
    return result.coefficients if rank == LINEAR else result


def prepare_form(
    form: ufl.Form,
    space: Space,
    coefficients: Mapping[Any, Any] | None = None,
    *,
    periodic: bool | Sequence[int] = False,
    tags: Tags | None = None,
    regions: Mapping[int, FunctionLike] | None = None,
) -> Callable[[], Any]:
    """Compile a linear form or a functional once, and return a function that evaluates it.

    Each call of that function reads the present fields and constants, and gives a new `Field` or a float. The
    arguments are those of `compile_form`.
    """
    rank = _checked_rank(form, space, unknown=None, time=None)
    bindings = Bindings(form, space, coefficients or {}, unknown=None, time=None)
    action = _translate(form, rank, bindings, Measures(form, bindings, periodic, tags, regions))
    if rank == BILINEAR:
        raise InputError("This form is bilinear, so compile_form gives an operator that reads the present values.")
    return _evaluator(action, rank)


def _checked_rank(form: Any, space: Any, unknown: Any, time: Any) -> int:
    """Check these arguments of `compile_form`, and return the form's rank."""
    if int(ufl.__version__.split(".")[0]) < OLDEST_UFL:
        raise InputError(f"UFL {ufl.__version__} is too old. Install the extra in an environment of its own: '.[ufl]'.")
    if not isinstance(form, ufl.Form):
        raise InputError(
            f"compile_form takes a UFL form, an integrand times dx, ds or dS, not {type(form)}. Of an "
            "equation a == L compile each side, and leave out dolfinx.fem.form."
        )
    check_wavelet_space(space, "compile_form")
    if form.empty():
        raise InputError("The form has no terms, as when ufl.rhs finds none or UFL knows it to be zero. Use zeros.")
    numbers = sorted({argument.number() for argument in form.arguments()})
    if numbers not in ([], [TEST], [TEST, TRIAL]):
        raise InputError("A form with a trial function needs a test function too, and may have only one of each.")
    rank = len(numbers)
    if unknown is not None and (rank != LINEAR or not any(unknown is term for term in form.coefficients())):
        raise InputError("unknown= takes a whole Coefficient of a residual, a form with no trial function.")
    if time is not None and (not isinstance(time, ufl.Constant) or time.ufl_shape):
        raise InputError("time= takes a scalar Constant of the form.")
    check_cells(form, space)
    return rank


def _translate(form: Any, rank: int, bindings: Bindings, measures: Measures) -> WeakForm:
    """Return the action of a UFL form. A functional becomes the linear form of its integrand times a test function."""
    space = bindings.space
    integrands: dict[Place, Node] = defaultdict(lambda: ZERO)
    for integral in lowered(form).integrals():
        term = integral.integrand()
        for place, indicator in measures.places(integral):
            node = IntegrandTranslator(bindings, place).node(term)
            if not all(is_linear_in(node, frozenset(variables)) for variables in bindings.argument_variables[:rank]):
                refuse(term, "its parts do not all have the same test and trial functions. Use lhs and rhs.")
            if indicator != ONE:
                # A product would not do, because outside its region an integrand need not even be finite.
                node = apply("where", indicator, node, 0)
            test = ONE
            if rank == FUNCTIONAL:
                side = ONLY_SIDE.get(place.where, BELOW)
                test = bindings.symbols.node(Value("test", 0, (0,) * space.dimension, side))
            integrands[place] = apply("+", integrands[place], apply("*", test, node))
    warn_if_mesh_differs(form.ufl_domain(), space.box)

    shape = (max(bindings.component_counts[TEST], 1), max(bindings.component_counts[TRIAL], 1))
    test_degree = 0 if rank == FUNCTIONAL else None
    action = WeakForm(space, integrands, bindings.symbols, shape, bindings.updates, test_degree)
    action.prepared()  # so that a bad form fails here
    return action


def _evaluator(action: WeakForm, rank: int) -> Callable[[], Any]:
    """Return a function that evaluates a linear form to a field, or a functional to a float.

    A functional's value is that of its linear form for the test function 1.
    """
    space = action.space
    dot = InnerProduct(space.runtime, action.length)
    ones = space.project([1] * action.outputs)

    def evaluate() -> Field | float:
        load = Field(space, components=action.outputs)
        action.enqueue(load.vector, load.vector)  # it reads no input
        # Whatever is not finite shows in the sum, even times zero.
        total = dot(load.vector, ones.vector)
        if not math.isfinite(total):
            raise InputError("The form is not finite with these values. Check its roots, logarithms and denominators.")
        return total if rank == FUNCTIONAL else load

    return evaluate
