## This template unpacks the argument `layout`, which says where cells lie in a vector (see mrdg_cl/cells/tiles.py).
## `extent` counts the tiles along each axis. The `lane_count` lanes of a tile are spread along `lane_axis`.
<%def name="unpack()">
    const int extent[] = {layout.s0, layout.s1, layout.s2, layout.s3, layout.s4, layout.s5};
    const int lane_axis = layout.s6;
    const int lane_count = layout.s7;
    const long tiles = (long)extent[0] * extent[1] * extent[2] * extent[3] * extent[4] * extent[5];
</%def>
