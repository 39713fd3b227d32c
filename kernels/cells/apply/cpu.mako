<%inherit file="/cells/apply.mako"/>
## In the CPU schedule, a work-item walks through its slices of bricks in order, with a cell in each SIMD lane.
## Each piece of the form has a ring buffer that carries values on to the next tile, so each face is computed once.
<%namespace name="stencil" file="/cells/apply/stencil.mako"/>
<%namespace name="quadrature" file="/cells/apply/quadrature.mako"/>
<%namespace name="loads" file="/cells/apply/loads.mako"/>
<%namespace name="damping" file="/cells/apply/damping.mako"/>
<%namespace name="adjoint" file="/cells/apply/adjoint.mako"/>
<%namespace name="update" file="/cells/apply/update.mako"/>
    __global const int *last_phase = schedule + 2 * tiles;
    __global const int *shares = last_phase + 1 + min(phase, *last_phase) * (busy_groups + 1) + worker;
    const int first_slice = worker < busy_groups ? shares[0] : 0;
    const int end_slice = worker < busy_groups ? shares[1] : 0;
    long slices[${dimension}];  // the tiles in one slice of a brick across each axis
    long in_slice[${dimension}];  // the tile's number within that slice
    int corner[${dimension}];  // the first tile that this work-item takes of the brick
    int step[${dimension}];  // the tile's place, counted from there
% for axis in reversed(range(dimension)):
    slices[${axis}] = ${"1" if loop.first else f"slices[{axis + 1}] * brick.s{axis + 1}"};
% endfor
    for (int slice = first_slice; slice < end_slice; ++slice) {
        step[0] = min(slice % extent[0], slice - first_slice);
        corner[0] = slice % extent[0] - step[0];
        int digits = slice / extent[0];
% for axis in reversed(range(1, dimension)):
        const int bricks${axis} = (extent[${axis}] + brick.s${axis} - 1) / brick.s${axis};
        corner[${axis}] = digits % bricks${axis} * brick.s${axis};
        digits /= bricks${axis};
% endfor
% for axis in range(1, dimension):
        LOOP (step[${axis}] = 0; step[${axis}] < brick.s${axis} && PLACE(${axis}) < extent[${axis}]; ++step[${axis}])
% endfor
        {
            const long tile = ${" + ".join(f"PLACE({axis}) * strides[{axis}]" for axis in range(dimension))};
            in_slice[${dimension - 1}] = 0;
% for axis in reversed(range(1, dimension)):
            in_slice[${axis - 1}] = in_slice[${axis}] + step[${axis}] * slices[${axis}];
% endfor
            const int lane = 0;
            if (!IS_NEEDED(tile)) {
% if not transposed:
                ${adjoint.keep_quiet_cell()}
% endif
                continue;
            }
            __global const lanes *mass_ahead = TILE(has_mass ? inverse_mass : x, tile, BLOCK);
            __global const lanes *position_ahead = TILE(has_position ? position : x, tile, BLOCK);
            __global lanes *rings = group_scratch;
% for piece in pieces:
            ${apply_piece(piece)}
% endfor
% if not transposed:
            ${loads.subtract()}
            const bool is_damped = has_extras && entry[DAMPING_FLAGS];
            if (operands & MOVES_X && has_mass && !is_damped && !kept) {
                ${update.divide_and_move_x()}
                continue;
            }
            ${damping.divide_by_mass()}
            ${adjoint.keep_stage()}
% endif
            ${update.write()}
        }
    }

<%def name="functions()">
<%
    import math

    def component(lane):
        return f".s{lane:x}" if lanes > 1 else ""
%>
typedef long tile_index;
#define PLACE(axis) (corner[axis] + step[axis])
#define SHORT_LOOP for
#define EACH(i, count) (int i = 0; i < (count); ++i)
#define FOR_PAIRS(o, outer, i, inner) LOOP (int o = 0; o < outer; ++o) LOOP (int i = 0; i < inner; ++i)
#define FOR_LINES(outer, inner) LOOP (long line = 0, start = 0; line < outer * inner; ++line, \
    start = outer == 1 ? line : inner == 1 ? line * ${size} : start + 1 + (line % inner ? 0 : ${size - 1} * inner))

% for axis, side in enumerate(patch):
<%
    stride = lanes // math.prod(patch[: axis + 1])
    offsets = [lane // stride % side for lane in range(lanes)]
    across = (side - 1) * stride
    below = [f"here{component(lane - stride)}" if offset else f"before{component(lane + across)}"
             for lane, offset in enumerate(offsets)]
    above = [f"here{component(lane + stride)}" if offset < side - 1 else f"after{component(lane - across)}"
             for lane, offset in enumerate(offsets)]
%>
// These give each lane its neighbour's value along the axis ${axis}, and its own offset within the patch.
INLINE lanes from_below${axis}(lanes before, lanes here) { return (lanes)(${", ".join(below)}); }
INLINE lanes from_above${axis}(lanes here, lanes after) { return (lanes)(${", ".join(above)}); }
INLINE lanes offsets${axis}(int offset) { return (lanes)(${", ".join(map(literal, map(float, offsets)))}); }
% endfor
INLINE real sum_of_lanes(lanes v) { return ${" + ".join(f"v{component(lane)}" for lane in range(lanes))}; }
</%def>

## Prefetch one line's share of the tile at `start`, which is `rows` rows. A cache line has 64 bytes.
<%def name="prefetch_line(start, rows)">
% for byte in range(0, rows * lanes * (8 if real == "double" else 4), 64):
            PREFETCH((__global const char *)(${start} + line * ${rows}) + ${byte});
% endfor
</%def>

## Add one piece of the form to the tile's residual.
<%def name="apply_piece(piece)">
<% ring_rows = piece.outer * piece.inner * len(piece.ring) %>
{
    ${stencil.find_neighbours(piece)}
    const bool is_first = !step[${piece.axis}] || !IS_NEEDED(before);
    __global lanes *restrict ring = rings + in_slice[${piece.axis}] * ${ring_rows};
    rings += ${ring_rows} * slices[${piece.axis}];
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

## Run a stencil that has faces. The ring has this tile's values, and gets those of the next.
<%def name="lines_with_ring(piece)">
<% face_rows = piece.carried["lower_face"] %>
    if (is_first)
        FOR_LINES(${piece.outer}, ${piece.inner}) {
            lanes v_previous[${piece.shared}];
            {
                ${stencil.within(piece, "BEFORE")}
                ${stencil.copy("previous", "upper", piece.shared)}
            }
            ${fill_ring(piece, "HERE", "first_cell")}
        }
    FOR_LINES(${piece.outer}, ${piece.inner}) {
% for name in piece.carried:
        lanes v_${name}[${piece.carried[name]}];
% endfor
% for name, row in piece.ring:
        v_${name}[${row}] = ring[line * ${len(piece.ring)} + ${loop.index}];
% endfor
        lanes v_previous[${piece.shared}], v_upper_face[${face_rows}];
        ${stencil.copy("previous", "upper", piece.shared)}
        {
            ${fill_ring(piece, "AFTER", f"first_cell + {patch[piece.axis]}")}
% for row in range(face_rows):
            v_upper_face[${row}] = from_above${piece.axis}(v_lower_face[${row}], v_face[${row}]);
% endfor
        }
        ${prefetch(piece)}
        ${stencil.load_weights(piece, "HERE")}
        ${stencil.across(piece)}
    }
</%def>

## Prefetch one line's share of what later tiles and this tile's update read. The hardware does not foresee such runs.
<%def name="prefetch(piece)">
% if not piece.to_points:
<%
    streams = ["blocks[AFTER] + BLOCK", "TILE(out, tile, BLOCK)", "mass_ahead"]
    if not outgrows_cache:
        streams.append("position_ahead")
%>
    % for stream in streams[piece.number :: len(pieces)]:
        ${prefetch_line(stream, size)}
    % endfor
% endif
% if outgrows_cache:
        ${prefetch_from_main_memory(piece)}
% endif
        if (!is_uniform) {
            ${prefetch_line(f"tile_weights[AFTER] + {weight_rows}", piece.weights)}
        }
</%def>

## On a large grid, the next tile's neighbours along the middle axes and its PML memory have left the cache too.
<%def name="prefetch_from_main_memory(piece)">
<%
    memory_rows = piece.weights + 1 + size
    is_last_axis = piece.axis == dimension - 1
%>
% if piece.number and not is_last_axis:
        ${prefetch_line("blocks[AFTER] + BLOCK", size)}
% endif
% if piece.axis in pml_axes:
    % for side in ["HERE"] if is_last_axis else ["HERE", "AFTER"]:
        if (is_stretched[${side}]) {
            ${prefetch_line(f"memory[{side}] + {piece.outer * piece.inner * memory_rows}", memory_rows)}
        }
    % endfor
% endif
</%def>

## Compute the faces below the cells of the tile `side`, and store all that is carried for that tile in the ring.
## v_previous has what the tile before hands to its upper faces, and `first_cell` numbers the tile's first cell.
<%def name="fill_ring(piece, side, first_cell)">
        ${stencil.within(piece, side)}
        lanes v_below[${piece.shared}], v_above[${piece.shared}];
% for row in range(piece.shared):
        v_below[${row}] = from_below${piece.axis}(v_previous[${row}], v_upper[${row}]);
% endfor
        ${stencil.copy("above", "lower", piece.shared)}
        ${stencil.face(piece, first_cell)}
% for name, row in piece.ring:
        ring[line * ${len(piece.ring)} + ${loop.index}] = v_${"face" if name == "lower_face" else name}[${row}];
% endfor
</%def>
