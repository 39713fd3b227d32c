<%inherit file="/base.mako"/>
## This kernel lays out the poles that grid/rebuild has listed as batches (see grid/poles.mako), longest poles first.
## One work-group grows each batch, a level at a time. A leaf's rank is its position along its pole.
<%include file="/group.mako"/>
<%include file="/grid/table.mako"/>
<%include file="/grid/phases.mako"/>
<%include file="/grid/poles.mako"/>
<%include file="/grid/classes.mako"/>
#define NEXT(counter) ${"atomic_inc(&(counter))" if gpu else "(counter)++"}
#define BATCHES_OF(axis, kind) ((TALLY(axis)[CLASSES + (kind)] + CLASS_PER_BATCH(kind) - 1) / CLASS_PER_BATCH(kind))
// Two stages come before that of the roots, which are level 0.
#define RESERVING (-2)
#define PLANTING (-1)

// Return whether the ranks from `low` to `high` meet those that a segment owns, from owned.x to before owned.y,
// or the one on either side of those in the ring of `length` leaves.
INLINE bool is_near(int low, int high, int2 owned, int length)
{
    return (low <= owned.y && high >= owned.x - 1)
        || (owned.x == 0 && high == length - 1)
        || (owned.y == length && low == 0);
}

## Choose the batch for `task`, and declare what its growth needs.
<%def name="open_task()">
        // Tasks run through the axes, and along each through the classes from the last to the first.
        int axis = 0;
        int kind = SEGMENT_CLASS;
        int earlier_batches = 0;  // of this axis, in other classes
        int in_class = task;
        while (in_class >= BATCHES_OF(axis, kind)) {
            in_class -= BATCHES_OF(axis, kind);
            earlier_batches = kind ? earlier_batches + BATCHES_OF(axis, kind) : 0;
            axis += !kind;
            kind = kind ? kind - 1 : SEGMENT_CLASS;
        }
        __global int *tally = TALLY(axis);
        __global int *header = HEADER(tally, earlier_batches + in_class);
        __global const int *sizes = lengths + axis * count;  // of each element's subtree
        const int per_batch = CLASS_PER_BATCH(kind);
        const int are_twins = CLASS_ARE_TWINS(kind);
        const int longest = CLASS_LONGEST(kind);
        const int pole_count = min(per_batch, tally[CLASSES + kind] - in_class * per_batch);
        const int twins = are_twins ? pole_count : 1;
        const int trees = are_twins ? 1 : pole_count;
        __global const int *batch_roots = roots + ((size_t)CLASS_START(kind) + in_class * per_batch) * DIM + axis;
        const int length = sizes[batch_roots[0]];  // of the first pole, which is all that twins and segments need

        const int is_cut = kind == SEGMENT_CLASS;
        const int segment = is_cut ? in_class - marks[axis * count + batch_roots[0]] : 0;
        const int segment_length = is_cut ? (length - 1) / ((length - 1) / LONGEST_SEGMENT + 1) + 1 : length;
        const int2 owned = (int2)(segment * segment_length, min(segment * segment_length + segment_length, length));
</%def>

## Take room for the batch's nodes from the direction's arrays.
<%def name="reserve()">
% if gpu:
                int room = is_cut ? segment_length + 2 * MOST_LEVELS + 2 : pole_count * longest;
% else:
                int room = 0;
                for (int pole = 0; pole < pole_count; ++pole)
                    room += sizes[batch_roots[pole * DIM]];
% endif
                BATCH_START = header[FIRST] = fetch_add(ALONE, tally + TAKEN, room);
                header[LONGEST] = longest;
                header[TWINS] = twins;
</%def>

## Finish node p: each of its halves becomes a node of the next level, or else a leaf.
## Until its turn comes, a node holds (the leaf at its upper end, number, the leaf at its lower end, that leaf's rank).
<%def name="grow_node()">
                const int4 node = nodes[p];
                const int slot = slots[p];
                const int is_root = !node.y;
                // The ranks of the leaves at the node's lower end, middle and upper end matter only to segments.
                const int left = CHILD(slot, axis, 0);
                const int left_size = is_cut && left != NONE ? sizes[left] : 0;
                const int low = node.w;
                const int middle = is_cut && !is_root ? low + 1 + left_size : 0;
                const int high = is_cut ? low + sizes[slot] - is_root : 0;
                int flags = middle >= owned.x && middle < owned.y ? OWNED : 0;
                for (int side = is_root; side < 2; ++side) {
                    const int child = CHILD(slot, axis, side);
                    const int number = 2 * node.y + side;
                    const int lower_leaf = side ? p : node.z;
                    const int upper_leaf = side ? node.x : p;
                    const int first_rank = side ? middle : low;
                    const int last_rank = side ? high : middle - 1;
                    if (child == NONE || (is_cut && !is_near(first_rank, last_rank, owned, length))) {
                        leaves[4 * lower_leaf] = 2 * p + side;
                        leaves[4 * lower_leaf + 1] = number;
                        leaves[4 * lower_leaf + 3] = upper_leaf;
                        leaves[4 * upper_leaf + 2] = lower_leaf;
                        continue;
                    }
                    const int q = end + NEXT(widths[level + 1]);
                    nodes[q] = (int4)(upper_leaf, number, lower_leaf, first_rank);
                    for (int twin = 0; twin < twins; ++twin)
                        slots[twin * length + q] = CHILD(slots[twin * length + p], axis, side);
                    flags |= 1 << side;
                }
                const int first_segment = is_cut ? low / segment_length : 0;
                const int last_segment = is_cut ? high / segment_length : 0;
                flags |= (last_segment - first_segment + 1) << SPAN_SHIFT;
                nodes[p] = (int4)(segment - first_segment, node.yz, flags);
</%def>

<%self:kernel>
    const int count, __global const int *links, const int4 extents, const int2 cuts, __global const int4 *classes,
    __global const int *lengths, __global const int *marks, __global const int *roots, __global int *poles
</%self:kernel>
{
    SHARED int widths[34];  // the number of nodes on each level, and after those BATCH_START
#define BATCH_START widths[33]
    int tasks = 0;
    for (int axis = 0; axis < DIM; ++axis) {
        int batches = 0;
        for (int kind = 0; kind <= SEGMENT_CLASS; ++kind)
            batches += BATCHES_OF(axis, kind);
        if (worker == 0)
            TALLY(axis)[BATCHES] = batches;
        tasks += batches;
    }
    for (int task = group; task < tasks; task += groups) {
        ${open_task()}

        // This is one loop with one barrier, since PoCL miscompiles more tangled ones.
        for (int level = RESERVING, begin = 0; level < MOST_LEVELS; ++level) {
            const int start = level > RESERVING ? BATCH_START : 0;
            const int end = level < 0 ? 0 : begin + widths[level];
            __global int4 *nodes = (__global int4 *)NODES(tally, start);
            __global int *leaves = LEAVES(tally, start);
            __global int *slots = SLOTS(tally, start);
            if (member == 0 && level == RESERVING) {
                ${reserve()}
            }
            for (int depth = member; level == RESERVING && depth <= MOST_LEVELS; depth += members)
                widths[depth] = depth ? 0 : trees;
            for (int pole = member; level == PLANTING && pole < pole_count; pole += members) {
                slots[are_twins ? pole * length : pole] = batch_roots[pole * DIM];
                if (pole < trees)
                    nodes[pole] = (int4)(pole, 0, pole, 0);
            }
            for (int p = begin + member; p < end; p += members) {
                ${grow_node()}
            }
            if (member == 0 && begin < end) {
                header[SIZE] = header[LEVEL_ENDS + level] = end;
                header[LEVELS] = level + 1;
            }
            begin = end;
            SYNC(CLK_LOCAL_MEM_FENCE | CLK_GLOBAL_MEM_FENCE);
        }
    }
}
