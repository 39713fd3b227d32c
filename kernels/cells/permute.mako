<%inherit file="/base.mako"/>
## This kernel copies between `tiled` and the `blocks` of a full grid's elements, which are in lexicographic order.
## An element's block holds the cell that starts at the element's middle. Cells in the margins have no element, and
## become zero. `all_margins` counts those that lie below the box along each axis.
<%namespace name="tiling" file="/cells/layout.mako"/>

<%self:kernel>
    const int8 layout, const int8 all_levels, const int8 all_margins, const int dimension, const int block,
    const int to_tiles, VECTOR(blocks), VECTOR(tiled)
</%self:kernel>
{
    OPEN(blocks);
    OPEN(tiled);
    ${tiling.unpack()}
    int levels[8], margins[8];
    vstore8(all_levels, 0, levels);
    vstore8(all_margins, 0, margins);
    FOR_EACH(item, tiles * lane_count) {
        const long tile = item / lane_count;
        const long lane = item - tile * lane_count;
        long slot = 0;
        long digits = tile;
        bool is_inside = true;
        for (int axis = dimension - 1, shift = 0; axis >= 0; shift += levels[axis--]) {
            const long cell = digits % extent[axis] + (axis == lane_axis ? lane * extent[axis] : 0) - margins[axis];
            is_inside &= cell >= 0 && cell < 1L << levels[axis];
            const long element = cell > 0 ? (cell + (1L << levels[axis])) / (2 * (cell & -cell)) : 0;
            slot += element << shift;
            digits /= extent[axis];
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
