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

<%def name="weights(piece, side)">
        lanes v_weight[${piece.weights}];
% for row in range(piece.weights):
        v_weight[${row}] = AT(weighed[${side}], ${piece.first_weight} + line * ${piece.weights} + ${row});
% endfor
</%def>

## The first part of the stencil, in the cell before (0), the cell itself (1) or the cell after (2).
<%def name="within(piece, side)">
        lanes v_x[${size}];
% for row in range(size):
    % if piece.forth:
        v_x[${row}] = scratch[BLOCK + ${side} * AT_POINTS + start + ${row * piece.inner}];
    % else:
        v_x[${row}] = AT(blocks[${side}], start + ${row * piece.inner});
    % endif
% endfor
        ${weights(piece, side)}
        ${c.sums(piece.within)}
</%def>

<%def name="copy(target, source, rows)">
% for row in range(rows):
        v_${target}[${row}] = v_${source}[${row}];
% endfor
</%def>

## Past the end of a lane's stretch, `theirs` comes from the next lane, or at a wall from a mirror of `own`.
<%def name="at_edge(piece, number, end, theirs, own)">
        if (RARELY(at_${end})) {
% for row in range(piece.shared):
            if (${piece.axis} == lane_axis)
                v_${theirs}[${row}] = FROM_${theirs}(v_${theirs}[${row}]);
% endfor
% if piece.shared == most_shared:
            __global const real *mirror = mirrors + ${(2 * number + (end == "upper")) * (most_shared + 1)};
            const lanes is_wall = mirror[${most_shared}] * (${piece.axis} == lane_axis ? LANE_${end} : (lanes)(1));
    % for row in range(piece.shared):
            v_${theirs}[${row}] = is_wall != 0 ? mirror[${row}] * v_${own}[${row}] : v_${theirs}[${row}];
    % endfor
% endif
        }
</%def>

## Finds the face below the cell `side`, from v_below, and keeps all that is carried for that cell in `ring`.
<%def name="meet(piece, number, side, ring)">
        ${within(piece, side)}
        lanes v_above[${piece.shared}];
        ${copy("above", "lower", piece.shared)}
        ${at_edge(piece, number, *(("lower", "below", "above") if side == 1 else ("upper", "above", "below")))}
        ${c.sums(piece.face)}
% for name, row in piece.ring:
        ${ring}[CARRIED(${loop.index}, ${len(piece.ring)})] = v_${"face" if name == "lower_face" else name}[${row}];
% endfor
</%def>

<%def name="recall(piece, wanted, ring, called)">
        lanes v_${called}[${piece.carried[wanted]}];
% for name, row in piece.ring:
    % if name == wanted:
        v_${called}[${row}] = ${ring}[CARRIED(${loop.index}, ${len(piece.ring)})];
    % endif
% endfor
</%def>

<%def name="apply(piece, number)">
<% assign = "+=" if number else "=" %>
{
    NEIGHBOURS(${piece.axis});
    RING(${piece.axis}, ${piece.outer * piece.inner}, ${len(piece.ring)});
% if piece.forth:
    LOOP (int side = ${"starting ? 0 : 2" if piece.face else 1}; side < ${3 if piece.face else 2}; ++side) {
    % for step in piece.forth:
        ${change(step, "GIVEN" if loop.first else "POINTS" if step.uses_spare else "SPARE",
                 "SPARE" if step.uses_spare else "POINTS", "=")}
    % endfor
    }
% endif
    FOR_WHOLE(${piece.outer}, ${piece.inner}) {
% if piece.face:
    if (starting)
        FOR_PART(${piece.outer}, ${piece.inner}) {
            lanes v_below[${piece.shared}];
            {
                ${within(piece, 0)}
                ${copy("below", "upper", piece.shared)}
            }
            ${meet(piece, number, 1, "own")}
        }
    FOR_PART(${piece.outer}, ${piece.inner}) {
        ${recall(piece, "upper", "own", "below")}
        ${meet(piece, number, 2, "next")}
        FETCH(weighed[2] + rows + ${piece.first_weight}, line, ${piece.weights});
    % if not piece.forth:
        FETCH(blocks[2] + BLOCK, line, ${size});
    % endif
    }
% endif
    FOR_PART(${piece.outer}, ${piece.inner}) {
% if piece.face:
    % for name in piece.carried:
        ${recall(piece, name, "own", name)}
    % endfor
        ${recall(piece, "lower_face", "next", "upper_face")}
        ${weights(piece, 1)}
% else:
        ${within(piece, 1)}
% endif
        ${c.sums(piece.across)}
% if not piece.forth and number < 2:
        FETCH(TILE(${"position" if number else "out"}, tile, BLOCK), line, ${size});
% endif
% for row in range(size):
        ${"OWN" if piece.back else "R"}(start + ${row * piece.inner}) ${"=" if piece.back else assign} v_y[${row}];
% endfor
    }
    }
% for step in piece.back:
    ${change(step, "OWN" if step.uses_spare else "SPARE", "R" if loop.last else "SPARE" if step.uses_spare else "OWN",
             assign if loop.last else "=")}
% endfor
}
</%def>
