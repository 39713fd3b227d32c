<%inherit file="/base.mako"/>
## Each work-group's part of x . y. With a weight, it or its magnitude joins a running total instead.
<%namespace name="together" file="/group.mako"/>
<%include file="/group.mako"/>
<%self:kernel>
    const long length, VECTOR(x), VECTOR(y), const real scale, const real weight, const int is_signed,
    __global real *partials
</%self:kernel>
{
    OPEN(x);
    OPEN(y);
% if gpu:
    real sum = 0;
    FOR_EACH(i, length)
        sum += (scale * x[i]) * (scale * y[i]);
% else:
    const long done = length / 8 * 8;
    real8 wide = 0;
    FOR_EACH(i, done / 8)
        wide += (scale * LOAD8(x + 8 * i)) * (scale * LOAD8(y + 8 * i));
    real sum = dot(wide.lo + wide.hi, (real4)(1));
    FOR_EACH(i, length - done)
        sum += (scale * x[done + i]) * (scale * y[done + i]);
% endif
    ${together.fold("real", "sum", "sum + other")}
    if (member == 0)
        partials[group] = weight == 0 ? sum : partials[group] + weight * (is_signed ? sum : fabs(sum));
}
