<%inherit file="/base.mako"/>
## A function at the points of each element that is not `known` yet; see operators/lowering/values.py.
## For each axis, `axes` has the box's lower end and width, the nudge to one side, and the model's origin and spacing.
<%include file="/grid/table.mako"/>
<%namespace name="expression" file="/expression.mako"/>
${expression.operations()}
#define LENGTH ${shape[-1]}
#define LINES (${" * ".join(map(str, [2, *shape[:-1]]))})

INLINE real coordinate(int number, real place, __global const real *axis)
{
    const int cells = 1 << depth_of(number);
    const real fraction = (max(number - cells, 0) + place) / cells;
    // Beyond an end of the box lies the other end.
    return axis[0] + axis[1] * (2 * fraction - 1 == sign(axis[2]) ? 1 - fraction : fraction) + axis[2];
}

<%def name="locate(axis)">
        const int number${axis} = number_in(key, ${axis});
        const int place${axis} = ${4 * sum(shape[:axis])} + (2 * (number${axis} > 0) + side) * ${shape[axis]} + row${axis};
        const real x${axis} = coordinate(number${axis}, places[place${axis}], axes + ${5 * axis});
% if has_model:
        const real last${axis} = model_shape.s${axis} - 1;
        real index${axis} = clamp((x${axis} - axes[${5 * axis + 3}]) / axes[${5 * axis + 4}], (real)0, last${axis});
        index${axis} = is_nearest ? floor(index${axis} + (real)0.5f) : index${axis};
        const long stride${axis} = 1L${"".join(f" * model_shape.s{later}" for later in range(axis + 1, dimension))};
        const long low${axis} = (long)index${axis} * stride${axis};
        const real between${axis} = index${axis} - (long)index${axis};
        const long high${axis} = low${axis} + (between${axis} > 0) * stride${axis};
% endif
</%def>

<%self:kernel>
    const int count, __global const ulong *keys, VECTOR(known), __global const real *axes, const int8 model_shape,
    __global const real *values, __global int *fault, __global const real *places, VECTOR(results)
</%self:kernel>
{
    OPEN(known);
    OPEN(results);
    __global const real *constants = axes + 5 * DIM;
    const bool is_nearest = model_shape.s7;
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
% if has_model:
            const real model = ${expression.interpolate(dimension)};
% endif
            ${expression.evaluate(recipe)}
            results[line * LENGTH + row${dimension - 1}] = value;
            if (!isfinite(value))
                atomic_or(fault, 1);
        }
    }
}
