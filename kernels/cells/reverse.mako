<%inherit file="/base.mako"/>
## This kernel is the transpose of all that apply.mako does after its form. `out`, `base`, `position` and `w` hold
## a misfit's derivatives with respect to those vectors, and `force` becomes that with respect to B x + C w - f.
## The derivatives with respect to the mass and to `extras` are added to `mass_sums` and `extra_sums`.
## `kept` has the forward stage's residual, which is overwritten, and from `kept_w` on its velocity.
## `phases` has the stage's phase, and that of the stage that was transposed before it. Tiles that the stage skipped
## have no force, so any that they were given then is cleared.
<%namespace name="tiling" file="/cells/layout.mako"/>
<%namespace name="stage" file="/cells/stage.mako"/>
<%include file="/cells/stage.mako"/>
#define FOR_SIDES_BACKWARDS \
    LOOP (int side = ${2 * dimension - 1}, inner = 1; side >= 0; inner *= side-- % 2 ? 1 : ${size})
#define FOR_DAMPED_LINES \
    LOOP (int line = 0, start; start = line / inner * inner * ${size - 1} + line, \
          flags >> side & 1 && line < SIDE_LINES; ++line)
#define FOR_POINTS for (int i = 0, point = start; i < ${size}; ++i, point += inner)
#define ON_SIDE(block) AT(block, BLOCK + side * SIDE_LINES + line)

// Return the value of a line at the end that `trace` stands for.
INLINE lanes at_end(__global const lanes *block, int start, int inner, __constant real *trace)
{
    lanes value = 0;
    FOR_POINTS
        value += trace[i] * AT(block, point);
    return value;
}

<%self:kernel>
    const int16 layout, const int2 phases, __global const int *schedule, const real8 factors,
    const real16 amplitudes, __global const real *all_amplitudes,
    __global real *out, __global real *base, __global const real *position, __global real *w, __global real *force,
    __global const real *inverse_mass, __global real *mass_sums, __global real *kept, const long kept_w,
    __global const int *entries, __global const real *extras, __global real *extra_sums
</%self:kernel>
{
    ${tiling.unpack()}
    ${stage.unpack()}
    FOR_EACH(item, tiles * ITEMS) {
        const long tile = item / ITEMS;
        const int lane = item % ITEMS;
        __global const int *entry = entries + TILE_ENTRY * tile;
        const int flags = entries ? entry[DAMPING_FLAGS] : 0;
        __global lanes *force_tile = TILE(force, tile, BLOCK) + lane;
        if (schedule[2 * tile] > phases.x) {
            for (int point = 0; point < BLOCK && schedule[2 * tile] <= phases.y; ++point)
                AT(force_tile, point) = 0;
            continue;
        }
        __global lanes *residual = TILE(kept, tile, BLOCK) + lane;
        __global lanes *mass_tile = TILE(mass_sums, tile, BLOCK) + lane;
        ${transpose_update()}
        if (flags) {
            __global const lanes *rates = TILE(extras, entry[RATE_BLOCK], RATE_ROWS) + lane;
            __global lanes *rate_sums = TILE(extra_sums, entry[RATE_BLOCK], RATE_ROWS) + lane;
            ${transpose_inverse_damping()}
            ${transpose_damping()}
        }
        ${transpose_loads()}
    }
}

## Transpose the update and the division by the mass.
<%def name="transpose_update()">
        __global lanes *base_tile = TILE(base, tile, BLOCK) + lane;
        for (int point = 0; point < BLOCK; ++point) {
            lanes adjoint = AT(TILE(out, tile, BLOCK) + lane, point);
            if (position)
                adjoint += drift * AT(TILE(position, tile, BLOCK) + lane, point);
            if (base)
                AT(base_tile, point) = base == out ? adjoint : AT(base_tile, point) + adjoint;
            adjoint = alpha * INVERSE_MASS(point) * adjoint;
            AT(force_tile, point) = adjoint;
            if (mass_sums && !flags)
                AT(mass_tile, point) -= adjoint * AT(residual, point);
        }
</%def>

## Transpose the Sherman-Morrison corrections, and take the residual back to what it was before each.
<%def name="transpose_inverse_damping()">
            FOR_SIDES_BACKWARDS {
                __constant real *trace = traces + side % 2 * ${size};
                FOR_DAMPED_LINES {
                    const lanes rate = gamma * ON_SIDE(rates);
                    const lanes residual_end = at_end(residual, start, inner, trace);
                    lanes trace_norm = 0;
                    FOR_POINTS
                        trace_norm += trace[i] * trace[i] * INVERSE_MASS(point);
                    const lanes force_end = at_end(force_tile, start, inner, trace) / (1 + rate * trace_norm);
                    ON_SIDE(rate_sums) -= gamma * force_end * residual_end;
                    FOR_POINTS {
                        AT(force_tile, point) -= rate * trace[i] * INVERSE_MASS(point) * force_end;
                        const lanes change = rate * trace[i] * INVERSE_MASS(point) * residual_end;
                        AT(residual, point) += change;
                        if (mass_sums)
                            AT(mass_tile, point) += AT(force_tile, point) * change;
                    }
                }
            }
            LOOP (int point = 0; mass_sums && point < BLOCK; ++point)
                AT(mass_tile, point) -= AT(force_tile, point) * AT(residual, point);
</%def>

## Transpose the term C w on the sides. A problem with rates inside the cells has no gradient.
<%def name="transpose_damping()">
            FOR_SIDES_BACKWARDS {
                __constant real *trace = traces + side % 2 * ${size};
                FOR_DAMPED_LINES {
                    const lanes force_end = at_end(force_tile, start, inner, trace);
                    const lanes w_end = at_end(TILE(kept + kept_w, tile, BLOCK) + lane, start, inner, trace);
                    ON_SIDE(rate_sums) += force_end * w_end;
                    FOR_POINTS
                        AT(TILE(w, tile, BLOCK) + lane, point) += ON_SIDE(rates) * trace[i] * force_end;
                }
            }
</%def>

## Transpose the loads with respect to their shapes.
<%def name="transpose_loads()">
        for (int index = 0; entries && index < entry[LOAD_COUNT]; ++index) {
            __global const int *load = entries + entry[FIRST_LOAD] + LOAD_ENTRY * index;
            const real amplitude = amplitude_of(load[LOAD_SIGNAL], amplitudes, all_amplitudes);
            for (int point = 0; point < BLOCK; ++point)
                AT(TILE(extra_sums, load[LOAD_BLOCK], BLOCK) + lane, point) -= amplitude * AT(force_tile, point);
        }
</%def>
