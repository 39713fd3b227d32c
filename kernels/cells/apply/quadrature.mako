## This template takes a piece's other directions to their quadrature points and back, one direction at a time.
## The values alternate between a cell's own slot of scratch and the spare one.
<%namespace name="c" file="/spelling.mako"/>

## Fill the slots of the cells from `first_side` to `last_side`, if the piece has quadrature points of its own.
<%def name="to_points(piece, first_side, last_side)">
% if piece.to_points:
    LOOP (int side = ${first_side}; side <= ${last_side}; ++side) {
    % for change in piece.to_points:
<%
        source, target = "SLOT(SPARE, {})", "SLOT(side, {})"
        if change.writes_spare:
            source, target = target, source
        if loop.first:
            source = "AT(PICK(blocks, side), {})"
%>
        ${multiply(change, source, target + " =")}
    % endfor
    }
% endif
</%def>

## Wait for the stencil's results, and take any that lie at quadrature points to the residual.
<%def name="from_points(piece)">
    NEXT_STAGE;
% for change in piece.from_points:
<%
    source, target = "SLOT(SPARE, {})", "SLOT(HERE, {})"
    if change.writes_spare:
        source, target = target, source
    assignment = target + " ="
    if loop.last:
        assignment = "RESIDUAL({}) +=" if piece.number else "RESIDUAL({}) ="
%>
    ${multiply(change, source, assignment)}
% endfor
</%def>

## Apply a matrix along one direction. `source` and `assignment` are C with a gap for the index of a point.
<%def name="multiply(change, source, assignment)">
    FOR_PAIRS(o, ${change.outer}, i, ${change.inner}) {
        lanes v_x[${change.columns}];
% for row in range(change.columns):
        v_x[${row}] = ${source.format(f"(o * {change.columns} + {row}) * {change.inner} + i")};
% endfor
        ${c.sums(change.sums)}
% for row in range(change.rows):
        ${assignment.format(f"(o * {change.rows} + {row}) * {change.inner} + i")} v_y[${row}];
% endfor
    }
    NEXT_STAGE;
</%def>
