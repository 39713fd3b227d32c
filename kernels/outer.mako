<%inherit file="/base.mako"/>
## The coefficients of a sum of products, from the 1D coefficients of its factors.
## factors is [term][axis][element number][size], with `numbers` element numbers to an axis.
<%include file="/grid/table.mako"/>
#define ROW(axis) (factor + ((size_t)(axis) * numbers + number_in(key, axis)) * ${size})

<% lines = size ** (dimension - 1) %>
<%self:kernel>
    const int count, __global const ulong *keys, const int terms, const int numbers,
    __global const real *factors, VECTOR(y)
</%self:kernel>
{
    OPEN(y);
    FOR_EACH(line, (long)count * ${lines}) {
        const ulong key = keys[line / ${lines}];
        real sum[${size}] = {0};
        for (int term = 0; term < terms; ++term) {
            __global const real *factor = factors + (size_t)term * DIM * numbers * ${size};
            real product = 1;
% for axis in range(dimension - 1):
            product *= ROW(${axis})[line / ${size ** (dimension - 2 - axis)} % ${size}];
% endfor
            for (int i = 0; i < ${size}; ++i)
                sum[i] += product * ROW(DIM - 1)[i];
        }
        for (int i = 0; i < ${size}; ++i)
            y[line * ${size} + i] = sum[i];
    }
}
