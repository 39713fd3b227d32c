<%inherit file="/base.mako"/>
## Lays out the batches (see grid/poles.mako), longest poles first. A work-group grows each, a level at a time.
<%include file="/group.mako"/>
<%include file="/grid/table.mako"/>
<%include file="/grid/phases.mako"/>
<%include file="/grid/poles.mako"/>
#define NEXT(counter) ${"atomic_inc(&(counter))" if gpu else "(counter)++"}
#define BATCHES_OF(axis, kind) ((TALLY(axis)[CLASSES + (kind)] + classes[kind].z - 1) / classes[kind].z)

// Whether the leaves from `low` to `high` meet a segment's own, or the one on either side of them in the ring.
INLINE bool is_near(int low, int high, int2 own, int length)
{
    return (low <= own.y && high >= own.x - 1) || (own.x == 0 && high == length - 1) || (own.y == length && low == 0);
}

## `classes` has each class's start in `heads`, its longest pole, the poles in a batch, and whether they are twins.
<%self:kernel>
    const int count, __global const int *links, const int4 extents, const int2 cuts, __global const int4 *classes,
    __global const int *all_lengths, __global const int *marks, __global const int *heads, __global int *poles
</%self:kernel>
{
    SHARED int widths[34];  // of each level; the last is where the batch starts
    const int cut_class = extents.s3 - CLASSES - 1, most_levels = extents.s2 - LEVEL_ENDS;
    int tasks = 0;
    for (int axis = 0; axis < DIM; ++axis) {
        int batches = 0;
        for (int kind = 0; kind <= cut_class; ++kind)
            batches += BATCHES_OF(axis, kind);
        if (worker == 0)
            TALLY(axis)[BATCHES] = batches;
        tasks += batches;
    }
    for (int task = group; task < tasks; task += groups) {
        int axis = 0, kind = cut_class, batch = 0, within = task;
        while (within >= BATCHES_OF(axis, kind)) {
            within -= BATCHES_OF(axis, kind);
            batch = kind ? batch + BATCHES_OF(axis, kind) : 0;
            axis += !kind;
            kind = kind ? kind - 1 : cut_class;
        }
        __global int *tally = TALLY(axis), *header = HEADER(tally, batch + within);
        __global const int *lengths = all_lengths + axis * count;
        const int4 traits = classes[kind];
        const int taken = min(traits.z, tally[CLASSES + kind] - within * traits.z);
        const int twins = traits.w ? taken : 1, roots = traits.w ? 1 : taken, is_cut = kind == cut_class;
        __global const int *own_heads = heads + ((size_t)traits.x + within * traits.z) * DIM + axis;
        const int length = lengths[own_heads[0]], part = is_cut ? within - marks[axis * count + own_heads[0]] : 0;
        const int stretch = is_cut ? (length - 1) / ((length - 1) / cuts.y + 1) + 1 : length;
        const int2 own = (int2)(part * stretch, min(part * stretch + stretch, length));

        // One loop with one barrier, since PoCL miscompiles more tangled ones. Two stages come before the roots'.
        for (int level = -2, begin = 0; level < most_levels; ++level) {
            const int start = level > -2 ? widths[33] : 0, end = level < 0 ? 0 : begin + widths[level];
            __global int4 *nodes = (__global int4 *)NODES(tally, start);
            __global int *leaves = LEAVES(tally, start), *slots = SLOTS(tally, start);
            if (member == 0 && level == -2) {
                int room = is_cut ? stretch + 2 * most_levels + 2 : ${"taken * traits.y" if gpu else "0"};
% if not gpu:
                for (int pole = 0; pole < taken; ++pole)
                    room += lengths[own_heads[pole * DIM]];
% endif
                widths[33] = header[FIRST] = fetch_add(ALONE, tally + TAKEN, room);
                header[LONGEST] = traits.y, header[TWINS] = twins;
            }
            for (int other = member; level == -2 && other <= most_levels; other += members)
                widths[other] = other ? 0 : roots;
            for (int pole = member; level == -1 && pole < taken; pole += members) {
                slots[traits.w ? pole * length : pole] = own_heads[pole * DIM];
                // Until a node's turn comes, it has the leaf at its upper end, and the rank of that at its lower end.
                if (pole < roots)
                    nodes[pole] = (int4)(pole, 0, pole, 0);
            }
            for (int p = begin + member; p < end; p += members) {
                const int4 node = nodes[p];
                const int slot = slots[p], left = CHILD(slot, axis, 0), low = node.w;
                const int rank = is_cut && node.y ? low + 1 + (left == NONE ? 0 : lengths[left]) : 0;
                const int high = is_cut ? low + lengths[slot] - !node.y : 0;
                int flags = rank >= own.x && rank < own.y ? OWNED : 0;
                for (int side = !node.y; side < 2; ++side) {
                    const int child = CHILD(slot, axis, side), number = 2 * node.y + side;
                    const int lower = side ? p : node.z, upper = side ? node.x : p;
                    if (child == NONE || (is_cut && !is_near(side ? rank : low, side ? high : rank - 1, own, length))) {
                        leaves[4 * lower] = 2 * p + side;
                        leaves[4 * lower + 1] = number;
                        leaves[4 * lower + 3] = upper;
                        leaves[4 * upper + 2] = lower;
                        continue;
                    }
                    const int q = end + NEXT(widths[level + 1]);
                    nodes[q] = (int4)(upper, number, lower, side ? rank : low);
                    for (int twin = 0; twin < twins; ++twin)
                        slots[twin * length + q] = CHILD(slots[twin * length + p], axis, side);
                    flags |= 1 << side;
                }
                const int first_part = is_cut ? low / stretch : 0, last_part = is_cut ? high / stretch : 0;
                nodes[p] = (int4)(part - first_part, node.yz, flags | (last_part - first_part + 1) << SPAN_SHIFT);
            }
            if (member == 0 && begin < end)
                header[SIZE] = header[LEVEL_ENDS + level] = end, header[LEVELS] = level + 1;
            begin = end;
            SYNC(CLK_LOCAL_MEM_FENCE | CLK_GLOBAL_MEM_FENCE);
        }
    }
}
