## A perfectly matched layer (see operators/lowering/cells/layer.py). A stretched cell's slope, its two jumps and its
## result each pass a filter, which remembers one number. The transpose filters the input in place of the result.
<%def name="open(piece)">
    __global const lanes *gains[3], *earlier[3];
    bool is_stretched[3];
% for side, (at, own_lane) in enumerate((("before", "lane_before"), ("tile", "lane"), ("after", "lane_after"))):
    const int2 entry${side} = stretches[${at} * (long)${dimension} + ${piece.axis}];
    is_stretched[${side}] = entry${side}.x >= 0;
    gains[${side}] = TILE(all_gains, entry${side}.y, 3) + ${own_lane};
    earlier[${side}] = TILE(memory, entry${side}.x, ${lines_of(piece)} * ${rows_of(piece)}) + ${own_lane};
% endfor
    __global lanes *later = TILE(next_memory, entry1.x, ${lines_of(piece)} * ${rows_of(piece)}) + lane;
</%def>

<%def name="lines_of(piece)">${piece.outer * piece.inner}</%def>
<%def name="rows_of(piece)">${piece.weights + 1 + size}</%def>
<%def name="held(piece, side, row)">AT(OF(earlier, ${side}), line * ${rows_of(piece)} + ${row})</%def>
<%def name="kept(piece, side, row)">(AT(OF(gains, ${side}), 2) * ${held(piece, side, row)})</%def>

<%def name="through(piece, value, row, gain)">
            {
                const lanes passed = AT(gains[1], ${gain}) * ${value} - ${kept(piece, 1, row)};
                AT(later, line * ${rows_of(piece)} + ${row}) = 2 * (${value} - passed) - ${held(piece, 1, row)};
                ${value} = passed;
            }
</%def>

<%def name="before_within(piece, side)">
% if transposed:
        if (OF(is_stretched, ${side})) {
    % for row in range(size):
            v_x[${row}] = AT(OF(gains, ${side}), 1) * v_x[${row}] - ${kept(piece, side, piece.weights + 1 + row)};
    % endfor
        }
% endif
</%def>

## What the cell hands to a face: half its flux, and its share of the penalty.
<%def name="after_within(piece, side)">
<% points = piece.weights - 1 %>
        if (OF(is_stretched, ${side})) {
% for end, name in enumerate(("lower", "upper")):
            v_${name}[1] = AT(OF(gains, ${side}), 0) * v_${name}[1] + v_${name}[2] * ${kept(piece, side, points + end)};
            v_${name}[2] *= AT(OF(gains, ${side}), 0);
    % for row in range(points):
            v_${name}[1] -= ${literal(flux_ends[end][row] / 2)} * (v_weight[${row}] * ${kept(piece, side, row)});
    % endfor
% endfor
        }
</%def>

<%def name="before_across(piece)">
        if (is_stretched[1]) {
% for value in [f"v_slope[{row}]" for row in range(piece.weights - 1)] + ["v_lower_face[0]", "v_upper_face[0]"]:
            ${through(piece, value, loop.index, 0)}
% endfor
        }
</%def>

<%def name="after_across(piece)">
        if (is_stretched[1]) {
% for row in range(size):
    % if transposed:
            lanes given${row} = AT(blocks[1], start + ${row * piece.inner});
    % endif
            ${through(piece, f"given{row}" if transposed else f"v_y[{row}]", piece.weights + 1 + row, 1)}
% endfor
        }
</%def>
