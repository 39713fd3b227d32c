## A piece of a form (see operators/lowering/cells/piece.py) on one tile. It adds to r, or if it is the first sets r.
<%namespace name="c" file="/spelling.mako"/>
<%namespace name="stretch" file="/cells/stretch.mako"/>

<%def name="change(step, source, target, assign)">
    FOR_PAIRS(o, ${step.outer}, i, ${step.inner}) {
        lanes v_x[${step.columns}];
% for row in range(step.columns):
        v_x[${row}] = ${source}((o * ${step.columns} + ${row}) * ${step.inner} + i);
% endfor
        ${c.sums(step.sums)}
% for row in range(step.rows):
        ${target}((o * ${step.rows} + ${row}) * ${step.inner} + i) ${assign} v_y[${row}];
% endfor
    }
    NEXT_STAGE;
</%def>

<%def name="weights(piece, side)">
        lanes v_weight[${piece.weights}];
% for row in range(piece.weights):
        v_weight[${row}] = AT(OF(weighed, ${side}), ${piece.first_weight} + line * ${piece.weights} + ${row});
% endfor
</%def>

## The first part of the stencil, in the cell before (0), the cell itself (1) or the cell after (2).
<%def name="within(piece, side, is_plain=False)">
        lanes v_x[${size}];
% for row in range(size):
    % if piece.forth:
        v_x[${row}] = POINTS(${side}, start + ${row * piece.inner});
    % else:
        v_x[${row}] = AT(OF(blocks, ${side}), start + ${row * piece.inner});
    % endif
% endfor
        ${weights(piece, side)}
% if piece.axis in stretched and not is_plain:
        ${stretch.before_within(piece, side)}
        ${c.sums(piece.within)}
        ${stretch.after_within(piece, side)}
% else:
        ${c.sums(piece.within)}
% endif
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
        ${ring}[line * ${len(piece.ring)} + ${loop.index}] = v_${"face" if name == "lower_face" else name}[${row}];
% endfor
</%def>

<%def name="recall(piece, wanted, ring, called)">
        lanes v_${called}[${piece.carried[wanted]}];
% for name, row in piece.ring:
    % if name == wanted:
        v_${called}[${row}] = ${ring}[line * ${len(piece.ring)} + ${loop.index}];
    % endif
% endfor
</%def>

<%def name="finish(piece, number)">
<% target, assign = ("OWN", "=") if piece.back else ("R", "+=" if number else "=") %>
% if piece.axis in stretched:
        ${stretch.before_across(piece)}
        ${c.sums(piece.across)}
        ${stretch.after_across(piece)}
% else:
        ${c.sums(piece.across)}
% endif
% if correlates:
        ${correlate(piece, number)}
% endif
% for row in range(size):
        ${target}(start + ${row * piece.inner}) ${assign} v_y[${row}];
% endfor
</%def>

## Each part of the stencil has a loop of its own, since short chains keep a CPU's pipelines full.
<%def name="with_rings(piece, number)">
    if (starting)
        FOR_LINES(${piece.outer}, ${piece.inner}) {
            lanes v_below[${piece.shared}];
            {
                ${within(piece, 0)}
                ${copy("below", "upper", piece.shared)}
            }
            ${meet(piece, number, 1, "own")}
        }
    FOR_LINES(${piece.outer}, ${piece.inner}) {
        ${recall(piece, "upper", "own", "below")}
        ${meet(piece, number, 2, "next")}
        FETCH(weighed[2] + rows + ${piece.first_weight}, line, ${piece.weights});
% if not piece.forth:
        FETCH(blocks[2] + BLOCK, line, ${size});
% endif
    }
    FOR_LINES(${piece.outer}, ${piece.inner}) {
% for name in piece.carried:
        ${recall(piece, name, "own", name)}
% endfor
        ${recall(piece, "lower_face", "next", "upper_face")}
        ${weights(piece, 1)}
% if not piece.forth and number < 2:
        FETCH(TILE(${"position" if number else "out"}, tile, BLOCK), line, ${size});
% endif
        ${finish(piece, number)}
    }
</%def>

## With nothing carried from cell to cell. The neighbours come first, one by one, to save registers.
<%def name="both_faces(piece, number, is_plain=False)">
        lanes v_before[${piece.shared}], v_after[${piece.shared}] = {0};
        ${"LOOP" if gpu else "for"} (int side = 0; side < 3; side += 2) {
            ${within(piece, "side", is_plain)}
            ${copy("before", "after", piece.shared)}
% for row in range(piece.shared):
            v_after[${row}] = side ? v_lower[${row}] : v_upper[${row}];
% endfor
        }
        ${within(piece, 1, is_plain)}
% for end, below, above in (("lower", "before", "lower"), ("upper", "upper", "after")):
        lanes v_${end}_face[${piece.carried["lower_face"]}];
        {
            lanes v_below[${piece.shared}], v_above[${piece.shared}];
            ${copy("below", below, piece.shared)}
            ${copy("above", above, piece.shared)}
            ${at_edge(piece, number, end, *(("below", "above") if loop.first else ("above", "below")))}
            ${c.sums(piece.face)}
            ${copy(f"{end}_face", "face", piece.carried["lower_face"])}
        }
% endfor
</%def>

## The diffusion form is bilinear in the slopes and jumps of two vectors. Those of x are there already.
<%def name="correlate(piece, number)">
<% points = piece.weights - 1 %>
        __global lanes *sums = TILE(weight_sums, tile, rows) + lane;
        const lanes *x_slope = v_slope, *x_lifted = v_lifted, x_lower = v_lower_face[0], x_upper = v_upper_face[0];
        {
            __global const lanes *blocks[] = AROUND(kept + kept_starts.s1, BLOCK);
            ${both_faces(piece, number, True)}
            ${c.sums(piece.across)}
% for row in range(points):
            AT(sums, ${piece.first_weight} + line * ${piece.weights} + ${row}) += ${literal(flux_weights[row])}
                * (x_lifted[${row}] * v_slope[${row}] + x_slope[${row}] * (v_lifted[${row}] - v_slope[${row}]));
% endfor
            AT(sums, ${piece.first_weight} + line * ${piece.weights} + ${points})
                += x_lower * v_lower_face[0] + x_upper * v_upper_face[0];
        }
</%def>

<%def name="apply(piece, number)">
{
    NEIGHBOURS(${piece.axis});
% if piece.axis in stretched:
    ${stretch.open(piece)}
% endif
% if not gpu:
    RING(${piece.axis}, ${piece.outer * piece.inner}, ${len(piece.ring)});
% endif
% if piece.forth:
<% first = 0 if gpu else "starting ? 0 : 2" %>
    LOOP (int side = ${first if piece.face else 1}; side < ${3 if piece.face else 2}; ++side) {
    % for step in piece.forth:
        ${change(step, "GIVEN" if loop.first else "FOUND" if step.uses_spare else "SPARE",
                 "SPARE" if step.uses_spare else "FOUND", "=")}
    % endfor
    }
% endif
% if piece.face and not gpu:
    ${with_rings(piece, number)}
% else:
    FOR_LINES(${piece.outer}, ${piece.inner}) {
        ${both_faces(piece, number) if piece.face else within(piece, 1)}
        ${finish(piece, number)}
    }
% endif
    NEXT_STAGE;
% for step in piece.back:
    ${change(step, "OWN" if step.uses_spare else "SPARE", "R" if loop.last else "SPARE" if step.uses_spare else "OWN",
             "+=" if loop.last and number else "=")}
% endfor
}
</%def>
