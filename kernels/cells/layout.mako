## Where cells lie in a vector (see space/cells.py). `layout` has the tiles along each axis, then the axis of the
## lanes, and how many there are.
#define OPEN_LAYOUT \
    const int extent[] = {layout.s0, layout.s1, layout.s2, layout.s3, layout.s4, layout.s5}; \
    const int lane_axis = layout.s6, lane_count = layout.s7; \
    const long tiles = (long)extent[0] * extent[1] * extent[2] * extent[3] * extent[4] * extent[5]
#define CELLS_ALONG(axis) (extent[axis] * (axis == lane_axis ? lane_count : 1))
