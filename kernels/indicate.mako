<%inherit file="/base.mako"/>
## This kernel writes two reals for each element: its refinement indicator, and the square of its present size.
## The size is scale * (|u| + tau |w|), where w is there only if `fields` is 2. The constant function's coefficient
## is weighed by `mean_weight`, since an offset carries no wave.
## The indicator is the largest of these:
##   - the present size times `present_weight`;
##   - with `predict`, the size after an Euler step dt in which the last field changes by minus the residual;
##   - scale * |u| times the element's rate along any axis, which is `rates` on [0, 1] and doubles with each halving.
<%include file="/grid/table.mako"/>
<%namespace name="c" file="/spelling.mako"/>
// A block is read in chunks of this type.
typedef ${c.kind(width)} chunk;

INLINE real sum_of_lanes(chunk v)
{
% if width == 1:
    return v;
% else:
    return ${" + ".join(f"v.s{lane}" for lane in range(width))};
% endif
}

## This declares `squares`, the sums of squares of u and w, now and a step ahead, over a member's share of an element.
<%def name="sum_squares()">
        const bool is_root = slot < count && keys[slot] == 0;
        chunk u_now = 0, w_now = 0, u_ahead = 0, w_ahead = 0;
        for (int component = 0; component < ${components}; ++component)
        for (int i = member; slot < count && i < ${block // width}; i += team_size) {
            const long start = ((long)component * count + slot) * ${block};
            const chunk weight = i == 0 && is_root ? root_weight : (chunk)(scale);
            const chunk u_i = weight * ${c.load(width, f"u + start + {width} * i")};
            u_now += u_i * u_i;
% if fields == 2:
            const chunk w_i = weight * ${c.load(width, f"w + start + {width} * i")};
            w_now += w_i * w_i;
% endif
% if predict:
            const chunk residual_i = weight * ${c.load(width, f"residual + start + {width} * i")};
    % if fields == 2:
            u_ahead += (u_i + dt * w_i) * (u_i + dt * w_i);
            w_ahead += (w_i - dt * residual_i) * (w_i - dt * residual_i);
    % else:
            u_ahead += (u_i - dt * residual_i) * (u_i - dt * residual_i);
    % endif
% endif
        }
        real4 squares = (real4)(sum_of_lanes(u_now), sum_of_lanes(w_now), sum_of_lanes(u_ahead), sum_of_lanes(w_ahead));
</%def>

## This writes an element's two results from the `squares` of its whole block.
<%def name="write_indicator()">
            const real4 norms = sqrt(squares);
            const real size = norms.x + tau * norms.y;
            real indicator = max(present_weight * size, norms.z + tau * norms.w);
% for axis in range(dimension):
            indicator = max(indicator, norms.x * rates.s${axis} * (1 << depth_of(number_in(keys[slot], ${axis}))));
% endfor
            indicators[slot] = (real2)(indicator, size * size);
</%def>

<%self:kernel>
    const int count, __global const ulong *keys, VECTOR(u), VECTOR(w), VECTOR(residual),
    const real4 settings, const real8 rates, const real mean_weight, __global real2 *indicators
</%self:kernel>
{
    OPEN(u);
    OPEN(w);
    OPEN(residual);
    const real scale = settings.x;
    const real tau = settings.y;
    const real dt = settings.z;
    const real present_weight = settings.w;
    // The constant's coefficient is the first lane of the root's first chunk.
    const chunk root_weight = scale * (chunk)(${", ".join(["mean_weight"] + ["1"] * (width - 1))});
% if gpu:
    // A team of neighbouring work-items reads each block. All take the same turns, so that all reach the barriers.
    __local real4 partial_squares[${group_size}];
    const int team_size = min(${min(16, 1 << (block.bit_length() - 1))}, (int)get_local_size(0));
    const int member = get_local_id(0) % team_size;
    for (long first = 0; first < count; first += workers / team_size) {
        const long slot = first + worker / team_size;
        ${sum_squares()}
        partial_squares[get_local_id(0)] = squares;
        barrier(CLK_LOCAL_MEM_FENCE);
        for (int other = 1; member == 0 && other < team_size; ++other)
            squares += partial_squares[get_local_id(0) + other];
        barrier(CLK_LOCAL_MEM_FENCE);
        if (member == 0 && slot < count) {
            ${write_indicator()}
        }
    }
% else:
    // Each work-item is a team of its own.
    const int team_size = 1;
    const int member = 0;
    FOR_EACH(slot, count) {
        ${sum_squares()}
        ${write_indicator()}
    }
% endif
}
