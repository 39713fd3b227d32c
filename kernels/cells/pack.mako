<%inherit file="/base.mako"/>
## From the averages of a slab of cells, (cells, points) along each axis, to the weights of their lines along `axis`.
## With no axis (-1), they are a vector as they are.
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
        for (long m = dimension - 1, tile_stride = 1; m >= 0; tile_stride *= extent[m--]) {
            const int points = m == axis ? flux_points : size;
            const long within = m ? rest % CELLS_ALONG(m) : rest, cell = within + (m ? 0 : first_cell);
            tile += cell % extent[m] * tile_stride;
            lane += cell / extent[m];
            corner += within * points * stride;
            strides[m] = stride;
            stride *= (long)points * CELLS_ALONG(m);
            rest /= CELLS_ALONG(m);
            lines *= m == axis ? 1 : size;
        }
        __global real *target = weights + (tile * rows + first_row) * lane_count + lane;
        for (int line = 0; line < lines; ++line) {
            long at = corner;
            for (int m = dimension - 1, digits = line; m >= 0; --m)
                if (m != axis) {
                    at += digits % size * strides[m];
                    digits /= size;
                }
            if (axis < 0) {
                target[line * lane_count] = averages[at];
                continue;
            }
            real lower = factors[14], upper = factors[14];
            for (int i = 0; i < flux_points; ++i) {
                const real weight = averages[at + i * strides[axis]];
                target[(line * (flux_points + 1) + i) * lane_count] = factors[15] * weight;
                lower += factors[i] * weight;
                upper += factors[7 + i] * weight;
            }
            // As `larger_share` in basis/averaging.py.
            const real ratio = min(lower, upper) / max(lower, upper), fourth = (ratio * ratio) * (ratio * ratio);
            const real share = max(lower, upper) * sqrt(sqrt(sqrt((1 + fourth * fourth) / 2)));
            target[(line * (flux_points + 1) + flux_points) * lane_count] = factors[15] * share;
        }
    }
}
