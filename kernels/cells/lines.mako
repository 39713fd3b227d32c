## A piece of a form (see operators/lowering/cells/piece.py) on one tile. It adds to r, or if it is the first sets r.
<%namespace name="c" file="/spelling.mako"/>

<%def name="change(step, source, target, assign)">
    LOOP (int o = 0; o < ${step.outer}; ++o)
    LOOP (int i = 0; i < ${step.inner}; ++i) {
        lanes v_x[${step.columns}];
% for row in range(step.columns):
        v_x[${row}] = ${source}((o * ${step.columns} + ${row}) * ${step.inner} + i);
% endfor
        ${c.sums(step.sums)}
% for row in range(step.rows):
        ${target}((o * ${step.rows} + ${row}) * ${step.inner} + i) ${assign} v_y[${row}];
% endfor
    }
</%def>

## The first half of the stencil, in the cell before (0), the cell itself (1) or the cell after (2).
<%def name="within(piece, side)">
        lanes v_x[${size}], v_weight[${piece.weights}];
% for row in range(size):
    % if piece.forth:
        v_x[${row}] = scratch[BLOCK + ${side} * AT_POINTS + start + ${row * piece.inner}];
    % else:
        v_x[${row}] = AT(blocks[${side}], start + ${row * piece.inner});
    % endif
% endfor
% for row in range(piece.weights):
        v_weight[${row}] = AT(weighed[${side}], ${piece.first_weight} + line * ${piece.weights} + ${row});
% endfor
        ${c.sums(piece.within)}
</%def>

<%def name="neighbour(piece, number, side, name, theirs, own)">
        lanes v_${name}[${piece.shared}];
        {
            ${within(piece, side)}
% for row in range(piece.shared):
            v_${name}[${row}] = v_${theirs}[${row}];
% endfor
        }
        if (RARELY(at_${own})) {
% for row in range(piece.shared):
            v_${name}[${row}] = ${piece.axis} == lane_axis ? FROM_${name}(v_${name}[${row}]) : v_${name}[${row}];
% endfor
% if piece.shared == most_shared:
            __global const real *mirror = mirrors + ${(2 * number + side // 2) * (most_shared + 1)};
            const lanes is_wall = mirror[${most_shared}] * (${piece.axis} == lane_axis ? LANE_${own} : (lanes)(1));
    % for row in range(piece.shared):
            v_${name}[${row}] = is_wall != 0 ? mirror[${row}] * v_${own}[${row}] : v_${name}[${row}];
    % endfor
% endif
        }
</%def>

<%def name="apply(piece, number)">
<% assign = "+=" if number else "=" %>
{
    NEIGHBOURS(${piece.axis});
% if piece.forth:
    LOOP (int side = ${0 if piece.shared else 1}; side < ${3 if piece.shared else 2}; ++side) {
    % for step in piece.forth:
        ${change(step, "GIVEN" if loop.first else "POINTS" if step.uses_spare else "SPARE",
                 "SPARE" if step.uses_spare else "POINTS", "=")}
    % endfor
    }
% endif
    LOOP (int o = 0; o < ${piece.outer}; ++o)
    LOOP (int i = 0; i < ${piece.inner}; ++i) {
        const long line = o * ${piece.inner} + i, start = o * ${size * piece.inner} + i;
        ${within(piece, 1)}
% if piece.shared:
        ${neighbour(piece, number, 0, "before", "upper", "lower")}
        ${neighbour(piece, number, 2, "after", "lower", "upper")}
% endif
        ${c.sums(piece.across)}
% for row in range(size):
        ${"OWN" if piece.back else "R"}(start + ${row * piece.inner}) ${"=" if piece.back else assign} v_y[${row}];
% endfor
    }
% for step in piece.back:
    ${change(step, "OWN" if step.uses_spare else "SPARE", "R" if loop.last else "SPARE" if step.uses_spare else "OWN",
             assign if loop.last else "=")}
% endfor
}
</%def>
