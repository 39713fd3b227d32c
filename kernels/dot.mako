<%inherit file="/base.mako"/>
## Each work-item's part of x . y. With a weight, it or its magnitude joins a running total instead.
<%self:kernel>
    const long length, VECTOR(x), VECTOR(y), const real scale, const real weight, const int is_signed,
    __global real *partials
</%self:kernel>
{
    OPEN(x);
    OPEN(y);
    const long done = ${"0" if gpu else "length / 8 * 8"};
    real8 wide = 0;
    FOR_EACH(i, done / 8)
        wide += (scale * vload8(i, x)) * (scale * vload8(i, y));
    real sum = dot(wide.lo + wide.hi, (real4)(1));
    FOR_EACH(i, length - done)
        sum += (scale * x[done + i]) * (scale * y[done + i]);
    partials[worker] = weight == 0 ? sum : partials[worker] + weight * (is_signed ? sum : fabs(sum));
}
