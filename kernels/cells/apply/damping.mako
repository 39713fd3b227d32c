## This template adds C w to a tile's residual r, and then sets r = (M + gamma C)^-1 r. The damping C has a rate at
## each point, and a rank-one term for each line that ends on a side: a rate times the square of the value there.
<%def name="divide_by_mass()">
        if (has_mass && !is_damped)
            for EACH(point, BLOCK)
                RESIDUAL(point) *= INVERSE_MASS(point);
        if (is_damped) {
            ${damp()}
        }
</%def>

## The first pass adds C w. The second inverts the diagonal, and then the sides one by one (Sherman and Morrison).
<%def name="damp()">
    __global const lanes *rates =
        (__global const lanes *)(extras + entry[RATE_BLOCK] * (long)(RATE_ROWS * LANES)) + lane;
    const int flags = entry[DAMPING_FLAGS];
    const bool has_volume_rates = flags >> VOLUME_BIT;
    if (has_volume_rates)
        LOOP EACH(point, BLOCK)
            RESIDUAL(point) += AT(rates, point) * AT(w_tile, point);
    LOOP (int pass = 0; pass < 2; ++pass) {
        if (pass && (has_volume_rates || has_mass))
            LOOP EACH(point, BLOCK)
                RESIDUAL(point) *= ${inverse_diagonal("point")};
        LOOP (int side = 0, inner = SIDE_LINES; side < ${2 * dimension}; inner /= side++ % 2 ? ${size} : 1) {
            __constant real *trace = traces + side % 2 * ${size};
            NEXT_STAGE;
            LOOP EACH(line, flags >> side & 1 && (!pass || gamma != 0) ? SIDE_LINES : 0) {
                const int start = line / inner * inner * ${size - 1} + line;
                const lanes rate = AT(rates, BLOCK + side * SIDE_LINES + line);
                lanes value = 0;
                lanes trace_norm = 0;
                SHORT_LOOP (int i = 0; i < ${size}; ++i) {
                    const int point = start + i * inner;
                    value += trace[i] * (pass ? RESIDUAL(point) : AT(w_tile, point));
                    trace_norm += trace[i] * ${lifted_trace()};
                }
                value *= pass ? -gamma * rate / (1 + gamma * rate * trace_norm) : rate;
                SHORT_LOOP (int i = 0; i < ${size}; ++i)
                    RESIDUAL(start + i * inner) += value * ${lifted_trace()};
            }
        }
        SYNC(CLK_LOCAL_MEM_FENCE | CLK_GLOBAL_MEM_FENCE);  // the result may overwrite w
    }
</%def>

## Write the inverse of M + gamma C at a point, without the sides.
<%def name="inverse_diagonal(point)">(has_volume_rates
    ? INVERSE_MASS(${point}) / (1 + gamma * AT(rates, ${point}) * INVERSE_MASS(${point}))
    : INVERSE_MASS(${point}))</%def>

## Write the share of a side's value that goes to the line's point i in this pass.
<%def name="lifted_trace()">(pass ? trace[i] * ${inverse_diagonal("start + i * inner")} : (lanes)(trace[i]))</%def>
