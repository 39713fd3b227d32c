<%inherit file="/base.mako"/>
## y = x times the weights, or over them, entry by entry.
<%self:kernel>
    const long length, const int divides, __global const real *weights, VECTOR(x), VECTOR(y)
</%self:kernel>
{
    OPEN(x);
    OPEN(y);
    FOR_EACH(i, length)
        y[i] = divides ? x[i] / weights[i] : x[i] * weights[i];
}
