<%inherit file="/base.mako"/>
## out = base + alpha (1 + gamma C)^-1 (A x + C w - f), and then position += drift out, tile by tile.
## On a CPU a tile's cells are the lanes of a vector; on a GPU they are neighbouring work-items, and a
## work-group shares out the lines or the points of a few `cells`.
<%include file="/group.mako"/>
<%include file="/cells/layout.mako"/>
<%namespace name="c" file="/spelling.mako"/>
<%namespace name="lines" file="/cells/lines.mako"/>
<%namespace name="damping" file="/cells/damping.mako"/>
<% width = 1 if gpu else lanes %>
typedef ${c.kind(width)} lanes;
typedef ${"int" if gpu else "long"} whole;  // a tile's number; a GPU's registers have 32 bits
#define LANES ${lanes}
#define ITEMS ${lanes // width}  // work-items for a tile
#define BLOCK ${size**dimension}
#define AT_POINTS ${at_points}  // the most values that a cell has at its quadrature points
#define DAMPING ${size**dimension + 2 * dimension * size ** (dimension - 1)}  // rates for a damped tile
#define LOOP _Pragma("nounroll") for
#define RARELY(condition) __builtin_expect(condition, 0)
#define AT(tile, point) (tile)[(point) * ITEMS]
#define TILE(vector, index, rows) ((__global lanes *)((vector) + (index) * (long)(rows) * LANES))

#define CELLS ${cells}
#define R(point) scratch[(point) * CELLS]
#define OF(three, side) (side == 0 ? three[0] : side == 1 ? three[1] : three[2])  // an index would need memory
#define GIVEN(point) AT(OF(blocks, side), point)
#define POINTS(side, point) R(BLOCK + (side) * AT_POINTS + (point))
#define FOUND(point) POINTS(side, point)
#define OWN(point) POINTS(1, point)
#define SPARE(point) POINTS(3, point)
#define NEXT_STAGE SYNC(${"CLK_LOCAL_MEM_FENCE" if is_near else "CLK_GLOBAL_MEM_FENCE"})
#define SCRATCH (BLOCK + 4 * AT_POINTS)

// Past the end of its stretch, a lane's neighbour is in the next lane. LANE_ marks the lanes at the box's sides.
% if width > 1:
#define FROM_below(v) (v).s${"".join(f"{(lane - 1) % lanes:x}" for lane in range(lanes))}
#define FROM_above(v) (v).s${"".join(f"{(lane + 1) % lanes:x}" for lane in range(lanes))}
#define LANE_lower (lanes)(1${", 0" * (lanes - 1)})
#define LANE_upper (lanes)(${"0, " * (lanes - 1)}1)
#define ACROSS(v) (${" + ".join(f"(v).s{lane:x}" for lane in range(lanes))})
% else:
#define FROM_below(v) v
#define FROM_above(v) v
#define LANE_lower (lanes)(lane == 0)
#define LANE_upper (lanes)(lane == LANES - 1)
#define ACROSS(v) (v)
% endif
#define NEIGHBOURS(axis) \
    const whole stride = strides[axis], last = (stride << bits[axis]) - stride; \
    const bool at_lower = !(tile & last), at_upper = (tile & last) == last; \
    const whole before = at_lower ? tile + last : tile - stride, after = at_upper ? tile - last : tile + stride; \
    const int lane_before = (lane + ITEMS - (at_lower && axis == lane_axis)) % ITEMS; \
    const int lane_after = (lane + (at_upper && axis == lane_axis)) % ITEMS; \
    __global const lanes *blocks[] = { \
        TILE(x, before, BLOCK) + lane_before, TILE(x, tile, BLOCK) + lane, TILE(x, after, BLOCK) + lane_after}; \
    __global const lanes *weighed[] = { \
        TILE(weights, before, rows) + lane_before, TILE(weights, tile, rows) + lane, \
        TILE(weights, after, rows) + lane_after}

% if gpu:
#define EACH(i, count) (int i = part; i < (count); i += parts)
#define FOR_PAIRS(o, outer, i, inner) \
    LOOP (int pair = part, o, i; o = pair / inner, i = pair % inner, o < outer; pair += parts)
#define FOR_LINES(outer, inner) LOOP (int line = part, start; \
    start = line + line / inner * inner * ${size - 1}, line < outer * inner; line += parts)
% else:
#define EACH(i, count) (int i = 0; i < (count); ++i)
#define FOR_PAIRS(o, outer, i, inner) LOOP (int o = 0; o < outer; ++o) LOOP (int i = 0; i < inner; ++i)
// A brick of tiles is walked in order, and each piece has a ring with what it carries for the tiles that come next.
#define RING(axis, lines, rows) \
    const bool starting = !(place >> shifts[axis] & ((1 << brick_bits[axis]) - 1)); \
    __global lanes *ring = rings + (place & ((1 << shifts[axis]) - 1)) * 2 * lines * rows; \
    __global lanes *restrict own = ring + (place >> shifts[axis] & 1) * lines * rows; \
    __global lanes *restrict next = ring + (~place >> shifts[axis] & 1) * lines * rows; \
    rings += 2 * lines * rows << shifts[axis]
#define FOR_LINES(outer, inner) LOOP (long line = 0, start = 0; line < outer * inner; ++line, \
    start = outer == 1 ? line : inner == 1 ? line * ${size} : start + 1 + (line % inner ? 0 : ${size - 1} * inner))
% endif

// What the next tile will read, a share for each line. Hardware does not foresee these short runs.
#define FETCH(start, line, rows) \
    for (int byte = 0; byte < rows * sizeof(lanes); byte += 64) \
        PREFETCH((__global const char *)((start) + line * rows) + byte)

// A line's value at its lower end, then at its upper end.
__constant real traces[] = {${", ".join(map(literal, traces))}};

// An array in its place would need memory.
INLINE real entry_of(real16 all, int index)
{
    const real8 eight = index & 8 ? all.hi : all.lo;
    const real4 four = index & 4 ? eight.hi : eight.lo;
    const real2 two = index & 2 ? four.hi : four.lo;
    return index & 1 ? two.y : two.x;
}

## `counts` has the rows of weights for a tile, the work-groups that work, which vectors are there, and the
## scratch for each of those. `brick` has the bits of a brick's length along each axis.
## `entries` has four numbers for each tile, and then a signal and a block for each load on a tile (see extras.py).
<%self:kernel>
    const int8 layout, const int8 brick, const int4 counts, const real8 factors, const real16 amplitudes,
    __global const real *x, __global const real *weights, __global real *out, __global const real *base,
    __global real *position, __global const real *w, __global const int *entries, __global const real *extras,
    __global const real *more_amplitudes, __global real *partials, __global real *all_scratch
</%self:kernel>
{
    OPEN_LAYOUT;
    const int rows = counts.x, has_base = counts.z & 1, has_position = counts.z & 2, has_extras = counts.z & 4;
    const real alpha = factors.s0, gamma = factors.s1, drift = factors.s2, share = factors.s3, scale = factors.s4;
    __global const real *mirrors = weights + (rows ? tiles : 1) * ${weight_rows} * LANES;
    const int brick_bits[] = {brick.s0, brick.s1, brick.s2, brick.s3, brick.s4, brick.s5};
    whole strides[${dimension}];
    int shifts[${dimension}], brick_shift = 0;
% for axis in reversed(range(dimension)):
    strides[${axis}] = ${"1" if loop.first else f"strides[{axis + 1}] << bits[{axis + 1}]"};
    shifts[${axis}] = brick_shift;
    brick_shift += brick_bits[${axis}];
% endfor
    __global lanes *own_scratch = (__global lanes *)all_scratch + group * counts.w;
% if is_near:
    SHARED lanes near[SCRATCH * CELLS], *scratch = near + member % CELLS;
% else:
    __global lanes *scratch = own_scratch + counts.w - SCRATCH * CELLS + member % CELLS;
% endif
% if gpu:
    const int cells = min((int)members, CELLS), parts = members / cells;
    const int all_cells = group < counts.y ? tiles * LANES : 0;
    for (int first = group * cells; first < all_cells; first += counts.y * cells) {
        const int item = first + member % cells, tile = item / LANES & (tiles - 1);
        const int lane = item % LANES, part = item < all_cells ? member / cells : INT_MAX / ${size};
% else:
    const long bricks = worker < counts.y ? tiles >> brick_shift : 0;
    for (long index = bricks * worker / counts.y; index < bricks * (worker + 1) / counts.y; ++index)
    for (int place = 0; place < 1 << brick_shift; ++place) {
        long tile = 0, rest = index;
    % for axis in reversed(range(dimension)):
        tile += (rest << brick_bits[${axis}] & ((1L << bits[${axis}]) - 1)) * strides[${axis}];
        tile += (place >> shifts[${axis}] & ((1 << brick_bits[${axis}]) - 1)) * strides[${axis}];
        rest >>= bits[${axis}] - brick_bits[${axis}];
    % endfor
        const int lane = 0;
        __global lanes *rings = own_scratch;
% endif
% for piece in pieces:
        ${lines.apply(piece, loop.index)}
% endfor
        __global const int *entry = entries + 4 * tile;
        __global const lanes *w_tile = TILE(w, tile, BLOCK) + lane;
        const int first_load = has_extras ? entry[0] : 0, loads = has_extras ? entry[1] : 0;
        LOOP (int load = first_load; load < first_load + 2 * loads; load += 2) {
            const int signal = entries[load];
            const real amplitude = signal < 16 ? entry_of(amplitudes, signal) : more_amplitudes[signal];
            __global const lanes *shape = TILE(extras, entries[load + 1], BLOCK) + lane;
            lanes power = 0, square = 0;
            for EACH(point, BLOCK) {
                const lanes f = amplitude * AT(shape, point);
                R(point) -= f;
                power += (scale * f) * (scale * AT(w_tile, point));
                square += (scale * share * f) * (scale * share * f);
            }
            // The work on the velocity that is there, and on that which the load makes within the step.
            if (share != 0)
                partials[worker] += share * fabs(ACROSS(power)) + loads * ACROSS(square);
        }
        // On a GPU, all of a work-group has to meet the same barriers.
        if (has_extras && ${"true" if gpu else "entry[3]"}) {
            ${damping.damp()}
        }
        __global lanes *result = TILE(out, tile, BLOCK) + lane, *moved = TILE(position, tile, BLOCK) + lane;
        __global const lanes *start = TILE(base, tile, BLOCK) + lane;
        if (has_position)
            for EACH(point, BLOCK)
                AT(moved, point) += drift * (AT(result, point) = AT(start, point) + alpha * R(point));
        else if (has_base)
            for EACH(point, BLOCK)
                AT(result, point) = AT(start, point) + alpha * R(point);
        else
            for EACH(point, BLOCK)
                AT(result, point) = alpha * R(point);
        NEXT_STAGE;
    }
}
