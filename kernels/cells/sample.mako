<%inherit file="/base.mako"/>
## The reciprocal of a function on a tensor grid, a line along the last axis at a time. For each of an axis's samples,
## `reals` has its coordinate and its place between two samples of the model, and `offsets` where those two lie.
<%namespace name="expression" file="/expression.mako"/>
${expression.operations()}

<%def name="read(axis)">
        const real x${axis} = reals[2 * at${axis}], between${axis} = reals[2 * at${axis} + 1];
        const long low${axis} = offsets[2 * at${axis}], high${axis} = offsets[2 * at${axis} + 1];
</%def>

## Linear interpolation along this axis and the later ones.
<%def name="interpolate(axis, offset)">\
% if axis == dimension:
values[${offset}]\
% else:
lerp(${interpolate(axis + 1, f"{offset} + low{axis}")},
     ${interpolate(axis + 1, f"{offset} + high{axis}")}, between${axis})\
% endif
</%def>

INLINE real lerp(real a, real b, real t) { return a + t * (b - a); }

<%self:kernel>
    const int8 starts, const int8 counts, const long lines, __global const real *reals, __global const long *offsets,
    __global const real *values, __global const real *constants, __global real *results
</%self:kernel>
{
    const int length = counts.s${dimension - 1};
% if gpu:
    FOR_EACH(item, lines * length) {
        const long line = item / length, first = item % length, end = first + 1;
% else:
    FOR_EACH(line, lines) {
        const long first = 0, end = length;
% endif
        long rest = line;
% for axis in reversed(range(dimension - 1)):
        const long at${axis} = starts.s${axis} + rest % counts.s${axis};
        rest /= counts.s${axis};
        ${read(axis)}
% endfor
        for (long i = first; i < end; ++i) {
            const long at${dimension - 1} = starts.s${dimension - 1} + i;
            ${read(dimension - 1)}
% if has_model:
            const real model = ${interpolate(0, "0")};
% endif
            ${expression.evaluate(recipe)}
            results[line * length + i] = 1 / value;
        }
    }
}
