## This template has what a stage (apply.mako) and its transpose (reverse.mako) share.
<%include file="/cells/tiles.mako"/>
#define INVERSE_MASS(point) (has_mass ? AT(TILE(inverse_mass, tile, BLOCK) + lane, point) : (lanes)(1))

// The weights that give a line's value at its lower end, and then those for its upper end.
__constant real traces[] = {${", ".join(map(literal, traces))}};

// Return a load's amplitude. The first sixteen arrive by value, and indexing those would need private memory.
INLINE real amplitude_of(int signal, real16 first, __global const real *all)
{
    const real8 eight = signal & 8 ? first.hi : first.lo;
    const real4 four = signal & 4 ? eight.hi : eight.lo;
    const real2 two = signal & 2 ? four.hi : four.lo;
    if (signal >= 16)
        return all[signal];
    return signal & 1 ? two.y : two.x;
}

## Name the parts of `factors` (see Update in mrdg_cl/cells/kernel.py) and of `entries` (see extras.py there).
<%def name="unpack()">
    const bool has_mass = inverse_mass != 0;
    const real alpha = factors.s0;
    const real gamma = factors.s1;
    const real drift = factors.s2;
    const real share = factors.s3;
    const real scale = factors.s4;
    enum { FIRST_LOAD, LOAD_COUNT, RATE_BLOCK, DAMPING_FLAGS, TILE_ENTRY };  // a tile's entry, and its length
    enum { LOAD_SIGNAL, LOAD_BLOCK, LOAD_ENTRY };  // the entry for one load on one tile, and its length
    // A damped tile has a rate at each point, and then one for each line that ends on each side.
    enum { SIDE_LINES = BLOCK / ${size}, RATE_ROWS = BLOCK + ${2 * dimension} * SIDE_LINES };
    enum { VOLUME_BIT = 12 };  // of the damping flags; each side has one of the bits below it
</%def>
