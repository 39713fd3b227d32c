## This template unpacks the argument `layout`, which says where cells lie in a vector (see mrdg_cl/cells/tiles.py).
## Along each axis, `extent` counts the tiles and `cell_counts` the cells. A tile has `lane_count` cells in all.
<%def name="unpack()">
    const int extent[] = {layout.s0, layout.s1, layout.s2, layout.s3, layout.s4, layout.s5};
    const int cell_counts[] = {layout.s8, layout.s9, layout.sa, layout.sb, layout.sc, layout.sd};
    const int lane_count = layout.s7;
    const long tiles = (long)extent[0] * extent[1] * extent[2] * extent[3] * extent[4] * extent[5];
</%def>

## Write the number of a tile's cells along `axis`.
<%def name="patch_side(axis)">(1 << (layout.s6 >> 4 * ${axis} & 15))</%def>
