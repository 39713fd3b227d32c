<%inherit file="/base.mako"/>
## Zeroes the blocks of the elements that are not kept.
<%self:kernel>
    const int count, __global const int *flags, const int block, VECTOR(x), VECTOR(y)
</%self:kernel>
{
    OPEN(x);
    OPEN(y);
    FOR_EACH(slot, count)
        if (!(flags[slot] & 1))
            for (long i = slot * block; i < (slot + 1) * block; ++i)
                x[i] = y[i] = 0;
}
