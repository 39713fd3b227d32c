<%inherit file="/base.mako"/>
## A field at points. starts says where each point's cell begins in x; basis is [point][axis][size].
<%self:kernel>
    const int points, const int lanes, __global const long *starts, __global const real *basis,
    __global const real *x, VECTOR(values)
</%self:kernel>
{
    OPEN(values);
    FOR_EACH(point, points) {
        __global const real *at = x + starts[point], *b = basis + point * ${dimension * size};
% for axis in range(dimension):
        real sum${axis} = 0;
        for (int i${axis} = 0; i${axis} < ${size}; ++i${axis}) {
% endfor
            const real sum${dimension} = *at;
            at += lanes;
% for axis in reversed(range(dimension)):
            sum${axis} += b[${axis * size} + i${axis}] * sum${axis + 1};
        }
% endfor
        values[point] = sum0;
    }
}
