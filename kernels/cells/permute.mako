<%inherit file="/base.mako"/>
## Between tiles, and the blocks of a full grid in lexicographic order. An element's block holds the cell that starts
## at the element's middle. Cells in the margins have no element, and become zero.
<%include file="/cells/layout.mako"/>

<%self:kernel>
    const int8 layout, const int8 all_levels, const int8 all_margins, const int dimension, const int block,
    const int to_tiles, VECTOR(blocks), VECTOR(tiled)
</%self:kernel>
{
    OPEN(blocks);
    OPEN(tiled);
    OPEN_LAYOUT;
    int levels[8], margins[8];
    vstore8(all_levels, 0, levels);
    vstore8(all_margins, 0, margins);
    FOR_EACH(item, tiles * lane_count) {
        const long tile = item / lane_count, lane = item - tile * lane_count;
        long slot = 0, rest = tile;
        bool is_inside = true;
        for (int axis = dimension - 1, shift = 0; axis >= 0; shift += levels[axis--]) {
            const long cell = rest % extent[axis] + (axis == lane_axis ? lane * extent[axis] : 0) - margins[axis];
            is_inside &= cell >= 0 && cell < 1L << levels[axis];
            slot += (cell > 0 ? (cell + (1L << levels[axis])) / (2 * (cell & -cell)) : 0) << shift;
            rest /= extent[axis];
        }
        __global real *own = blocks + slot * block, *spread = tiled + tile * block * lane_count + lane;
        for (long point = 0; point < block; ++point)
            if (to_tiles)
                spread[point * lane_count] = is_inside ? own[point] : 0;
            else if (is_inside)
                own[point] = spread[point * lane_count];
    }
}
