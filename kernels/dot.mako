<%inherit file="/base.mako"/>
## Each work-group's part of x . y. With a weight, it or its magnitude joins a running total instead.
<%self:kernel>
    const long length, VECTOR(x), VECTOR(y), const real scale, const real weight, const int is_signed,
    __global real *partials
</%self:kernel>
{
    OPEN(x);
    OPEN(y);
% if gpu:
    __local real sums[${group_size}];
    const size_t own = get_local_id(0), group = get_group_id(0);
    real sum = 0;
    FOR_EACH(i, length)
        sum += (scale * x[i]) * (scale * y[i]);
    for (size_t rest = get_local_size(0) / 2; rest > 0; rest /= 2) {
        if (own >= rest && own < 2 * rest)
            sums[own] = sum;
        barrier(CLK_LOCAL_MEM_FENCE);
        if (own < rest)
            sum += sums[own + rest];
    }
    if (own > 0)
        return;
% else:
    const size_t group = worker;
    const long done = length / 8 * 8;
    real8 wide = 0;
    FOR_EACH(i, done / 8)
        wide += (scale * vload8(i, x)) * (scale * vload8(i, y));
    real sum = dot(wide.lo + wide.hi, (real4)(1));
    FOR_EACH(i, length - done)
        sum += (scale * x[done + i]) * (scale * y[done + i]);
% endif
    partials[group] = weight == 0 ? sum : partials[group] + weight * (is_signed ? sum : fabs(sum));
}
