<%inherit file="/base.mako"/>
## This kernel sets y to x times the weights, entry by entry, or to x over the weights if it `divides`.
<%self:kernel>
    const long length, const int divides, __global const real *weights, VECTOR(x), VECTOR(y)
</%self:kernel>
{
    OPEN(x);
    OPEN(y);
    FOR_EACH(i, length)
        y[i] = divides ? x[i] / weights[i] : x[i] * weights[i];
}
