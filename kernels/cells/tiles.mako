## This template says how kernels see a tile. On a CPU its cells are the lanes of one vector, so `lane` is always 0.
## On a GPU its cells belong to neighbouring work-items, each of which has its own `lane`.
<%namespace name="c" file="/spelling.mako"/>
typedef ${c.kind(1 if gpu else lanes)} lanes;
#define LANES ${lanes}
#define ITEMS ${lanes if gpu else 1}  // the work-items that a row of a tile is shared among
#define BLOCK ${size**dimension}  // the points of a cell
#define LOOP _Pragma("nounroll") for

// TILE is the start of a tile in an array with `rows` rows for each tile, and AT is one row of such a tile.
#define TILE(array, index, rows) ((__global lanes *)((array) + (index) * (long)(rows) * LANES))
#define AT(tile, row) (tile)[(row) * ITEMS]
