<%inherit file="/base.mako"/>
## This kernel writes the keys of the set that grid/select chose, with each survivor followed by its new children.
## `origins` gets the present slot of each, or NONE. A prefix sum tells each work-item where its keys start, so the
## launch must have as many work-groups as the one that wrote `summary`.
<%include file="/group.mako"/>
<%include file="/grid/table.mako"/>
<%include file="/grid/phases.mako"/>
<%include file="/grid/decisions.mako"/>

<%self:kernel>
    const int count, __global const ulong *keys, __global const int *fates, __global const ulong4 *summary,
    __global ulong *next_keys, __global int *origins
</%self:kernel>
{
    const int share = (GROUP_START(1) + members - 1) / members;
    const int begin = GROUP_START(group) + member * share;
    const int end = min(begin + share, (int)GROUP_START(group + 1));
    int next_slot = 0;
    for (int earlier = member; earlier < group; earlier += members)
        next_slot += (uint)summary[earlier].x;  // the number of keys that this earlier group emits
% if gpu:
    // One scan sums what the members before this one emit (x), and what all have counted in the earlier groups (y).
    __local int2 sums[${group_size}];
    int emitted = 0;
    for (int slot = begin; slot < end; ++slot)
        emitted += popcount(fates[slot]);
    int2 sum = (int2)(emitted, next_slot);
    for (size_t stride = 1; stride <= members; stride *= 2) {
        barrier(CLK_LOCAL_MEM_FENCE);
        sums[member] = sum;
        barrier(CLK_LOCAL_MEM_FENCE);
        sum += member >= stride ? sums[member - stride] : (int2)(0);
    }
    next_slot = sum.x - emitted + sums[members - 1].y;
% endif
    for (int slot = begin; slot < end; ++slot) {
        const ulong key = keys[slot];
        const int fate = fates[slot];
        if (fate & KEEP) {
            next_keys[next_slot] = key;
            origins[next_slot++] = slot;
        }
        // The children are counted as 2 * axis + side, so CHILD_BIT is child + 1.
        for (int child = 0; fate >> (child + 1); ++child)
            if (fate >> (child + 1) & 1) {
                const int axis = child / 2;
                const int side = child % 2;
                next_keys[next_slot] = with_number(key, axis, 2 * number_in(key, axis) + side);
                origins[next_slot++] = NONE;
            }
    }
}
