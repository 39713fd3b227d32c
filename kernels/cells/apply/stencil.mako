## This template runs the three parts of a piece's stencil on one line (see mrdg_cl/cells/pieces/piece.py).
## The line has the number `line` and begins at the point `start`. The stencil's arrays have the prefix v_.
<%namespace name="c" file="/spelling.mako"/>
<%namespace name="pml" file="/cells/apply/pml.mako"/>
<%namespace name="adjoint" file="/cells/apply/adjoint.mako"/>

## Find the cells before and after this one along the piece's axis, with their values, scales and weights. On a CPU,
## those are whole tiles, whose lanes are shifted later. Past an end of the axis, they are those at the other end.
<%def name="find_neighbours(piece)">
<%
    import math

    axis = piece.axis
    lane_stride = math.prod(patch[axis + 1 :])
    three_cells = [
        ("BEFORE", "place_before", "before", "lane_before"),
        ("HERE", "place", "tile", "lane"),
        ("AFTER", "place_after", "after", "lane_after"),
    ]
%>
    const int place = PLACE(${axis});
    const int first_cell = place * ${patch[axis]};
    const int offset = lane / ${lane_stride} % ${patch[axis]};
    const bool leaves_below = offset == 0;
    const bool leaves_above = offset == ${patch[axis] - 1 if gpu else 0};
    const int place_before = (leaves_below && place == 0 ? extent[${axis}] : place) - leaves_below;
    const int place_after = place + leaves_above == extent[${axis}] ? 0 : place + leaves_above;
    const tile_index before = tile + (place_before - place) * strides[${axis}];
    const tile_index after = tile + (place_after - place) * strides[${axis}];
    const int lane_before = ITEMS == 1 ? 0 : lane + (leaves_below ? ${patch[axis] - 1} : -1) * ${lane_stride};
    const int lane_after = ITEMS == 1 ? 0 : lane + (leaves_above ? ${1 - patch[axis]} : 1) * ${lane_stride};
    __global const lanes *blocks[] = ${three_tiles("x", "BLOCK")};
    const int line_stride = is_uniform ? 0 : ${piece.weights};
    __global const lanes *tile_weights[3];
    lanes scales[3];
% for side, place, tile, lane in three_cells:
    scales[${side}] = AT(TILE(geometry, ${axis} * longest_extent + ${place}, 1) + ${lane}, 0);
    tile_weights[${side}] = ${lane} + (is_uniform
        ? TILE(weights, ${piece.number} * longest_extent + ${place}, ${size + 1})
        : TILE(weights + ${piece.first_weight} * LANES, ${tile}, ${weight_rows}));
% endfor
% if piece.axis in pml_axes:
    ${pml.find_filters(piece)}
% endif
</%def>

## Write the addresses in `array` of the cell before, the cell itself and the cell after.
<%def name="three_tiles(array, rows)">{
        TILE(${array}, before, ${rows}) + lane_before,
        TILE(${array}, tile, ${rows}) + lane,
        TILE(${array}, after, ${rows}) + lane_after,
    }</%def>

<%def name="copy(target, source, rows)">
% for row in range(rows):
        v_${target}[${row}] = v_${source}[${row}];
% endfor
</%def>

<%def name="load_weights(piece, side)">
        lanes v_weight[${piece.weights}];
% for row in range(piece.weights):
        v_weight[${row}] = AT(PICK(tile_weights, ${side}), line * line_stride + ${row});
% endfor
</%def>

## Run the first part of the stencil in the cell `side`, which is BEFORE, HERE or AFTER.
<%def name="within(piece, side, with_pml=True)">
        lanes v_x[${size}];
% for row in range(size):
    % if piece.to_points:
        v_x[${row}] = PICK(scales, ${side}) * SLOT(${side}, start + ${row * piece.inner});
    % else:
        v_x[${row}] = PICK(scales, ${side}) * AT(PICK(blocks, ${side}), start + ${row * piece.inner});
    % endif
% endfor
        ${load_weights(piece, side)}
% if with_pml and piece.axis in pml_axes:
        ${pml.before_within(piece, side)}
        ${c.sums(piece.within)}
        ${pml.after_within(piece, side)}
% else:
        ${c.sums(piece.within)}
% endif
</%def>

## Compute v_face from v_below and v_above, where `first_above` numbers the first cell above the tile's faces.
## At a wall, the missing cell is a mirror image of the one inside.
<%def name="face(piece, first_above)">
% if piece.shared == mirror_rows:
        if (RARELY(${first_above} == 0 || ${first_above} + ${patch[piece.axis]} > cell_counts[${piece.axis}])) {
    % for outside, inside, wall in (("below", "above", 0), ("above", "below", f"cell_counts[{piece.axis}]")):
            __global const real *mirror_${outside} = mirrors + ${(2 * piece.number + loop.index) * (mirror_rows + 1)};
            const lanes wall_${outside} = mirror_${outside}[${mirror_rows}] != 0 ? ${wall} - (${first_above}) : -1;
        % for row in range(piece.shared):
            v_${outside}[${row}] = offsets${piece.axis}(offset) == wall_${outside}
                ? mirror_${outside}[${row}] * v_${inside}[${row}] : v_${outside}[${row}];
        % endfor
    % endfor
        }
% endif
        ${c.sums(piece.face)}
</%def>

## Run the first part of the stencil and both faces, with nothing carried from another cell.
## The neighbours come first, one after the other, to save registers.
<%def name="within_and_faces(piece, with_pml=True)">
        lanes v_before[${piece.shared}], v_after[${piece.shared}] = {0};
        SHORT_LOOP (int side = BEFORE; side <= AFTER; side += 2) {
            ${within(piece, "side", with_pml)}
            ${copy("before", "after", piece.shared)}
% for row in range(piece.shared):
            v_after[${row}] = side != BEFORE ? v_lower[${row}] : v_upper[${row}];
% endfor
        }
        ${within(piece, "HERE", with_pml)}
% for end in ("lower", "upper"):
        lanes v_${end}_face[${piece.carried["lower_face"]}];
        {
            lanes v_below[${piece.shared}], v_above[${piece.shared}];
    % for row in range(piece.shared):
        % if end == "lower":
            v_below[${row}] = from_below${piece.axis}(v_before[${row}], v_upper[${row}]);
            v_above[${row}] = v_lower[${row}];
        % else:
            v_below[${row}] = v_upper[${row}];
            v_above[${row}] = from_above${piece.axis}(v_lower[${row}], v_after[${row}]);
        % endif
    % endfor
            ${face(piece, f"first_cell + {loop.index}")}
            ${copy(f"{end}_face", "face", piece.carried["lower_face"])}
        }
% endfor
</%def>

## Run the last part of the stencil, and store its result. The first piece sets the residual, and the others add to it.
<%def name="across(piece)">
% if piece.axis in pml_axes:
        ${pml.before_across(piece)}
        ${c.sums(piece.across)}
        ${pml.after_across(piece)}
% else:
        ${c.sums(piece.across)}
% endif
% if correlates:
        <%adjoint:correlate piece="${piece}">
            __global const lanes *blocks[] = ${three_tiles("kept + kept_x", "BLOCK")};
            ${within_and_faces(piece, with_pml=False)}
            ${c.sums(piece.across)}
        </%adjoint:correlate>
% endif
% for row in range(size):
    % if piece.from_points:
        SLOT(HERE, start + ${row * piece.inner}) = scales[HERE] * v_y[${row}];
    % else:
        RESIDUAL(start + ${row * piece.inner}) ${"+=" if piece.number else "="} scales[HERE] * v_y[${row}];
    % endif
% endfor
</%def>
