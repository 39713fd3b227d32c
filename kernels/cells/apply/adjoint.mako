## This template has the cell kernel's two services to a gradient (see mrdg_cl/cells/adjoint.py).

## In a forward stage, copy the residual, x and w to `kept`. A vector whose start is negative is not needed.
<%def name="keep_stage()">
        if (RARELY(kept != 0)) {
            LOOP EACH(point, kept_residual >= 0 ? BLOCK : 0)
                AT(TILE(kept + kept_residual, tile, BLOCK) + lane, point) = RESIDUAL(point);
            LOOP EACH(point, kept_x >= 0 ? BLOCK : 0)
                AT(TILE(kept + kept_x, tile, BLOCK) + lane, point) = AT(TILE(x, tile, BLOCK) + lane, point);
            LOOP EACH(point, kept_w >= 0 && has_extras && entry[DAMPING_FLAGS] ? BLOCK : 0)
                AT(TILE(kept + kept_w, tile, BLOCK) + lane, point) = AT(w_tile, point);
        }
</%def>

## In a forward stage, keep x = 0 for a cell that is skipped, since the transposed stage may read it as a neighbour.
<%def name="keep_quiet_cell()">
        LOOP EACH(point, kept && kept_x >= 0 ? BLOCK : 0)
            AT(TILE(kept + kept_x, tile, BLOCK) + lane, point) = 0;
</%def>

## In a transposed stage, add the derivatives with respect to one line's weights to `weight_sums`.
## The diffusion form is bilinear in the slopes and jumps of two vectors. Those of the adjoint state x are at hand,
## and the caller's body computes those of the kept forward state.
<%def name="correlate(piece)">
<% points = piece.weights - 1 %>
        __global lanes *sums = TILE(weight_sums, tile, ${weight_rows}) + lane;
        const lanes *x_slope = v_slope;
        const lanes *x_lifted = v_lifted;
        const lanes x_lower_jump = v_lower_face[0];
        const lanes x_upper_jump = v_upper_face[0];
        {
            ${caller.body()}
% for row in range(points):
            AT(sums, ${piece.first_weight} + line * ${piece.weights} + ${row}) += ${literal(flux_weights[row])}
                * (x_lifted[${row}] * v_slope[${row}] + x_slope[${row}] * (v_lifted[${row}] - v_slope[${row}]));
% endfor
            AT(sums, ${piece.first_weight} + line * ${piece.weights} + ${points})
                += x_lower_jump * v_lower_face[0] + x_upper_jump * v_upper_face[0];
        }
</%def>
