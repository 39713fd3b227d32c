"""Random expressions of every operator that the UFL compiler accepts, against their twins in NumPy."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import random_ufl
import ufl
from helpers import slow
from random_ufl import BOX, DEGREE, SIDES, Generator, Pair, gradient, on_side

import mrdg_cl as mr
from mrdg_cl.forms.bilinear import BELOW
from mrdg_cl.operators.weak.symbols import COORDINATE_ABOVE, Place, Scalar, Width
from mrdg_cl.plugins.ufl import compile_form, integrand
from mrdg_cl.plugins.ufl.bindings import Bindings

MEASURES = ("dx", "ds", "dS")


@cache
def space_of(d):
    return mr.Space.full(BOX[:d].tolist(), 1, DEGREE)


def translation_error(generator, measure, pair):
    """The compiler's expression is evaluated on the host, so that hundreds of cases need no kernel."""
    space = space_of(generator.d)
    fields = {key: mr.Field(space, components=len(parts)) for key, parts in generator.functions.items()}
    parts = {fields[key]: parts for key, parts in generator.functions.items()}
    bindings = Bindings(pair.ufl * ufl.dx(generator.symbols.mesh), space, fields | generator.constants, None, None)
    lowered, errors = integrand.lowered(pair.ufl), []
    for at, _ in generator.places(measure):
        axis = None if measure == "dx" else int(abs(at.normal).argmax())
        where = {"dx": "cells", "dS": "interior", "ds": "lower" if at.normal.sum() < 0 else "upper"}[measure]
        node = integrand.IntegrandTranslator(bindings, Place(axis, where)).node(lowered)
        variables = {**dict(enumerate(at.here)), COORDINATE_ABOVE: at.here[axis or 0]}
        for key, symbol in bindings.symbols.items():
            if isinstance(symbol, Width):
                variables[key] = generator.widths[symbol.axis]
            elif isinstance(symbol, Scalar):
                variables[key] = symbol.read()
            else:
                side = "-" if measure == "dS" and symbol.side != BELOW else "+"
                variables[key] = parts[symbol.source][symbol.component](replace(at, side=side), symbol.orders)
        expected = pair.twin(at)
        found = node.evaluate({key: np.asarray(value, float) for key, value in variables.items()})
        errors.append(abs(found - expected).max() / (1 + abs(expected).max()))
    return max(errors)


@pytest.mark.parametrize(("d", "depth"), [(2, 3), slow(1, 4), slow(3, 2)])
def test_random_expressions_are_translated_faithfully(d, depth):
    """Expressions are drawn until every operator has occurred."""
    tables = (random_ufl.RULES, random_ufl.RULES_OF_DIMENSION[d], random_ufl.DERIVATIVES, random_ufl.CURLS[d])
    operators, used = {"diff", "list", *random_ufl.RESTRICTIONS}.union(*tables), set()
    if d == 3:  # where twins are slow, only the operators that depend on the dimension are awaited
        used = operators - {"det", "inv", *random_ufl.RULES_OF_DIMENSION[3], *random_ufl.CURLS[3]}
    for seed in range(1000):
        generator, measure = Generator(seed, d, used), MEASURES[seed % 3]
        pair = generator.expression(measure, depth)
        assert translation_error(generator, measure, pair) < 1e-8, (seed, str(pair.ufl))
        if (used := generator.used) == operators:
            break
    assert used == operators


def random_trace(generator, measure, argument, function):
    """A random derivative of an entry of `argument`, on a random side, with `function` in its place in the twin."""
    entry = int(generator.random.integers(2))
    pair = Pair(argument[entry], lambda at: function.twin(at)[entry])
    for axis in generator.random.integers(generator.d, size=generator.choose([0, 0, 1, 1, 2])).tolist():
        slopes = gradient(pair.twin, generator.d)
        pair = Pair(pair.ufl.dx(axis), lambda at, slopes=slopes, axis=axis: slopes(at)[axis])
    return on_side(pair, generator.choose(SIDES)) if measure == "dS" else pair


def form_error(seed, d, rank, has_fields, depth=2):
    """A form of each measure is compiled, applied to random functions, and compared with a Gauss rule for its twin."""
    generator, space, periodic = Generator(seed, d), space_of(d), seed % 2 == 1
    W = generator.symbols.mixed((), ())
    arguments = [(argument(W), generator.function(W, [0, 1])) for argument in (ufl.TestFunction, ufl.TrialFunction)]
    form, expected, size = 0, 0.0, 0.0
    for measure in ("dx", "dS") if periodic else MEASURES:
        factors = [generator.expression(measure, depth, has_fields=has_fields, periodic=periodic)]
        factors += [random_trace(generator, measure, *argument) for argument in arguments[:rank]]
        form += np.prod([factor.ufl for factor in factors]) * ufl.Measure(measure, generator.symbols.mesh)
        for at, weights in generator.places(measure, 8, periodic):
            values = np.prod([factor.twin(at) for factor in factors], axis=0)
            expected += float(weights @ values)
            size += float(weights @ abs(values))
    fields = {key: space.project([part.text for part in parts]) for key, parts in generator.functions.items()}
    found = compile_form(form, space, fields | generator.constants, periodic=periodic)
    for _, function in reversed(arguments[:rank]):
        found = found @ fields[function.ufl].coefficients
    return abs(found - expected) / (size or 1.0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "d", "rank", "has_fields"),
    [
        *((seed, 1, seed % 3, True) for seed in range(3)),
        *((seed, 2, 1 + seed % 2, False) for seed in range(4, 6)),
    ],
)
def test_random_forms_are_integrated_on_the_device(seed, d, rank, has_fields):
    assert form_error(seed, d, rank, has_fields) < 1e-8
