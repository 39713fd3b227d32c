<%inherit file="/base.mako"/>
## This kernel integrates a function against the basis functions of some elements; see operators/lowering/moments.py.
## For each axis, an entry of `elements` has three ints: the element's number, and the range of its rule's rows.
## A row of `rules` has a point, and then the SIZE basis functions there times the point's weight.
<%namespace name="expression" file="/expression.mako"/>
${expression.operations()}
#define SIZE ${size}
#define BLOCK ${size**dimension}

## Declare sums<axis>, the integrals over this axis and all later ones, at fixed coordinates along the earlier ones.
<%def name="integrate(axis)">
% if axis == dimension:
    ${expression.evaluate_function()}
    const real sums${axis}[] = {value};
% else:
<% inner = size ** (dimension - axis - 1) %>
    real sums${axis}[SIZE * ${inner}];
    for (int i = 0; i < SIZE * ${inner}; ++i)
        sums${axis}[i] = 0;
    for (int row${axis} = element[${3 * axis + 1}]; row${axis} < element[${3 * axis + 2}]; ++row${axis}) {
        __global const real *rule${axis} = rules + row${axis} * (SIZE + 1);
        ${expression.locate(axis, f"element[{3 * axis}]", f"rule{axis}[0]")}
        ${integrate(axis + 1)}
        for (int j = 0; j < SIZE; ++j)
            for (int i = 0; i < ${inner}; ++i)
                sums${axis}[j * ${inner} + i] += rule${axis}[1 + j] * sums${axis + 1}[i];
    }
% endif
</%def>

<%self:kernel>
    const int count, __global const int *elements, __global real *results, __global const real *rules,
    ${expression.function_parameters()}
</%self:kernel>
{
    // The workers take elements in turn, because the coarse ones cost more and come first.
    for (long slot = worker; slot < count; slot += workers) {
        __global const int *element = elements + ${3 * dimension} * slot;
        ${integrate(0)}
        for (int i = 0; i < BLOCK; ++i)
            results[slot * BLOCK + i] = sums0[i];
    }
}
