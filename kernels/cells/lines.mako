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
            v_${theirs}[${row}] = ${piece.axis} == lane_axis ? FROM_${theirs}(v_${theirs}[${row}]) : v_${theirs}[${row}];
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

## Finds the face below the cell `side`, from v_below, and leaves all that is carried for that cell in `into`.
<%def name="meet(piece, number, side, into)">
        ${within(piece, side)}
        lanes v_above[${piece.shared}];
        ${copy("above", "lower", piece.shared)}
        ${at_edge(piece, number, *(("lower", "below", "above") if side == 1 else ("upper", "above", "below")))}
        ${c.sums(piece.face)}
% for name, rows in piece.carried.items():
        ${copy(into + name, "face" if name == "lower_face" else name, rows)}
% endfor
</%def>

## What the cell's line needs: from the ring, or afresh at the start of a brick. Then the same for the next cell.
<%def name="march(piece, number)">
        lanes v_below[${piece.shared}], v_upper_face[${len(piece.face[-1].rows)}];
% for name, rows in piece.carried.items():
        lanes v_own_${name}[${rows}], v_next_${name}[${rows}];
% endfor
        if (starting) {
            {
                ${within(piece, 0)}
                ${copy("below", "upper", piece.shared)}
            }
            ${meet(piece, number, 1, "own_")}
        } else {
% for place, (name, row) in enumerate(piece.ring):
            v_own_${name}[${row}] = ring[line * ${len(piece.ring)} + ${place}];
% endfor
        }
        ${copy("below", "own_upper", piece.shared)}
        {
            ${meet(piece, number, 2, "next_")}
            ${copy("upper_face", "face", len(piece.face[-1].rows))}
        }
% for place, (name, row) in enumerate(piece.ring if not gpu else []):
        ring[line * ${len(piece.ring)} + ${place}] = v_next_${name}[${row}];
% endfor
% for name, rows in piece.carried.items():
        const lanes *v_${name} = v_own_${name};
% endfor
        ${weights(piece, 1)}
</%def>

<%def name="apply(piece, number)">
<% assign = "+=" if number else "=" %>
{
    NEIGHBOURS(${piece.axis});
    RING(${piece.axis}, ${piece.outer * piece.inner * len(piece.ring)});
% if piece.forth:
    LOOP (int side = ${"starting ? 0 : 2" if piece.face else 1}; side < ${3 if piece.face else 2}; ++side) {
    % for step in piece.forth:
        ${change(step, "GIVEN" if loop.first else "POINTS" if step.uses_spare else "SPARE",
                 "SPARE" if step.uses_spare else "POINTS", "=")}
    % endfor
    }
% endif
    LOOP (long o = 0; o < ${piece.outer}; ++o)
    LOOP (long i = 0; i < ${piece.inner}; ++i) {
        const long line = o * ${piece.inner} + i, start = o * ${size * piece.inner} + i;
        ${march(piece, number) if piece.face else within(piece, 1)}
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
