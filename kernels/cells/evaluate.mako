<%inherit file="/base.mako"/>
## This kernel evaluates the vector x at points. `starts` says where each point's cell begins in x, and `basis` holds
## the values of the 1D basis functions as [point][axis][function].
<%self:kernel>
    const int points, const int lanes, __global const long *starts, __global const real *basis,
    __global const real *x, VECTOR(values)
</%self:kernel>
{
    OPEN(values);
    FOR_EACH(point, points) {
        __global const real *source = x + starts[point];
        __global const real *point_basis = basis + point * ${dimension * size};
% for axis in range(dimension):
        real sum${axis} = 0;
        for (int i${axis} = 0; i${axis} < ${size}; ++i${axis}) {
% endfor
            const real sum${dimension} = *source;
            source += lanes;
% for axis in reversed(range(dimension)):
            sum${axis} += point_basis[${axis * size} + i${axis}] * sum${axis + 1};
        }
% endfor
        values[point] = sum0;
    }
}
