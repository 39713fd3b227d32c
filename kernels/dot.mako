<%inherit file="/base.mako"/>
## This kernel finds each work-group's part of (scale x) . (scale y). If `weight` is zero, the part replaces the
## group's entry of `partials`. Otherwise the entry gains `weight` times the part if `is_signed`, or else its magnitude.
<%namespace name="work_group" file="/group.mako"/>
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
    // A CPU takes eight entries at a time, and those from `tail` on singly.
    const long tail = length / 8 * 8;
    real8 sums = 0;
    FOR_EACH(i, tail / 8)
        sums += (scale * LOAD8(x + 8 * i)) * (scale * LOAD8(y + 8 * i));
    real sum = dot(sums.lo + sums.hi, (real4)(1));
    FOR_EACH(i, length - tail)
        sum += (scale * x[tail + i]) * (scale * y[tail + i]);
% endif
    ${work_group.fold("real", "sum", "sum + other")}
    if (member == 0) {
        const real part = is_signed ? sum : fabs(sum);
        partials[group] = weight == 0 ? sum : partials[group] + weight * part;
    }
}
