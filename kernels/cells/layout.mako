## Where cells lie in a vector (see space/cells.py). `layout` has the bits of a tile's index along each axis, then
## the axis of the lanes, and their bits.
#define OPEN_LAYOUT \
    const int bits[] = {layout.s0, layout.s1, layout.s2, layout.s3, layout.s4, layout.s5}; \
    const int lane_axis = layout.s6, lane_bits = layout.s7; \
    const long tiles = 1L << (bits[0] + bits[1] + bits[2] + bits[3] + bits[4] + bits[5])
