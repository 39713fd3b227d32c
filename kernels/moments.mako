<%inherit file="/base.mako"/>
## A function's wavelet coefficients on some elements; see operators/lowering/moments.py. For each axis an element
## has its number and its range of rows of `rules`. The sums go one axis at a time, from the last.
<%namespace name="expression" file="/expression.mako"/>
${expression.operations()}
#define SIZE ${size}

<%def name="integrate(axis)">
% if axis == dimension:
    ${expression.evaluate_on_device(recipe, dimension, has_model)}
    const real sums${axis}[] = {value};
% else:
<% inner = size ** (dimension - axis - 1) %>
    real sums${axis}[SIZE * ${inner}];
    for (int i = 0; i < SIZE * ${inner}; ++i)
        sums${axis}[i] = 0;
    for (int row${axis} = element[${3 * axis + 1}]; row${axis} < element[${3 * axis + 2}]; ++row${axis}) {
        __global const real *rule${axis} = rules + row${axis} * (SIZE + 1);
        ${expression.locate(axis, dimension, f"element[{3 * axis}]", f"rule{axis}[0]", has_model)}
        ${integrate(axis + 1)}
        for (int j = 0; j < SIZE; ++j)
            for (int i = 0; i < ${inner}; ++i)
                sums${axis}[j * ${inner} + i] += rule${axis}[1 + j] * sums${axis + 1}[i];
    }
% endif
</%def>

<%self:kernel>
    const int count, __global const int *elements, __global real *results, __global const real *rules,
    __global const real *axes, const int8 model_shape, __global const real *values
</%self:kernel>
{
    // In turns, since coarse elements cost more and come first.
    for (long slot = worker; slot < count; slot += workers) {
        __global const int *element = elements + ${3 * dimension} * slot;
        ${integrate(0)}
        for (int i = 0; i < ${size**dimension}; ++i)
            results[slot * ${size**dimension} + i] = sums0[i];
    }
}
