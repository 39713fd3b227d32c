## How kernels see a tile. On a CPU its cells are the lanes of a vector; on a GPU they are neighbouring work-items.
<%namespace name="c" file="/spelling.mako"/>
<%include file="/cells/layout.mako"/>
typedef ${c.kind(1 if gpu else lanes)} lanes;
#define LANES ${lanes}
#define ITEMS ${lanes if gpu else 1}  // work-items for a tile
#define BLOCK ${size**dimension}
#define DAMPING ${size**dimension + 2 * dimension * size ** (dimension - 1)}  // rates for a damped tile
#define LOOP _Pragma("nounroll") for
#define AT(tile, point) (tile)[(point) * ITEMS]
#define TILE(vector, index, rows) ((__global lanes *)((vector) + (index) * (long)(rows) * LANES))
#define LIGHT(point) (has_mass ? AT(TILE(inverse_mass, tile, BLOCK) + lane, point) : (lanes)(1))

// A line's value at its lower end, then at its upper end.
__constant real traces[] = {${", ".join(map(literal, traces))}};

// A load's amplitude. An array in place of the first sixteen would need memory.
INLINE real amplitude_of(int signal, real16 first, __global const real *all)
{
    const real8 eight = signal & 8 ? first.hi : first.lo;
    const real4 four = signal & 4 ? eight.hi : eight.lo;
    const real2 two = signal & 2 ? four.hi : four.lo;
    return signal >= 16 ? all[signal] : signal & 1 ? two.y : two.x;
}
