<%inherit file="/base.mako"/>
## Evaluates an expression at every interpolation point, in place of the value u that stands there.
<%include file="/grid/table.mako"/>
<%namespace name="expression" file="/expression.mako"/>
${expression.operations()}

// Position and side of the root's points, then of a wavelet's.
__constant real points[] = {${", ".join(map(literal, points))}};
__constant real sides[] = {${", ".join(map(literal, sides))}};

// box holds the lower end, the width and the distance at which one-sided limits are taken.
INLINE real coordinate(int number, int point, __global const real *box)
{
    const int cells = 1 << depth_of(number), which = number ? ${size} + point : point;
    return box[0] + box[1] * ((max(number - cells, 0) + points[which]) / cells) + box[2] * sides[which];
}

<%self:kernel>
    const int count, __global const ulong *keys, __global const real *box, const real time,
    VECTOR(values)
</%self:kernel>
{
    OPEN(values);
    __global const real *constants = box + 3 * DIM;
    FOR_EACH(i, (long)count * ${size**dimension}) {
        const ulong key = keys[i / ${size**dimension}];
#define solution values[i]
% for axis in range(dimension):
        const int point${axis} = i / ${size ** (dimension - 1 - axis)} % ${size};
        const real x${axis} = coordinate(number_in(key, ${axis}), point${axis}, box + ${3 * axis});
% endfor
        ${expression.evaluate(recipe)}
        values[i] = value;
    }
}
