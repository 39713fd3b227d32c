<%inherit file="/base.mako"/>
## From the averages of a slab of cells, (cells, points) along each axis, to the weights of their lines along `axis`.
## `shares` has the penalty's factors for both ends of a line, then a given share, and last the scale.
<%include file="/cells/layout.mako"/>

<%self:kernel>
    const int8 layout, const int dimension, const int size, const int flux_points, const int axis,
    const int first_cell, const long cells, const int rows, const int first_row, const real16 shares,
    __global const real *averages, __global real *weights
</%self:kernel>
{
    OPEN_LAYOUT;
    real factors[16];
    vstore16(shares, 0, factors);
    FOR_EACH(item, cells) {
        long rest = item, tile = 0, lane = 0, corner = 0, stride = 1, strides[6];
        int lines = 1;
        for (int m = dimension - 1, shift = 0; m >= 0; shift += bits[m--]) {
            const int level = bits[m] + (m == lane_axis ? lane_bits : 0), points = m == axis ? flux_points : size;
            const long within = m ? rest & ((1L << level) - 1) : rest, cell = within + (m ? 0 : first_cell);
            tile += (cell & ((1L << bits[m]) - 1)) << shift;
            lane += cell >> bits[m];
            corner += within * points * stride;
            strides[m] = stride;
            stride *= (long)points << level;
            rest >>= level;
            lines *= m == axis ? 1 : size;
        }
        __global real *target = weights + ((tile * rows + first_row) << lane_bits) + lane;
        for (int line = 0; line < lines; ++line) {
            long at = corner;
            for (int m = dimension - 1, digits = line; m >= 0; --m)
                if (m != axis) {
                    at += digits % size * strides[m];
                    digits /= size;
                }
            real lower = factors[14], upper = factors[14];
            for (int i = 0; i < flux_points; ++i) {
                const real weight = averages[at + i * strides[axis]];
                target[(line * (flux_points + 1) + i) << lane_bits] = factors[15] * weight;
                lower += factors[i] * weight;
                upper += factors[7 + i] * weight;
            }
            target[(line * (flux_points + 1) + flux_points) << lane_bits] = factors[15] * max(lower, upper);
        }
    }
}
