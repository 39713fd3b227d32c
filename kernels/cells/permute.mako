<%inherit file="/base.mako"/>
## Between tiles, and the blocks of a full grid in lexicographic order. An element's block holds the cell that starts
## at the element's middle.
<%include file="/cells/layout.mako"/>

<%self:kernel>
    const int8 layout, const int dimension, const int block, const int to_tiles, VECTOR(blocks), VECTOR(tiled)
</%self:kernel>
{
    OPEN(blocks);
    OPEN(tiled);
    OPEN_LAYOUT;
    FOR_EACH(item, tiles << lane_bits) {
        const long tile = item >> lane_bits, lane = item - (tile << lane_bits);
        long slot = 0, rest = tile;
        for (int axis = dimension - 1, shift = 0; axis >= 0; --axis) {
            const int level = bits[axis] + (axis == lane_axis ? lane_bits : 0);
            const long cell = (rest & ((1L << bits[axis]) - 1)) + (axis == lane_axis ? lane << bits[axis] : 0);
            slot += (cell ? (cell + (1L << level)) / (2 * (cell & -cell)) : 0) << shift;
            rest >>= bits[axis];
            shift += level;
        }
        __global real *own = blocks + slot * block, *spread = tiled + (tile * block << lane_bits) + lane;
        for (long point = 0; point < block; ++point)
            if (to_tiles)
                spread[point << lane_bits] = own[point];
            else
                own[point] = spread[point << lane_bits];
    }
}
