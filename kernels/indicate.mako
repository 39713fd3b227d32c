<%inherit file="/base.mako"/>
## For each element: its indicator, and the square of its present size, both times `scale`.
## The size is |u| + tau |w|. With a residual g, the indicator also looks one Euler step ahead.
## Nor is it less than |u| times the element's rate, which is rates[axis] on [0, 1] and doubles with each halving.
<%include file="/grid/table.mako"/>
<%
    team = min(16, 1 << (block.bit_length() - 1)) if gpu else 1
    width = 1 if gpu else max(w for w in (1, 2, 4, 8) if block % w == 0)
    kind = f"real{width}" if width > 1 else "real"
    load = (f"vload{width}(i, {{}} + start)" if width > 1 else "{}[start + i]").format
    names = ["u", "w"][:fields]
    ahead = dict(zip(names, ["u_i + dt * w_i", "w_i - dt * g_i"] if fields == 2 else ["u_i - dt * g_i"])) if predict else {}
%>
INLINE real across(${kind} v)
{
    return ${" + ".join(f"v.s{lane}" for lane in range(width)) if width > 1 else "v"};
}

__kernel void run(const int count, __global const ulong *keys, VECTOR(u), VECTOR(w), VECTOR(g), const real4 settings,
                  const real8 rates, __global real2 *indicators)
{
    OPEN(u);
    OPEN(w);
    OPEN(g);
    const real scale = settings.x, tau = settings.y, dt = settings.z, present_weight = settings.w;
% if gpu:
    // A team of neighbouring work-items reads each block.
    __local real4 partial[${group_size}];
    const int team = min(${team}, (int)get_local_size(0)), member = get_local_id(0) % team;
    for (long first = 0; first < count; first += get_global_size(0) / team) {
        const long slot = first + get_global_id(0) / team;
% else:
    const int team = 1, member = 0;
    FOR_EACH(slot, count) {
% endif
        const long start = slot * ${block};
        ${kind} u_now = 0, w_now = 0, u_ahead = 0, w_ahead = 0;
        for (int i = member; slot < count && i < ${block // width}; i += team) {
% for name in names + ["g"] * predict:
            const ${kind} ${name}_i = scale * ${load(name)};
% endfor
% for name in names:
            ${name}_now += ${name}_i * ${name}_i;
% endfor
% for name, value in ahead.items():
            ${name}_ahead += (${value}) * (${value});
% endfor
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
