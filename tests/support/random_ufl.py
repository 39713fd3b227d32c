"""Random UFL expressions, each with a NumPy twin that shares no code with UFL or with the compiler.

The twins differentiate by finite differences in extended precision. All functions live on two cells a direction.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import basix.ufl
import numpy as np
import ufl
from numpy.polynomial import Polynomial
from scipy.special import erf
from ufl_forms import Symbols

BOX = np.array([(0.25, 0.55), (-0.3, -0.1), (1.0, 1.24)])
DEGREE = 2
STEP = 3e-4  # of the differences, which are of fourth order
SIDES = ("+", "-")


@dataclass(frozen=True)
class Points:
    """Where a twin is evaluated. Its values have the axes of its tensor, and then one for the points."""

    x: dict[str, np.ndarray]  # (d, n) for each side. They differ only on a periodic face
    cells: dict[str, np.ndarray]  # (d, n) for each side
    normal: np.ndarray  # out of the side '+'
    side: str = "+"
    shifts: dict[Any, np.ndarray] = field(default_factory=dict)  # added to variables and functions, to differentiate

    @property
    def here(self):
        return self.x[self.side]

    def moved(self, axis, step):
        return replace(self, x={side: x + step * np.eye(len(x))[:, [axis]] for side, x in self.x.items()})

    def shifted(self, key, shift):
        return replace(self, shifts={**self.shifts, key: self.shifts.get(key, 0) + shift})


class Pair(NamedTuple):
    ufl: Any
    twin: Callable[[Points], np.ndarray]


def slope(function):
    """The derivative at 0 of a function of one number."""
    step = np.longdouble(STEP)
    return (8 * (function(step) - function(-step)) - function(2 * step) + function(-2 * step)) / (12 * step)


def gradient(twin, d):
    return lambda at: np.stack([slope(lambda h, i=i: twin(at.moved(i, h))) for i in range(d)], axis=-2)


def constant(value):
    return lambda at: np.multiply.outer(np.asarray(value, np.longdouble), np.ones(at.here.shape[1]))


def on_side(pair, side):
    return Pair(pair.ufl(side), lambda at: pair.twin(replace(at, side=side)))


class Piecewise:
    """A random function of the space: in each cell a product of polynomials, which varies by some tens of per cent."""

    def __init__(self, random, d):
        def factor(axis):
            coefficients = random.uniform(0.7, 1.2) * np.r_[1, random.uniform(-0.15, 0.15, DEGREE)]
            return Polynomial(coefficients, domain=BOX[axis])

        self.factors = [[factor(axis), factor(axis)] for axis in range(d)]
        self.sign = random.choice([-1, 1])

    def __call__(self, at, orders=(0, 0, 0)):
        values = self.sign
        for (first, second), x, cells, order in zip(self.factors, at.here, at.cells[at.side], orders):
            values = values * np.where(cells == 0, first.deriv(order)(x), second.deriv(order)(x))
        return values

    @property
    def text(self):
        def polynomial(factor, axis):
            return " + ".join(f"({float(c)!r})*x{axis + 1}**{power}" for power, c in enumerate(factor.convert().coef))

        factors = [
            f"where(x{axis + 1} < {BOX[axis].mean()}, {polynomial(first, axis)}, {polynomial(second, axis)})"
            for axis, (first, second) in enumerate(self.factors)
        ]
        return f"({self.sign})*" + "*".join(factors)


def _cofactor(a):
    """By minors, since numpy.linalg has no extended precision."""
    size = len(a)
    minors = [[np.delete(np.delete(a, i, 0), j, 1) for j in range(size)] for i in range(size)]
    return np.array([[(-1) ** (i + j) * _det(minors[i][j]) for j in range(size)] for i in range(size)])


def _det(a):
    if not len(a):
        return np.ones(a.shape[-1])
    return sum((-1) ** j * a[0, j] * _det(np.delete(a[1:], j, 1)) for j in range(len(a)))


def _counted(*shape):
    return np.arange(np.prod(shape)).reshape(shape)


def _eye(a):
    return np.eye(len(a))[..., None]


def _trace(a):
    return np.einsum("iin->n", a)


def _erf(a):
    """SciPy's has only double precision, so it is corrected to first order for the rounding of its argument."""
    rounded = a.astype(float)
    return erf(rounded) + 2 / np.pi**0.5 * np.exp(-a * a) * (a - rounded)


def _einsum(subscripts):
    inputs, output = subscripts.split("->")
    return lambda *arrays: np.einsum(f"{inputs.replace(',', 'n,')}n->{output}n", *arrays)


i, j, k = ufl.indices(3)
# A rule is (the result's kind, the operands' kinds, UFL's operator, NumPy's). The kinds are a scalar s, a vector v, a
# matrix m, a condition c, a scalar p that is at least 1/2, a scalar b within 0.8 of zero, and an invertible matrix n.
# A * stands for s, v or m throughout.
RULES = {
    "sum": ("*", "**", lambda a, b: a + b, np.add),
    "difference": ("*", "**", lambda a, b: a - b, np.subtract),
    "negative": ("*", "*", lambda a: -a, np.negative),
    "multiple": ("*", "s*", lambda a, b: a * b, np.multiply),
    "quotient": ("*", "*p", lambda a, b: a / b, np.divide),
    "abs": ("*", "*", abs, np.abs),
    "conj": ("*", "*", ufl.conj, np.conj),
    "real": ("*", "*", ufl.real, np.real),
    "variable": ("*", "*", ufl.variable, lambda a: a),
    "conditional": ("*", "c**", ufl.conditional, np.where),
    "elem_mult": ("*", "**", ufl.elem_mult, np.multiply),
    "elem_div": ("v", "vp", lambda a, b: ufl.elem_div(a, ufl.as_vector([b] * len(a))), np.divide),
    "square": ("s", "s", lambda a: a**2, np.square),
    "cube": ("s", "b", lambda a: a**3, lambda a: a**3),
    "fifth_power": ("s", "b", lambda a: a**5, lambda a: a**5),
    "negative_power": ("s", "p", lambda a: (-a) ** -3, lambda a: (-a) ** -3),
    "real_power": ("s", "p", lambda a: a**0.7, lambda a: a**0.7),
    "power": ("s", "pb", lambda a, b: a**b, np.power),
    "tensor_square": ("s", "v", lambda a: a**2, lambda a: (a * a).sum(0)),
    **{name: ("s", "p", getattr(ufl, name), function) for name, function in (("sqrt", np.sqrt), ("ln", np.log))},
    **{
        name: ("s", "b", getattr(ufl, name), getattr(np, name))
        for name in ["exp", "tan", "sinh", "cosh", "asin", "acos"]
    },
    **{name: ("s", "s", getattr(ufl, name), getattr(np, name)) for name in ["sin", "cos", "tanh", "atan", "sign"]},
    "erf": ("s", "b", ufl.erf, _erf),
    "atan2": ("s", "ps", ufl.atan2, np.arctan2),
    "min": ("s", "ss", ufl.min_value, np.minimum),
    "max": ("s", "ss", ufl.max_value, np.maximum),
    "dot": ("s", "vv", ufl.dot, _einsum("i,i->")),
    "inner": ("s", "mm", ufl.inner, _einsum("ij,ij->")),
    "tr": ("s", "m", ufl.tr, _trace),
    "det": ("s", "m", ufl.det, _det),
    "entry": ("s", "m", lambda a: a[len(a[0, :]) - 1, 0], lambda a: a[-1, 0]),
    "contraction": ("s", "vmv", lambda a, b, c: a[i] * b[i, j] * c[j], _einsum("i,ij,j->")),
    "row": ("v", "m", lambda a: a[0, :], lambda a: a[0]),
    "column": ("v", "m", lambda a: a[:, 0], lambda a: a[:, 0]),
    "matrix_vector": ("v", "mv", lambda a, b: a * b, _einsum("ij,j->i")),
    "vector_matrix": ("v", "vm", ufl.dot, _einsum("i,ij->j")),
    "diag_vector": ("v", "m", ufl.diag_vector, _einsum("ii->i")),
    "as_vector": ("v", "mv", lambda a, b: ufl.as_vector(a[j, i] * b[j], i), _einsum("ji,j->i")),
    "free_conditional": (
        "v",
        "cvv",
        lambda c, a, b: ufl.as_vector(ufl.conditional(c, a[i], b[i]), i),
        np.where,
    ),
    "outer": ("m", "vv", ufl.outer, _einsum("i,j->ij")),
    "matrix_matrix": ("m", "mm", lambda a, b: a * b, _einsum("ij,jk->ik")),
    "as_tensor": ("m", "mm", lambda a, b: ufl.as_tensor(a[i, k] * b[j, k], (j, i)), _einsum("ik,jk->ji")),
    "transpose": ("m", "m", ufl.transpose, _einsum("ij->ji")),
    "sym": ("m", "m", ufl.sym, lambda a: (a + a.swapaxes(0, 1)) / 2),
    "skew": ("m", "m", ufl.skew, lambda a: (a - a.swapaxes(0, 1)) / 2),
    "diag": ("m", "v", ufl.diag, lambda a: a * _eye(a)),
    "inv": ("m", "n", ufl.inv, lambda a: _cofactor(a).swapaxes(0, 1) / _det(a)),
    **{
        name: ("c", "ss", getattr(ufl, name), function)
        for name, function in zip(["lt", "le", "gt", "ge"], (np.less, np.less_equal, np.greater, np.greater_equal))
    },
    "eq": ("c", "ss", lambda a, b: ufl.eq(ufl.sign(a), ufl.sign(b)), lambda a, b: np.sign(a) == np.sign(b)),
    "ne": ("c", "ss", lambda a, b: ufl.ne(ufl.sign(a), ufl.sign(b)), lambda a, b: np.sign(a) != np.sign(b)),
    "and": ("c", "cc", ufl.And, np.logical_and),
    "or": ("c", "cc", ufl.Or, np.logical_or),
    "not": ("c", "c", ufl.Not, np.logical_not),
}
RULES_BEYOND_1D = {
    "dev": ("m", "m", ufl.dev, lambda a: a - _trace(a) * _eye(a) / len(a)),
    "cofac": ("m", "m", ufl.cofac, _cofactor),
}
RULES_OF_DIMENSION = {
    1: {},
    2: {
        **RULES_BEYOND_1D,
        "perp": ("v", "v", ufl.perp, lambda a: np.array([-a[1], a[0]])),
        "permutation": (
            "s",
            "m",
            lambda a: ufl.PermutationSymbol(2)[i, j] * a[i, j],
            lambda a: a[0, 1] - a[1, 0],
        ),
    },
    3: {
        **RULES_BEYOND_1D,
        "cross": ("v", "vv", ufl.cross, lambda a, b: np.cross(a, b, axis=0)),
        "permutation": (
            "v",
            "vv",
            lambda a, b: ufl.as_vector(ufl.PermutationSymbol(3)[i, j, k] * a[j] * b[k], i),
            lambda a, b: np.cross(a, b, axis=0),
        ),
    },
}
# A derivative is (the result's kind, the operand's, UFL's operator, a function of the operand's gradient).
DERIVATIVES = {
    "dx": ("*", "*", lambda a: a.dx(0), lambda g: g[..., 0, :]),
    "grad": ("v", "s", ufl.grad, lambda g: g),
    "vector_grad": ("m", "v", ufl.grad, lambda g: g),
    "nabla_grad": ("m", "v", ufl.nabla_grad, _einsum("ij->ji")),
    "div": ("s", "v", ufl.div, _trace),
    "index_div": ("s", "v", lambda a: a[i].dx(i), _trace),
    "tensor_div": ("v", "m", ufl.div, _einsum("ijj->i")),
    "nabla_div": ("v", "m", ufl.nabla_div, _einsum("iji->j")),
}
CURLS = {
    1: {},
    2: {
        "curl": ("s", "v", ufl.curl, lambda g: g[1, 0] - g[0, 1]),
        "scalar_curl": ("v", "s", ufl.curl, lambda g: np.array([g[1], -g[0]])),
    },
    3: {"curl": ("v", "v", ufl.curl, lambda g: np.array([g[2, 1] - g[1, 2], g[0, 2] - g[2, 0], g[1, 0] - g[0, 1]]))},
}
# For the operators that switch, the quantities whose signs say which formula holds.
SWITCHES = {
    **dict.fromkeys(["abs", "sign", "eq", "ne"], lambda *operands: np.array(operands)),
    **dict.fromkeys(["min", "max", "lt", "le", "gt", "ge"], np.subtract),
}
RESTRICTIONS = ("restriction", "avg", "jump", "normal_jump")


class Context(NamedTuple):
    """What may be built at a place in an expression."""

    depth: int
    is_sided: bool = True  # false under dS, until a restriction is reached
    derivatives: int = 2  # how many more may be nested
    extra: tuple[tuple[str, Pair], ...] = ()  # variables of `diff`, with their kinds
    is_differentiated: bool = False

    @property
    def deeper(self):
        return self._replace(depth=self.depth - 1)


class Generator:
    """A source of random expressions under one `measure`: "dx", "ds" or "dS". None switches inside a cell."""

    def __init__(self, seed, d, used=()):
        self.random = np.random.default_rng(seed)
        self.d = d
        self.symbols = s = Symbols(d, DEGREE)
        self.shapes = {"s": (), "v": (d,), "m": (d, d)}
        self.widths = np.diff(BOX[:d])[:, 0] / 2
        self.used = set(used)  # the rules so far. Others are preferred
        self.functions = {}  # the components of each Coefficient
        self.constants = {}
        self.fields = {"s": [self.function(s.V, ())], "v": [], "m": []}

        symmetric = basix.ufl.element("DG", s.cell, DEGREE, shape=(d, d), symmetry=True)
        numbers = np.zeros((d, d), int)
        numbers[np.tril_indices(d)] = np.arange(d * (d + 1) // 2)
        numbers = np.maximum(numbers, numbers.T)
        self.fields["m"].append(self.function(ufl.FunctionSpace(s.mesh, symmetric), numbers))
        self.fields["m"].append(self.function(Symbols(d, DEGREE, mesh=s.mesh, shape=(d, d)).V, _counted(d, d)))
        W = ufl.FunctionSpace(s.mesh, basix.ufl.mixed_element([symmetric, s.mixed((d,), ()).ufl_element()]))
        mixed = self.function(W, np.r_[numbers.ravel(), numbers.max() + 1 + _counted(d + 1)])
        matrix, rest = ufl.split(mixed.ufl)
        self.fields["m"].append(Pair(matrix, lambda at: mixed.twin(at)[: d * d].reshape(d, d, -1)))
        vector = ufl.as_vector([rest[axis] for axis in range(d)])
        self.fields["v"].append(Pair(vector, lambda at: mixed.twin(at)[d * d : -1]))
        self.fields["s"].append(Pair(rest[d], lambda at: mixed.twin(at)[-1]))

    def function(self, V, numbers):
        """A new Coefficient. `numbers` has the component of each entry, and is empty for a scalar."""
        numbers = np.asarray(numbers if np.size(numbers) else 0)
        coefficient = ufl.Coefficient(V)
        parts = self.functions[coefficient] = [Piecewise(self.random, self.d) for _ in range(numbers.max() + 1)]
        return Pair(coefficient, lambda at: np.array([part(at) for part in parts])[numbers])

    def choose(self, options):
        return options[self.random.integers(len(options))]

    def places(self, measure, points=2, periodic=False):
        """Yield a Gauss rule's points and weights on the cells, or on each face of the `measure`."""
        nodes, weights = np.polynomial.legendre.leggauss(points)
        line = (np.r_[nodes + 1, nodes + 3] / 2, np.r_[weights, weights] / 2)
        faces = {"dx": [None], "ds": [0, 2], "dS": [1, 2] if periodic else [1]}[measure]
        for normal, face in itertools.product([None] if measure == "dx" else range(self.d), faces):
            rules = [([face], [1 / self.widths[axis]]) if axis == normal else line for axis in range(self.d)]
            places = np.array(list(itertools.product(*(rule[0] for rule in rules))), np.longdouble).T
            products = np.prod(list(itertools.product(*(rule[1] for rule in rules))), axis=1) * self.widths.prod()
            by_side = {"+": places, "-": places % 2}
            cells = {"+": (np.ceil(places) - 1).clip(0), "-": np.floor(places % 2)}
            x = {side: BOX[: self.d, :1] + self.widths[:, None] * by_side[side] for side in SIDES}
            direction = (np.arange(self.d) == normal) * (-1 if face == 0 else 1)
            yield Points(x, cells, direction), products

    def expression(self, measure, depth, kind="s", has_fields=True, periodic=False):
        self._measure = measure
        self._has_fields = has_fields
        self._is_periodic = periodic
        self._checks = [at for at, _ in self.places(measure, 5, periodic)]
        return self._build(kind, Context(depth, is_sided=measure != "dS"))

    def _build(self, kind, context):
        if kind == "p":
            a = self._build("s", context)
            return Pair(1.5 + ufl.cos(a.ufl), lambda at: 1.5 + np.cos(a.twin(at)))
        if kind == "b":
            a = self._build("s", context)
            return Pair(0.8 * ufl.sin(a.ufl), lambda at: 0.8 * np.sin(a.twin(at)))
        if kind == "n":
            a = self._build("m", context)
            return Pair(
                ufl.Identity(self.d) + a.ufl / (2 + ufl.inner(a.ufl, a.ufl)),
                lambda at: (lambda m: _eye(m) + m / (2 + (m * m).sum((0, 1))))(a.twin(at)),
            )
        if context.depth <= 0 and kind != "c":
            return self._leaf(kind, context) if context.is_sided else self._restriction(kind, context)
        makers = [self._operation] * 6
        if kind != "c":
            makers += [self._list] * (kind != "s") + [self._restriction] * 3 * (not context.is_sided)
            makers += [self._derivative] * (context.derivatives > 0) + [self._diff] * (context.derivatives > 0)
            derivatives = (DERIVATIVES | CURLS[self.d]).items()
            if context.derivatives and any(rule[0] == kind and name not in self.used for name, rule in derivatives):
                makers += [self._derivative] * 3
        while (pair := self.choose(makers)(kind, context)) is None:
            pass
        return pair

    def _pick(self, rules, kind):
        names = [name for name, rule in rules.items() if rule[0] == kind or (rule[0] == "*" and kind != "c")]
        unused = [name for name in names if name not in self.used]
        if unused and self.random.random() < 0.7:
            names = unused
        elif kind == "c" and self.random.random() < 0.7:  # so that conditions do not nest for ever
            names = [name for name in names if "c" not in rules[name][1]]
        name = self.choose(names)
        _, kinds, operator, twin = rules[name]
        return name, kinds.replace("*", kind), operator, twin

    def _operation(self, kind, context):
        name, kinds, operator, twin = self._pick(RULES | RULES_OF_DIMENSION[self.d], kind)
        operands = [self._build(operand, context.deeper) for operand in kinds]
        # UFL itself cannot nest abs, nor differentiate that of a tensor.
        if name == "abs" and (
            isinstance(operands[0].ufl, ufl.classes.Abs) or (kind != "s" and context.derivatives < 2)
        ):
            return None
        if name in SWITCHES and not self._keeps_its_branch(SWITCHES[name], operands):
            return None
        self.used.add(name)
        return Pair(operator(*(a.ufl for a in operands)), lambda at: twin(*(a.twin(at) for a in operands)))

    def _keeps_its_branch(self, switch, operands):
        for at, side in itertools.product(self._checks, SIDES):
            values = switch(*(a.twin(replace(at, side=side)) for a in operands))
            cells = 2 ** np.arange(self.d) @ at.cells[side]
            for cell in np.unique(cells):
                low, high = values[..., cells == cell].min(-1), values[..., cells == cell].max(-1)
                margin = 0.02 + 0.2 * (high - low)
                if not np.all((low > margin) | (high < -margin)):
                    return False
        return True

    def _list(self, kind, context):
        rows = [self._build({"v": "s", "m": "v"}[kind], context.deeper.deeper) for _ in range(self.d)]
        self.used.add("list")
        return Pair(ufl.as_tensor([row.ufl for row in rows]), lambda at: np.array([row.twin(at) for row in rows]))

    def _derivative(self, kind, context):
        name, kinds, operator, of_gradient = self._pick(DERIVATIVES | CURLS[self.d], kind)
        # The partial derivatives of `diff` hold the variable's own gradient fixed, so none is taken of it.
        inner = context.deeper._replace(derivatives=context.derivatives - 1, extra=(), is_differentiated=True)
        a = self._build(kinds, inner)
        x = self._restricted(Pair(self.symbols.x[0], lambda at: at.here[0]), context)  # UFL needs a mesh to derive on
        self.used.add(name)
        scaled = gradient(lambda at: (1 + x.twin(at)) * a.twin(at), self.d)
        return Pair(operator((1 + x.ufl) * a.ufl), lambda at: of_gradient(scaled(at)))

    def _diff(self, kind, context):
        if not context.is_sided:
            return None
        variable_kind, result_kind = self.choose([(kind, "s"), ("s", kind)] + [("v", "v")] * (kind == "m"))
        inner = context.deeper._replace(derivatives=context.derivatives - 1)
        value, key = self._build(variable_kind, inner.deeper._replace(derivatives=0)), object()
        variable = Pair(ufl.variable(value.ufl), lambda at: value.twin(at) + at.shifts.get(key, 0))
        a = self._build(result_kind, inner._replace(extra=(*context.extra, (variable_kind, variable))))
        shape = self.shapes[variable_kind]
        units = np.eye(int(np.prod(shape))).reshape(-1, *shape, 1)

        def twin(at):
            size = (variable.twin(at) ** 2).reshape(len(units), -1).sum(0)
            return (1 + size) * a.twin(at)

        def derivative(at):
            slopes = [slope(lambda h, unit=unit: twin(at.shifted(key, h * unit))) for unit in units]
            return np.stack(slopes, axis=-2).reshape(*self.shapes[kind], -1)

        self.used.add("diff")
        return Pair(ufl.diff((1 + ufl.inner(variable.ufl, variable.ufl)) * a.ufl, variable.ufl), derivative)

    def _restricted(self, pair, context):
        return pair if context.is_sided else on_side(pair, self.choose(SIDES))

    def _restriction(self, kind, context):
        name = self.choose(RESTRICTIONS[: 3 if kind == "m" or context.is_differentiated else 4])
        operand_kind = {"s": "v", "v": "s"}[kind] if name == "normal_jump" else kind
        a = self._build(operand_kind, context._replace(is_sided=True, depth=context.depth - 1))
        plus, minus = (on_side(a, side).twin for side in SIDES)
        self.used.add(name)
        if name == "restriction":
            return on_side(a, self.choose(SIDES))
        if name == "avg":
            return Pair(ufl.avg(a.ufl), lambda at: (plus(at) + minus(at)) / 2)
        if name == "jump":
            # UFL takes the jump of what has no mesh to be zero, as it is.
            return Pair(ufl.jump(a.ufl), lambda at: plus(at) - minus(at))
        product = _einsum("i,i->") if kind == "s" else np.multiply
        return Pair(ufl.jump(a.ufl, self.symbols.n), lambda at: product(plus(at) - minus(at), constant(at.normal)(at)))

    def _leaf(self, kind, context):
        s, shape = self.symbols, self.shapes[kind]
        value = self.random.uniform(0.3, 1.5, shape) * self.random.choice([-1, 1], shape)
        holder = ufl.Constant(s.mesh, shape)
        self.constants[holder] = self.choose([np.array(value), value.tolist()])  # live, or not
        leaves = [Pair(holder, constant(value))]
        leaves += 3 * (self.fields[kind] if self._has_fields else [])
        leaves += 4 * [variable for of_kind, variable in context.extra if of_kind == kind]
        if kind == "s":
            axis = int(self.random.integers(self.d))
            leaves += 2 * [Pair(s.x[axis], lambda at: at.here[axis])]
            leaves.append(Pair(float(value) * ufl.exp(s.x[axis]), lambda at: value * np.exp(at.here[axis])))
            if not context.is_differentiated:
                leaves.append(self._size())
        if kind == "v":
            leaves += 2 * [Pair(s.x, lambda at: at.here)]
            if self._measure != "dx" and not context.is_differentiated:
                leaves.append(Pair(s.n, lambda at: constant(at.normal if at.side == "+" else -at.normal)(at)))
        if kind == "m":
            leaves.append(Pair(ufl.Identity(self.d) * s.x[0], lambda at: np.eye(self.d)[..., None] * at.here[0]))
        return self.choose(leaves)

    def _size(self):
        def facet(at):
            return self.widths[at.normal == 0] if self.d > 1 else np.ones(1)

        sizes = {
            ufl.CellDiameter: lambda at: np.linalg.norm(self.widths),
            ufl.Circumradius: lambda at: np.linalg.norm(self.widths) / 2,
            ufl.CellVolume: lambda at: self.widths.prod(),
            ufl.MinCellEdgeLength: lambda at: self.widths.min(),
            ufl.MaxCellEdgeLength: lambda at: self.widths.max(),
        }
        if self._measure != "dx":
            sizes[ufl.FacetArea] = lambda at: facet(at).prod()
            sizes[ufl.MinFacetEdgeLength] = lambda at: facet(at).min()
            sizes[ufl.MaxFacetEdgeLength] = lambda at: facet(at).max()
        name = self.choose(list(sizes))
        return Pair(name(self.symbols.mesh), lambda at: constant(sizes[name](at))(at))
