<%inherit file="/base.mako"/>
## This kernel writes to y the coefficients of a sum of products, from the 1D coefficients of its factors.
## `tables` is [term][axis][element number][size], with `table_length` element numbers to an axis.
## A work-item computes one line of an element's block at a time, along the last axis.
<%include file="/grid/table.mako"/>
#define SIZE ${size}
#define LINES_IN_A_BLOCK ${size ** (dimension - 1)}

// The 1D coefficients of the current term's factor along an axis, on the element `key`.
#define FACTOR(axis) (term_tables + ((size_t)(axis) * table_length + number_in(key, axis)) * SIZE)

<%self:kernel>
    const int count, __global const ulong *keys, const int terms, const int table_length,
    __global const real *tables, VECTOR(y)
</%self:kernel>
{
    OPEN(y);
    FOR_EACH(line, (long)count * LINES_IN_A_BLOCK) {
        const ulong key = keys[line / LINES_IN_A_BLOCK];
        real sum[SIZE] = {0};
        for (int term = 0; term < terms; ++term) {
            __global const real *term_tables = tables + (size_t)term * DIM * table_length * SIZE;
            real line_weight = 1;
% for axis in range(dimension - 1):
            line_weight *= FACTOR(${axis})[line / ${size ** (dimension - 2 - axis)} % SIZE];
% endfor
            for (int i = 0; i < SIZE; ++i)
                sum[i] += line_weight * FACTOR(DIM - 1)[i];
        }
        for (int i = 0; i < SIZE; ++i)
            y[line * SIZE + i] = sum[i];
    }
}
