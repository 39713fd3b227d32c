<%inherit file="/base.mako"/>
## A function at the points of each element that is not `known` yet; see operators/lowering/values.py.
<%include file="/grid/table.mako"/>
<%namespace name="expression" file="/expression.mako"/>
${expression.operations()}
#define LENGTH ${shape[-1]}
#define LINES (${" * ".join(map(str, [2, *shape[:-1]]))})

<%def name="locate(axis)">
        const int number${axis} = number_in(key, ${axis});
        const int place${axis} = ${4 * sum(shape[:axis])} + (2 * (number${axis} > 0) + side) * ${shape[axis]};
        ${expression.locate(axis, dimension, f"number{axis}", f"places[place{axis} + row{axis}]", has_model)}
</%def>

<%self:kernel>
    const int count, __global const ulong *keys, VECTOR(known), __global const real *axes, const int8 model_shape,
    __global const real *values, __global int *fault, __global const real *places, VECTOR(results)
</%self:kernel>
{
    OPEN(known);
    OPEN(results);
    FOR_EACH(line, (long)count * LINES) {
        if (known[line / LINES] != 0)
            continue;
        const ulong key = keys[line / LINES];
        const int side = line % LINES / (LINES / 2);
        int rest = line % LINES;
% for axis in reversed(range(dimension - 1)):
        const int row${axis} = rest % ${shape[axis]};
        rest /= ${shape[axis]};
        ${locate(axis)}
% endfor
        for (int row${dimension - 1} = 0; row${dimension - 1} < LENGTH; ++row${dimension - 1}) {
            ${locate(dimension - 1)}
            ${expression.evaluate_on_device(recipe, dimension, has_model)}
            results[line * LENGTH + row${dimension - 1}] = value;
            if (!isfinite(value))
                atomic_or(fault, 1);
        }
    }
}
