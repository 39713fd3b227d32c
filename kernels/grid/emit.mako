<%inherit file="/base.mako"/>
## Writes the keys that `select` chose, each survivor followed by its new children, and where each came from.
<%include file="/grid/table.mako"/>
<%include file="/grid/phases.mako"/>

<%self:kernel>
    const int count, __global const ulong *keys, __global const int *fates, __global const int4 *shares,
    __global ulong *next_keys, __global int *origins
</%self:kernel>
{
    if (SHARE_START(worker, count) == count)
        return;
    int next = sum_before(workers, shares, worker).x;
    FOR_SHARE(slot, count) {
        const ulong key = keys[slot];
        const int fate = fates[slot];
        if (fate & KEEP) {
            next_keys[next] = key;
            origins[next++] = slot;
        }
        for (int child = 0; fate >> (child + 1); ++child)
            if (fate >> (child + 1) & 1) {
                next_keys[next] = with_number(key, child / 2, 2 * number_in(key, child / 2) + child % 2);
                origins[next++] = NONE;
            }
    }
}
