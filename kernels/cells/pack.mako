<%inherit file="/base.mako"/>
## This kernel stores the `averages` of a slab of cells, which are (cells, points) along each axis, in tiles.
## Each line along `axis` gets its flux weights and then its share of the penalty, all times its cell's entry in
## `scales`. The share at each end is `given_share` plus the weights times that end's shares. With no axis (-1), the
## averages become a vector.
<%namespace name="tiling" file="/cells/layout.mako"/>

// Return a smooth maximum, as `smooth_maximum` in mrdg_cl/basis/averaging.py does.
INLINE real smooth_maximum(const real lower, const real upper)
{
    const real ratio = min(lower, upper) / max(lower, upper);
    const real fourth = (ratio * ratio) * (ratio * ratio);
    return max(lower, upper) * sqrt(sqrt(sqrt((1 + fourth * fourth) / 2)));
}

<%self:kernel>
    const int16 layout, const int dimension, const int size, const int flux_points, const int axis,
    const int first_cell, const long cells, const int rows, const int first_row, const real8 all_lower_shares,
    const real8 all_upper_shares, const real given_share, __global const real *scales, __global const real *averages,
    __global real *weights
</%self:kernel>
{
    ${tiling.unpack()}
    real lower_shares[8], upper_shares[8];
    vstore8(all_lower_shares, 0, lower_shares);
    vstore8(all_upper_shares, 0, upper_shares);
    FOR_EACH(item, cells) {
        // Find the cell's tile and lane, and its corner and strides in the averages.
        long digits = item, tile = 0, lane = 0, corner = 0, stride = 1, strides[6];
        int lines = 1, lane_stride = 1;
        real scale = 1;
        for (long m = dimension - 1, tile_stride = 1; m >= 0; tile_stride *= extent[m--]) {
            const int points = m == axis ? flux_points : size;
            const int side = ${tiling.patch_side("m")};
            const long in_slab = m ? digits % cell_counts[m] : digits;
            const int cell = in_slab + (m ? 0 : first_cell);
            tile += cell / side * tile_stride;
            lane += cell % side * lane_stride;
            lane_stride *= side;
            corner += in_slab * points * stride;
            strides[m] = stride;
            stride *= (long)points * cell_counts[m];
            digits /= cell_counts[m];
            lines *= m == axis ? 1 : size;
            if (m == axis)
                scale = scales[cell];
        }
        __global real *target = weights + (tile * rows + first_row) * lane_count + lane;
        for (int line = 0; line < lines; ++line) {
            long start = corner;
            for (int m = dimension - 1, line_digits = line; m >= 0; --m)
                if (m != axis) {
                    start += line_digits % size * strides[m];
                    line_digits /= size;
                }
            if (axis < 0) {
                target[line * lane_count] = averages[start];
                continue;
            }
            real lower = given_share, upper = given_share;
            for (int i = 0; i < flux_points; ++i) {
                const real weight = averages[start + i * strides[axis]];
                target[(line * (flux_points + 1) + i) * lane_count] = scale * weight;
                lower += lower_shares[i] * weight;
                upper += upper_shares[i] * weight;
            }
            target[(line * (flux_points + 1) + flux_points) * lane_count] = scale * smooth_maximum(lower, upper);
        }
    }
}
