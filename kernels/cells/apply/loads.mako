## This template subtracts the loads f from a tile's residual, and adds the work that they do to `partials`.
## It declares the tile's `entry` and `w_tile`, which the damping and the adjoint use too.
<%def name="subtract()">
        __global const int *entry = entries + TILE_ENTRY * tile;
        __global const lanes *w_tile = TILE(w, tile, BLOCK) + lane;
        const int first_load = has_extras ? entry[FIRST_LOAD] : 0;
        const int loads = has_extras ? entry[LOAD_COUNT] : 0;
        LOOP (int load = first_load; load < first_load + LOAD_ENTRY * loads; load += LOAD_ENTRY) {
            const real amplitude = amplitude_of(entries[load + LOAD_SIGNAL], amplitudes, all_amplitudes);
            __global const lanes *shape = TILE(extras, entries[load + LOAD_BLOCK], BLOCK) + lane;
            lanes power = 0;
            lanes square = 0;
            for EACH(point, BLOCK) {
                const lanes f = amplitude * AT(shape, point);
                RESIDUAL(point) -= f;
                power += (scale * f) * (scale * AT(w_tile, point));
                square += (scale * share * f) * (scale * share * f);
            }
            // The load works on the present velocity, and on the velocity that it adds within the step.
            if (share != 0)
                partials[worker] += share * fabs(sum_of_lanes(power)) + loads * sum_of_lanes(square);
        }
</%def>
