## r += C w on a tile, and then r = (M + gamma C)^-1 r. C is a rate at each point, and a rate times the square of
## the value at each end of a line that lies on a side. Sides are inverted one by one (Sherman and Morrison).
<%def name="damp()">
#define EASE(point) (has_rates ? LIGHT(point) / (1 + gamma * AT(rates, point) * LIGHT(point)) : LIGHT(point))
#define SPREAD(i) (pass ? trace[i] * EASE(start + i * inner) : (lanes)(trace[i]))
    __global const lanes *rates = (__global const lanes *)(extras + entry[2] * (long)(DAMPING * LANES)) + lane;
    const int sides = entry[3];
    const bool has_rates = sides >> 12;
    if (has_rates)
        LOOP EACH(point, BLOCK)
            R(point) += AT(rates, point) * AT(w_tile, point);
    LOOP (int pass = 0; pass < 2; ++pass) {
        if (pass && (has_rates || has_mass))
            LOOP EACH(point, BLOCK)
                R(point) *= EASE(point);
        LOOP (int side = 0, inner = BLOCK / ${size}; side < ${2 * dimension}; inner /= side++ % 2 ? ${size} : 1) {
            __constant real *trace = traces + side % 2 * ${size};
            NEXT_STAGE;
            LOOP EACH(line, sides >> side & 1 && (!pass || gamma != 0) ? BLOCK / ${size} : 0) {
                const int start = line / inner * inner * ${size - 1} + line;
                const lanes rate = AT(rates, BLOCK + side * (BLOCK / ${size}) + line);
                lanes value = 0, reach = 0;
                ${"LOOP" if gpu else "for"} (int i = 0; i < ${size}; ++i) {
                    const int point = start + i * inner;
                    value += trace[i] * (pass ? R(point) : AT(w_tile, point));
                    reach += trace[i] * SPREAD(i);
                }
                value *= pass ? -gamma * rate / (1 + gamma * rate * reach) : rate;
                ${"LOOP" if gpu else "for"} (int i = 0; i < ${size}; ++i)
                    R(start + i * inner) += value * SPREAD(i);
            }
        }
        SYNC(CLK_LOCAL_MEM_FENCE | CLK_GLOBAL_MEM_FENCE);  // the result may overwrite w
    }
</%def>
