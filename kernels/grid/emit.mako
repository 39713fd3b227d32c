<%inherit file="/base.mako"/>
## Writes the keys that `select` chose, each survivor followed by its new children, and where each came from.
<%include file="/group.mako"/>
<%include file="/grid/table.mako"/>
<%include file="/grid/phases.mako"/>

<%self:kernel>
    const int count, __global const ulong *keys, __global const int *fates, __global const ulong4 *summary,
    __global ulong *next_keys, __global int *origins
</%self:kernel>
{
    const int share = (GROUP_START(1) + members - 1) / members, begin = GROUP_START(group) + member * share;
    const int end = min(begin + share, (int)GROUP_START(group + 1));
    int next = 0;
    for (int other = member; other < group; other += members)
        next += (uint)summary[other].x;
% if gpu:
    // One scan sums what the members before this one emit, and what all have found in the groups before.
    __local int2 sums[${group_size}];
    int own = 0;
    for (int slot = begin; slot < end; ++slot)
        own += popcount(fates[slot]);
    int2 sum = (int2)(own, next);
    for (size_t reach = 1; reach <= members; reach *= 2) {
        barrier(CLK_LOCAL_MEM_FENCE);
        sums[member] = sum;
        barrier(CLK_LOCAL_MEM_FENCE);
        sum += member >= reach ? sums[member - reach] : (int2)(0);
    }
    next = sum.x - own + sums[members - 1].y;
% endif
    for (int slot = begin; slot < end; ++slot) {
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
