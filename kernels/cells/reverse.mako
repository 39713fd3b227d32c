<%inherit file="/base.mako"/>
## The transpose of all that cells/apply.mako does after its form. The vectors hold derivatives of a misfit.
## `pull` becomes the derivative with respect to B x + C w - f. Those with respect to the mass and to `extras` are
## added to their sums. `kept` has the stage's r, and from `kept_w` on its w; it is used up.
<%include file="/cells/tiles.mako"/>
#define FOR_SIDE_LINES(side) \
    LOOP (int line = 0, start; start = line / inner * inner * ${size - 1} + line, \
          sides >> side & 1 && line < BLOCK / ${size}; ++line)
#define ON_SIDE(block) AT(block, BLOCK + side * (BLOCK / ${size}) + line)
#define FOR_POINTS for (int i = 0, point = start; i < ${size}; ++i, point += inner)

INLINE lanes at_end(__global const lanes *block, int start, int inner, __constant real *trace)
{
    lanes value = 0;
    FOR_POINTS
        value += trace[i] * AT(block, point);
    return value;
}

<%self:kernel>
    const int8 layout, const real4 factors, const real16 amplitudes, __global const real *more_amplitudes,
    __global real *out, __global real *base, __global const real *position, __global real *w, __global real *all_pull,
    __global const real *inverse_mass, __global real *mass_sums, __global real *kept, const long kept_w,
    __global const int *entries, __global const real *extras, __global real *extra_sums
</%self:kernel>
{
    OPEN_LAYOUT;
    const real alpha = factors.s0, gamma = factors.s1, drift = factors.s2;
    const bool has_mass = inverse_mass != 0;
    FOR_EACH(item, tiles * ITEMS) {
        const long tile = item / ITEMS;
        const int lane = item % ITEMS, sides = entries ? entries[4 * tile + 3] : 0;
        __global lanes *pull = TILE(all_pull, tile, BLOCK) + lane, *r = TILE(kept, tile, BLOCK) + lane;
        __global lanes *start = TILE(base, tile, BLOCK) + lane, *masses = TILE(mass_sums, tile, BLOCK) + lane;
        for (int point = 0; point < BLOCK; ++point) {
            lanes whole = AT(TILE(out, tile, BLOCK) + lane, point);
            if (position)
                whole += drift * AT(TILE(position, tile, BLOCK) + lane, point);
            if (base)
                AT(start, point) = base == out ? whole : AT(start, point) + whole;
            AT(pull, point) = whole = alpha * LIGHT(point) * whole;
            if (mass_sums && !sides)
                AT(masses, point) -= whole * AT(r, point);
        }
        if (sides) {
            __global const lanes *rates = TILE(extras, entries[4 * tile + 2], DAMPING) + lane;
            __global lanes *rate_sums = TILE(extra_sums, entries[4 * tile + 2], DAMPING) + lane;
            LOOP (int side = ${2 * dimension - 1}, inner = 1; side >= 0; inner *= side-- % 2 ? 1 : ${size}) {
                __constant real *trace = traces + side % 2 * ${size};
                FOR_SIDE_LINES(side) {
                    const lanes rate = gamma * ON_SIDE(rates), found = at_end(r, start, inner, trace);
                    lanes reach = 0;
                    FOR_POINTS
                        reach += trace[i] * trace[i] * LIGHT(point);
                    const lanes pulled = at_end(pull, start, inner, trace) / (1 + rate * reach);
                    ON_SIDE(rate_sums) -= gamma * pulled * found;
                    FOR_POINTS {
                        AT(pull, point) -= rate * trace[i] * LIGHT(point) * pulled;
                        // Back to r as it was before this side.
                        const lanes change = rate * trace[i] * LIGHT(point) * found;
                        AT(r, point) += change;
                        if (mass_sums)
                            AT(masses, point) += AT(pull, point) * change;
                    }
                }
            }
            LOOP (int point = 0; mass_sums && point < BLOCK; ++point)
                AT(masses, point) -= AT(pull, point) * AT(r, point);
            LOOP (int side = ${2 * dimension - 1}, inner = 1; side >= 0; inner *= side-- % 2 ? 1 : ${size}) {
                __constant real *trace = traces + side % 2 * ${size};
                FOR_SIDE_LINES(side) {
                    const lanes pulled = at_end(pull, start, inner, trace);
                    ON_SIDE(rate_sums) += pulled * at_end(TILE(kept + kept_w, tile, BLOCK) + lane, start, inner, trace);
                    FOR_POINTS
                        AT(TILE(w, tile, BLOCK) + lane, point) += ON_SIDE(rates) * trace[i] * pulled;
                }
            }
        }
        for (int load = 0; entries && load < entries[4 * tile + 1]; ++load) {
            __global const int *entry = entries + entries[4 * tile] + 2 * load;
            const real amplitude = amplitude_of(entry[0], amplitudes, more_amplitudes);
            for (int point = 0; point < BLOCK; ++point)
                AT(TILE(extra_sums, entry[1], BLOCK) + lane, point) -= amplitude * AT(pull, point);
        }
    }
}
