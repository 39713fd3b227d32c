<%inherit file="/base.mako"/>
## For each element: its indicator, and the square of its present size, both times `scale`.
## The size is |u| + tau |w|. With a residual g, the indicator also looks one Euler step ahead.
## The constant's coefficient is weighed by rates.s7, since an offset carries no wave.
## Nor is it less than |u| times the element's rate, which is rates[axis] on [0, 1] and doubles with each halving.
<%include file="/grid/table.mako"/>
<%namespace name="c" file="/spelling.mako"/>
typedef ${c.kind(width)} part;

INLINE real across(part v)
{
    return ${" + ".join(f"v.s{lane}" for lane in range(width)) if width > 1 else "v"};
}

<%self:kernel>
    const int count, __global const ulong *keys, VECTOR(u), VECTOR(w), VECTOR(g),
    const real4 settings, const real8 rates, __global real2 *indicators
</%self:kernel>
{
    OPEN(u);
    OPEN(w);
    OPEN(g);
    const real scale = settings.x, tau = settings.y, dt = settings.z, present_weight = settings.w;
    const part of_root = scale * (part)(${", ".join(["rates.s7"] + ["1"] * (width - 1))});
% if gpu:
    // A team of neighbouring work-items reads each block.
    __local real4 partial[${group_size}];
    const int team = min(${min(16, 1 << (block.bit_length() - 1))}, (int)get_local_size(0));
    const int member = get_local_id(0) % team;
    for (long first = 0; first < count; first += workers / team) {
        const long slot = first + worker / team;
% else:
    const int team = 1, member = 0;
    FOR_EACH(slot, count) {
% endif
        const bool is_root = slot < count && keys[slot] == 0;
        part u_now = 0, w_now = 0, u_ahead = 0, w_ahead = 0;
        for (int component = 0; component < ${components}; ++component)
        for (int i = member; slot < count && i < ${block // width}; i += team) {
            const long start = ((long)component * count + slot) * ${block};
            const part weight = i == 0 && is_root ? of_root : (part)(scale);
            const part u_i = weight * ${c.load(width, f"u + start + {width} * i")};
            u_now += u_i * u_i;
% if fields == 2:
            const part w_i = weight * ${c.load(width, f"w + start + {width} * i")};
            w_now += w_i * w_i;
% endif
% if predict:
            const part g_i = weight * ${c.load(width, f"g + start + {width} * i")};
    % if fields == 2:
            u_ahead += (u_i + dt * w_i) * (u_i + dt * w_i);
            w_ahead += (w_i - dt * g_i) * (w_i - dt * g_i);
    % else:
            u_ahead += (u_i - dt * g_i) * (u_i - dt * g_i);
    % endif
% endif
        }
        real4 squares = (real4)(across(u_now), across(w_now), across(u_ahead), across(w_ahead));
% if gpu:
        partial[get_local_id(0)] = squares;
        barrier(CLK_LOCAL_MEM_FENCE);
        for (int other = 1; member == 0 && other < team; ++other)
            squares += partial[get_local_id(0) + other];
        barrier(CLK_LOCAL_MEM_FENCE);
% endif
        const real4 norms = sqrt(squares);
        const real size = norms.x + tau * norms.y;
        if (member == 0 && slot < count) {
            real indicator = max(present_weight * size, norms.z + tau * norms.w);
% for axis in range(dimension):
            indicator = max(indicator, norms.x * rates.s${axis} * (1 << depth_of(number_in(keys[slot], ${axis}))));
% endfor
            indicators[slot] = (real2)(indicator, size * size);
        }
    }
}
