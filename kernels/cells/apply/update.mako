## This template ends a tile: it sets out = base + alpha r, and then position += drift out. If the position is x
## itself, which other tiles still read, its new values go to the vector that is passed as `position`.
<%def name="write()">
        __global lanes *out_tile = TILE(out, tile, BLOCK) + lane;
        __global lanes *position_tile = TILE(position, tile, BLOCK) + lane;
        __global const lanes *base_tile = TILE(base, tile, BLOCK) + lane;
        __global const lanes *old_position = operands & MOVES_X ? TILE(x, tile, BLOCK) + lane : position_tile;
        if (has_position)
            for EACH(point, BLOCK) {
                const lanes result = AT(base_tile, point) + alpha * RESIDUAL(point);
                AT(out_tile, point) = result;
                AT(position_tile, point) = AT(old_position, point) + drift * result;
            }
        else if (has_base)
            for EACH(point, BLOCK)
                AT(out_tile, point) = AT(base_tile, point) + alpha * RESIDUAL(point);
        else
            for EACH(point, BLOCK)
                AT(out_tile, point) = alpha * RESIDUAL(point);
        NEXT_STAGE;
</%def>

## Divide by the mass and write the results in one pass, for the steps of a shot.
<%def name="divide_and_move_x()">
        __global const lanes *restrict x_tile = TILE(x, tile, BLOCK) + lane;
        __global const lanes *restrict mass_tile = TILE(inverse_mass, tile, BLOCK) + lane;
        __global const lanes *base_tile = TILE(base, tile, BLOCK) + lane;
        __global lanes *out_tile = TILE(out, tile, BLOCK) + lane;
        __global lanes *restrict moved_tile = TILE(position, tile, BLOCK) + lane;
        for EACH(point, BLOCK) {
            const lanes result = AT(base_tile, point) + alpha * (RESIDUAL(point) * AT(mass_tile, point));
            AT(out_tile, point) = result;
            STORE_ONCE(AT(moved_tile, point), AT(x_tile, point) + drift * result);
        }
</%def>
