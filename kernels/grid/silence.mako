<%inherit file="/base.mako"/>
## This kernel zeroes the blocks of x and y at the elements whose `flags`, from grid/select, do not say to keep them.
<%include file="/grid/decisions.mako"/>

<%self:kernel>
    const int count, __global const int *flags, const int block, VECTOR(x), VECTOR(y)
</%self:kernel>
{
    OPEN(x);
    OPEN(y);
    FOR_EACH(slot, count)
        if (!(flags[slot] & KEEP))
            for (long i = slot * block; i < (slot + 1) * block; ++i)
                x[i] = y[i] = 0;
}
