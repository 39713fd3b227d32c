<%inherit file="/base.mako"/>
## This kernel copies between `tiled` and the `blocks` of the box's cells, of which `all_counts` lie along each axis.
## The blocks are in C order. If they are `by_element`, then an element's block holds the cell that starts at the
## element's middle. Margins and padding have no block, and become zero. `all_margins` counts the cells below the box.
<%namespace name="tiling" file="/cells/layout.mako"/>

<%self:kernel>
    const int16 layout, const int8 all_counts, const int8 all_margins, const int dimension, const int block,
    const int by_element, const int to_tiles, VECTOR(blocks), VECTOR(tiled)
</%self:kernel>
{
    OPEN(blocks);
    OPEN(tiled);
    ${tiling.unpack()}
    int counts[8], margins[8];
    vstore8(all_counts, 0, counts);
    vstore8(all_margins, 0, margins);
    FOR_EACH(item, tiles * lane_count) {
        const long tile = item / lane_count;
        const long lane = item - tile * lane_count;
        long slot = 0;
        long slot_stride = 1;
        uint tile_digits = tile;
        uint lane_digits = lane;
        bool is_inside = true;
        for (int axis = dimension - 1; axis >= 0; --axis) {
            const int side = ${tiling.patch_side("axis")};
            const int cell = (int)(tile_digits % extent[axis] * side + lane_digits % side) - margins[axis];
            is_inside &= cell >= 0 && cell < counts[axis];
            const uint element = cell > 0 ? (uint)(cell + counts[axis]) / (2 * (cell & -cell)) : 0;
            slot += (by_element ? (long)element : (long)cell) * slot_stride;
            slot_stride *= counts[axis];
            tile_digits /= extent[axis];
            lane_digits /= side;
        }
        __global real *in_blocks = blocks + slot * block;
        __global real *in_tiles = tiled + tile * block * lane_count + lane;
        for (long point = 0; point < block; ++point)
            if (to_tiles)
                in_tiles[point * lane_count] = is_inside ? in_blocks[point] : 0;
            else if (is_inside)
                in_blocks[point] = in_tiles[point * lane_count];
    }
}
