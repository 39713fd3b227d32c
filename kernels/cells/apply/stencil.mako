## This template runs the three parts of a piece's stencil on one line (see mrdg_cl/cells/pieces/piece.py).
## The line has the number `line` and begins at the point `start`. The stencil's arrays have the prefix v_.
<%namespace name="c" file="/spelling.mako"/>
<%namespace name="pml" file="/cells/apply/pml.mako"/>
<%namespace name="adjoint" file="/cells/apply/adjoint.mako"/>

## Find the tiles and the lanes before and after this one along the piece's axis, with their values and weights.
<%def name="find_neighbours(piece)">
    const tile_index stride = strides[${piece.axis}];
    const tile_index span = stride * (extent[${piece.axis}] - 1);
    const bool at_lower = PLACE(${piece.axis}) == 0;
    const bool at_upper = PLACE(${piece.axis}) == extent[${piece.axis}] - 1;
    const tile_index before = at_lower ? tile + span : tile - stride;
    const tile_index after = at_upper ? tile - span : tile + stride;
    const int lane_before = (lane + ITEMS - (at_lower && ${piece.axis} == lane_axis)) % ITEMS;
    const int lane_after = (lane + (at_upper && ${piece.axis} == lane_axis)) % ITEMS;
    __global const lanes *blocks[] = ${three_tiles("x", "BLOCK")};
    __global const lanes *tile_weights[] = ${three_tiles("weights", "weight_stride")};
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
        v_weight[${row}] = AT(PICK(tile_weights, ${side}), ${piece.first_weight} + line * ${piece.weights} + ${row});
% endfor
</%def>

## Run the first part of the stencil in the cell `side`, which is BEFORE, HERE or AFTER.
<%def name="within(piece, side, with_pml=True)">
        lanes v_x[${size}];
% for row in range(size):
    % if piece.to_points:
        v_x[${row}] = SLOT(${side}, start + ${row * piece.inner});
    % else:
        v_x[${row}] = AT(PICK(blocks, ${side}), start + ${row * piece.inner});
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

## Compute v_face from v_below and v_above, at the tile's lower or upper `end`. Past the last tile along the axis,
## the neighbour is in the next lane. At a wall, it is a mirror image of the cell itself.
<%def name="face(piece, end)">
<%
    inside, outside = ("above", "below") if end == "lower" else ("below", "above")
    mirror_number = 2 * piece.number + ("lower", "upper").index(end)
%>
        if (RARELY(at_${end})) {
% for row in range(piece.shared):
            if (${piece.axis} == lane_axis)
                v_${outside}[${row}] = from_lane_${outside}(v_${outside}[${row}]);
% endfor
% if piece.shared == mirror_rows:
            __global const real *mirror = mirrors + ${mirror_number * (mirror_rows + 1)};
            const lanes is_outermost = is_${end}_lane(lane);
            const lanes is_wall = mirror[${mirror_rows}] * (${piece.axis} == lane_axis ? is_outermost : (lanes)(1));
    % for row in range(piece.shared):
            v_${outside}[${row}] = is_wall != 0 ? mirror[${row}] * v_${inside}[${row}] : v_${outside}[${row}];
    % endfor
% endif
        }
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
% for end, below, above in (("lower", "before", "lower"), ("upper", "upper", "after")):
        lanes v_${end}_face[${piece.carried["lower_face"]}];
        {
            lanes v_below[${piece.shared}], v_above[${piece.shared}];
            ${copy("below", below, piece.shared)}
            ${copy("above", above, piece.shared)}
            ${face(piece, end)}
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
        SLOT(HERE, start + ${row * piece.inner}) = v_y[${row}];
    % else:
        RESIDUAL(start + ${row * piece.inner}) ${"+=" if piece.number else "="} v_y[${row}];
    % endif
% endfor
</%def>
