<%inherit file="/cells/apply.mako"/>
## In the CPU schedule, a work-item walks through whole bricks of tiles in order, with a cell in each SIMD lane.
## Each piece of the form has a ring buffer that carries values on to the next tile, so each face is computed once.
<%namespace name="stencil" file="/cells/apply/stencil.mako"/>
<%namespace name="quadrature" file="/cells/apply/quadrature.mako"/>
<%namespace name="loads" file="/cells/apply/loads.mako"/>
<%namespace name="damping" file="/cells/apply/damping.mako"/>
<%namespace name="adjoint" file="/cells/apply/adjoint.mako"/>
<%namespace name="update" file="/cells/apply/update.mako"/>
    long bricks = worker < busy_groups;
    long slices[${dimension}];  // the tiles in one slice of a brick across each axis
    long in_slice[${dimension}];  // the tile's number within that slice
    int corner[${dimension}];  // the brick's first tile
    int step[${dimension}];  // the tile's place within the brick
% for axis in reversed(range(dimension)):
    const int bricks${axis} = (extent[${axis}] + brick.s${axis} - 1) / brick.s${axis};
    bricks *= bricks${axis};
    slices[${axis}] = ${"1" if loop.first else f"slices[{axis + 1}] * brick.s{axis + 1}"};
% endfor
    for (long index = bricks * worker / busy_groups; index < bricks * (worker + 1) / busy_groups; ++index) {
        long digits = index;
% for axis in reversed(range(dimension)):
        corner[${axis}] = digits % bricks${axis} * brick.s${axis};
        digits /= bricks${axis};
% endfor
% for axis in range(dimension):
        LOOP (step[${axis}] = 0; step[${axis}] < brick.s${axis} && PLACE(${axis}) < extent[${axis}]; ++step[${axis}])
% endfor
        {
            const long tile = ${" + ".join(f"PLACE({axis}) * strides[{axis}]" for axis in range(dimension))};
            in_slice[${dimension - 1}] = 0;
% for axis in reversed(range(1, dimension)):
            in_slice[${axis - 1}] = in_slice[${axis}] + step[${axis}] * slices[${axis}];
% endfor
            const int lane = 0;
            __global lanes *rings = group_scratch;
% for piece in pieces:
            ${apply_piece(piece)}
% endfor
% if not transposed:
            ${loads.subtract()}
            const bool is_damped = has_extras && entry[DAMPING_FLAGS];
            ${damping.divide_by_mass()}
            ${adjoint.keep_stage()}
% endif
            ${update.write()}
        }
    }

<%def name="functions()">
typedef long tile_index;
#define PLACE(axis) (corner[axis] + step[axis])
#define SHORT_LOOP for
#define EACH(i, count) (int i = 0; i < (count); ++i)
#define FOR_PAIRS(o, outer, i, inner) LOOP (int o = 0; o < outer; ++o) LOOP (int i = 0; i < inner; ++i)
#define FOR_LINES(outer, inner) LOOP (long line = 0, start = 0; line < outer * inner; ++line, \
    start = outer == 1 ? line : inner == 1 ? line * ${size} : start + 1 + (line % inner ? 0 : ${size - 1} * inner))

INLINE lanes from_lane_below(lanes v) { return ${shuffled((lane - 1) % lanes for lane in range(lanes))}; }
INLINE lanes from_lane_above(lanes v) { return ${shuffled((lane + 1) % lanes for lane in range(lanes))}; }
INLINE lanes is_lower_lane(int lane) { return (lanes)(1${", 0" * (lanes - 1)}); }
INLINE lanes is_upper_lane(int lane) { return (lanes)(${"0, " * (lanes - 1)}1); }
INLINE real sum_of_lanes(lanes v) { return ${" + ".join(capture(shuffled, [lane]) for lane in range(lanes))}; }
</%def>

## Prefetch one line's share of the tile at `start`, since the hardware does not foresee such short runs.
<%def name="prefetch_line(start, rows)">
        for (int byte = 0; byte < ${rows} * sizeof(lanes); byte += 64)
            PREFETCH((__global const char *)(${start} + line * ${rows}) + byte);
</%def>

## Write the vector v with its lanes in the given order.
<%def name="shuffled(order)">${"v.s" + "".join(f"{lane:x}" for lane in order) if lanes > 1 else "v"}</%def>

## Add one piece of the form to the tile's residual.
<%def name="apply_piece(piece)">
<% ring_rows = piece.outer * piece.inner * len(piece.ring) %>
{
    ${stencil.find_neighbours(piece)}
    // The two halves of a ring take turns to hold this tile's values and the next tile's.
    const bool is_first = !step[${piece.axis}];
    __global lanes *ring = rings + in_slice[${piece.axis}] * ${2 * ring_rows};
    __global lanes *restrict ring_here = ring + (step[${piece.axis}] & 1) * ${ring_rows};
    __global lanes *restrict ring_after = ring + (~step[${piece.axis}] & 1) * ${ring_rows};
    rings += ${2 * ring_rows} * slices[${piece.axis}];
% if piece.face:
    ${quadrature.to_points(piece, "is_first ? BEFORE : AFTER", "AFTER")}
    ${lines_with_ring(piece)}
% else:
    ${quadrature.to_points(piece, "HERE", "HERE")}
    FOR_LINES(${piece.outer}, ${piece.inner}) {
        ${stencil.within(piece, "HERE")}
        ${stencil.across(piece)}
    }
% endif
    ${quadrature.from_points(piece)}
}
</%def>

## Run a stencil that has faces. Each part has a loop of its own, since short chains keep a CPU's pipelines full.
<%def name="lines_with_ring(piece)">
    if (is_first)
        FOR_LINES(${piece.outer}, ${piece.inner}) {
            lanes v_below[${piece.shared}];
            {
                ${stencil.within(piece, "BEFORE")}
                ${stencil.copy("below", "upper", piece.shared)}
            }
            ${fill_ring(piece, "HERE", "lower", "ring_here")}
        }
    FOR_LINES(${piece.outer}, ${piece.inner}) {
        ${read_ring(piece, "ring_here", "upper", "below")}
        ${fill_ring(piece, "AFTER", "upper", "ring_after")}
        ${prefetch_line(f"tile_weights[AFTER] + weight_stride + {piece.first_weight}", piece.weights)}
% if not piece.to_points:
        ${prefetch_line("blocks[AFTER] + BLOCK", size)}
% endif
    }
    FOR_LINES(${piece.outer}, ${piece.inner}) {
% for name in piece.carried:
        ${read_ring(piece, "ring_here", name, name)}
% endfor
        ${read_ring(piece, "ring_after", "lower_face", "upper_face")}
        ${stencil.load_weights(piece, "HERE")}
% if not piece.to_points and piece.number < 2:
        ${prefetch_line("TILE(position, tile, BLOCK)" if piece.number else "TILE(out, tile, BLOCK)", size)}
% endif
        ${stencil.across(piece)}
    }
</%def>

## Compute the face below the cell `side` from v_below, and store all that is carried for that cell in `ring`.
## That face is at the `end` of the present tile.
<%def name="fill_ring(piece, side, end, ring)">
        ${stencil.within(piece, side)}
        lanes v_above[${piece.shared}];
        ${stencil.copy("above", "lower", piece.shared)}
        ${stencil.face(piece, end)}
% for name, row in piece.ring:
        ${ring}[line * ${len(piece.ring)} + ${loop.index}] = v_${"face" if name == "lower_face" else name}[${row}];
% endfor
</%def>

## Read the carried array `source` from `ring` into a new array `target`.
<%def name="read_ring(piece, ring, source, target)">
        lanes v_${target}[${piece.carried[source]}];
% for name, row in piece.ring:
    % if name == source:
        v_${target}[${row}] = ${ring}[line * ${len(piece.ring)} + ${loop.index}];
    % endif
% endfor
</%def>
