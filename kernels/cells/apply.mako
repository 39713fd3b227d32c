<%inherit file="/base.mako"/>
## r = (M + gamma C)^-1 (B x + C w - f), out = base + alpha r, and then position += drift out, tile by tile.
## A GPU's work-group shares out the lines or the points of a few `cells`.
## The `transposed` kernel has only B. If it `correlates`, it adds x . B kept, by each of B's weights, to their sums.
<%include file="/group.mako"/>
<%include file="/cells/tiles.mako"/>
<%namespace name="lines" file="/cells/lines.mako"/>
<%namespace name="damping" file="/cells/damping.mako"/>
typedef ${"int" if gpu else "long"} whole;  // a tile's number; a GPU's registers have 32 bits
#define AT_POINTS ${at_points}  // the most values that a cell has at its quadrature points
#define RARELY(condition) __builtin_expect(condition, 0)

#define CELLS ${cells}
#define R(point) scratch[(point) * CELLS]
#define OF(three, side) (side == 0 ? three[0] : side == 1 ? three[1] : three[2])  // an index would need memory
#define GIVEN(point) AT(OF(blocks, side), point)
#define POINTS(side, point) R(BLOCK + (side) * AT_POINTS + (point))
#define FOUND(point) POINTS(side, point)
#define OWN(point) POINTS(1, point)
#define SPARE(point) POINTS(3, point)
#define SCRATCH (BLOCK + 4 * AT_POINTS)
#define NEXT_STAGE SYNC(${"CLK_LOCAL_MEM_FENCE" if is_near else "CLK_GLOBAL_MEM_FENCE"})

// Past the end of its stretch, a lane's neighbour is in the next lane. LANE_ marks the lanes at the box's sides.
% if lanes > 1 and not gpu:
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
#define AROUND(vector, rows) \
    {TILE(vector, before, rows) + lane_before, TILE(vector, tile, rows) + lane, TILE(vector, after, rows) + lane_after}
#define NEIGHBOURS(axis) \
    const whole stride = strides[axis], last = stride * (extent[axis] - 1); \
    const bool at_lower = PLACE(axis) == 0, at_upper = PLACE(axis) == extent[axis] - 1; \
    const whole before = at_lower ? tile + last : tile - stride, after = at_upper ? tile - last : tile + stride; \
    const int lane_before = (lane + ITEMS - (at_lower && axis == lane_axis)) % ITEMS; \
    const int lane_after = (lane + (at_upper && axis == lane_axis)) % ITEMS; \
    __global const lanes *blocks[] = AROUND(x, BLOCK), *weighed[] = AROUND(weights, rows)

% if gpu:
#define PLACE(axis) ((uint)tile / (uint)strides[axis] % (uint)extent[axis])
#define EACH(i, count) (int i = part; i < (count); i += parts)
#define FOR_PAIRS(o, outer, i, inner) \
    LOOP (int pair = part, o, i; o = pair / inner, i = pair % inner, o < outer; pair += parts)
#define FOR_LINES(outer, inner) LOOP (int line = part, start; \
    start = line + line / inner * inner * ${size - 1}, line < outer * inner; line += parts)
% else:
#define PLACE(axis) (corner[axis] + step[axis])
#define EACH(i, count) (int i = 0; i < (count); ++i)
#define FOR_PAIRS(o, outer, i, inner) LOOP (int o = 0; o < outer; ++o) LOOP (int i = 0; i < inner; ++i)
#define FOR_LINES(outer, inner) LOOP (long line = 0, start = 0; line < outer * inner; ++line, \
    start = outer == 1 ? line : inner == 1 ? line * ${size} : start + 1 + (line % inner ? 0 : ${size - 1} * inner))
// A brick of tiles is walked in order, and each piece has a ring with what it carries for the tiles that come next.
#define RING(axis, lines, rows) \
    const bool starting = !step[axis]; \
    __global lanes *ring = rings + across[axis] * 2 * lines * rows; \
    __global lanes *restrict own = ring + (step[axis] & 1) * lines * rows; \
    __global lanes *restrict next = ring + (~step[axis] & 1) * lines * rows; \
    rings += 2 * lines * rows * slices[axis]

// What the next tile will read, a share for each line. Hardware does not foresee these short runs.
#define FETCH(start, line, rows) \
    for (int byte = 0; byte < rows * sizeof(lanes); byte += 64) \
        PREFETCH((__global const char *)((start) + line * rows) + byte)
% endif

## `counts` has the rows of weights for a tile, the work-groups that work, which vectors are there, and the
## scratch for each of those. `brick` has a brick's length along each axis.
## `entries` has four numbers for each tile, and then a signal and a block for each load on a tile (see extras.py).
## If there is a `kept`, r, x and w go into it from their `kept_starts` on, unless those are negative.
<%self:kernel>
    const int8 layout, const int8 brick, const int4 counts, const real8 factors, const real16 amplitudes,
    __global const real *x, __global const real *weights, __global real *out, __global const real *base,
    __global real *position, __global const real *w, __global const int *entries, __global const real *extras,
    __global const real *more_amplitudes, __global real *partials, __global real *all_scratch,
    __global const real *inverse_mass, __global real *kept, const long4 kept_starts
% if stretched:
    , __global const int2 *stretches, __global const real *all_gains, __global const real *memory,
    __global real *next_memory
% endif
% if correlates:
    , __global real *weight_sums
% endif
</%self:kernel>
{
    OPEN_LAYOUT;
    const int rows = counts.x, has_base = counts.z & 1, has_position = counts.z & 2, has_extras = counts.z & 4;
    const bool has_mass = inverse_mass != 0;
    const real alpha = factors.s0, gamma = factors.s1, drift = factors.s2, share = factors.s3, scale = factors.s4;
    __global const real *mirrors = weights + (rows ? tiles : 1) * ${weight_rows} * LANES;
    whole strides[${dimension}];
% for axis in reversed(range(dimension)):
    strides[${axis}] = ${"1" if loop.first else f"strides[{axis + 1}] * extent[{axis + 1}]"};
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
        const int item = first + member % cells, tile = item < all_cells ? item / LANES : 0;
        const int lane = item % LANES, part = item < all_cells ? member / cells : INT_MAX / ${size};
% else:
    long bricks = worker < counts.y, slices[${dimension}], across[${dimension}];
    int corner[${dimension}], step[${dimension}];
    % for axis in reversed(range(dimension)):
    const int bricks${axis} = (extent[${axis}] + brick.s${axis} - 1) / brick.s${axis};
    bricks *= bricks${axis};
    slices[${axis}] = ${"1" if loop.first else f"slices[{axis + 1}] * brick.s{axis + 1}"};
    % endfor
    for (long index = bricks * worker / counts.y; index < bricks * (worker + 1) / counts.y; ++index) {
    long rest = index;
    % for axis in reversed(range(dimension)):
    corner[${axis}] = rest % bricks${axis} * brick.s${axis};
    rest /= bricks${axis};
    % endfor
    % for axis in range(dimension):
    LOOP (step[${axis}] = 0; step[${axis}] < brick.s${axis} && PLACE(${axis}) < extent[${axis}]; ++step[${axis}])
    % endfor
    {
        const long tile = ${" + ".join(f"PLACE({axis}) * strides[{axis}]" for axis in range(dimension))};
    % for axis in reversed(range(dimension)):
        across[${axis}] = ${"0" if loop.first else f"across[{axis + 1}] + step[{axis + 1}] * slices[{axis + 1}]"};
    % endfor
        const int lane = 0;
        __global lanes *rings = own_scratch;
% endif
% for piece in pieces:
        ${lines.apply(piece, loop.index)}
% endfor
% if not transposed:
        ${after_form()}
% endif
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
    ${"" if gpu else "}"}
}

<%def name="after_form()">
        __global const int *entry = entries + 4 * tile;
        __global const lanes *w_tile = TILE(w, tile, BLOCK) + lane;
        const int first_load = has_extras ? entry[0] : 0, loads = has_extras ? entry[1] : 0;
        LOOP (int load = first_load; load < first_load + 2 * loads; load += 2) {
            const real amplitude = amplitude_of(entries[load], amplitudes, more_amplitudes);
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
        const bool is_damped = has_extras && ${"true" if gpu else "entry[3]"};
        if (has_mass && !is_damped)
            for EACH(point, BLOCK)
                R(point) *= LIGHT(point);
        if (is_damped) {
            ${damping.damp()}
        }
        if (RARELY(kept != 0)) {
% for place, value in enumerate(("R(point)", "AT(TILE(x, tile, BLOCK) + lane, point)", "AT(w_tile, point)")):
            LOOP EACH(point, kept_starts.s${place} >= 0${" && has_extras && entry[3]" * (place == 2)} ? BLOCK : 0)
                AT(TILE(kept + kept_starts.s${place}, tile, BLOCK) + lane, point) = ${value};
% endfor
        }
</%def>
