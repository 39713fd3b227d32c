<%inherit file="/base.mako"/>
## From the keys alone: the hash table, the parent and child links, and the batches of poles in each direction.
<%include file="/grid/table.mako"/>
<%include file="/grid/phases.mako"/>
<%include file="/grid/forest.mako"/>

// Poles are sorted into four classes by length, so that most batches hold poles of one kind.
INLINE int4 class_of(int length, int dense)
{
    return -((int4)(length > max(dense, 2) ? 0 : length > 2 ? 1 : length == 2 ? 2 : 3) == (int4)(0, 1, 2, 3));
}

INLINE int total(int4 v) { return v.x + v.y + v.z + v.w; }

<%self:kernel>
    const int first_phase, const int last_phase, const int count, const int table_bits,
    __global const ulong *keys, __global int *table, __global int *links,
    const int batch, const int dense, const int header_size,
    __global int *lengths, __global int *heads, __global int4 *shares, __global int4 *poles
</%self:kernel>
{
    __global int4 *nodes = poles, *leaves = poles + (size_t)DIM * count;
    __global int *headers = (__global int *)(poles + (size_t)2 * DIM * count);
    const size_t shares_per_axis = workers + TEAMS;
    const int batches = (count + batch - 1) / batch;
    FOR_PHASES switch (phase) {
    case 0:
        FOR_EACH(bucket, 1 << table_bits)
            table[bucket] = NONE;
        FOR_EACH(i, count * DIM * 3)
            links[i] = NONE;
        FOR_EACH(i, count * DIM) {
            lengths[i] = 0;
            heads[i] = NONE;
        }
        break;
    case 1:
        // Keys are distinct, so a free bucket is all that an insertion looks for.
        FOR_EACH(slot, count) {
            uint bucket = bucket_of(keys[slot], table_bits);
            while (ALONE ? table[bucket] != NONE : atomic_cmpxchg(table + bucket, NONE, (int)slot) != NONE)
                bucket = (bucket + 1) & ((1u << table_bits) - 1);
            if (ALONE)
                table[bucket] = slot;
        }
        break;
    case 2:
        FOR_EACH(slot, count) {
            const ulong key = keys[slot];
            for (int axis = 0; axis < DIM; ++axis) {
                const int number = number_in(key, axis);
                int root = slot;
                if (number) {
                    const int parent = find(with_number(key, axis, number / 2), keys, table, table_bits);
                    PARENT(slot, axis) = parent;
                    CHILD(parent, axis, number & 1) = slot;
                    root = find(with_number(key, axis, 0), keys, table, table_bits);
                }
                if (ALONE)
                    ++lengths[axis * count + root];
                else
                    atomic_inc(lengths + axis * count + root);
            }
        }
        break;
    case 3:
        for (int axis = 0; axis < DIM; ++axis) {
            int4 sum = 0;
            FOR_SHARE(slot, count)
                sum += lengths[axis * count + slot] * class_of(lengths[axis * count + slot], dense);
            shares[axis * shares_per_axis + worker] = sum;
        }
        break;
    case 4:
        for (int axis = 0; axis < DIM; ++axis)
            sum_team(worker, workers, shares + axis * shares_per_axis);
        break;
    case 5:
        for (int axis = 0; axis < DIM && SHARE_START(worker, count) < count; ++axis) {
            const int4 all = sum_before(workers, shares + axis * shares_per_axis, workers);
            const int4 class_starts = (int4)(0, all.x, all.x + all.y, count - all.w);
            int4 next = class_starts + sum_before(workers, shares + axis * shares_per_axis, worker);
            FOR_SHARE(slot, count) {
                const int length = lengths[axis * count + slot];
                if (length) {
                    const int4 kind = class_of(length, dense);
                    heads[axis * count + total(next * kind)] = slot;
                    next += length * kind;
                }
            }
        }
        break;
    case 6:
        // A batch takes the poles that start in its window of positions.
        for (int task = worker; task < DIM * batches; task += workers) {
            const int axis = task / batches, window = task % batches * batch, base = axis * count;
            int first = 0, roots = 0, longest = 0;
            for (int position = window; position < min(window + batch, count); ++position) {
                const int root = heads[base + position];
                if (root == NONE)
                    continue;
                first = roots ? first : base + position;
                nodes[first + roots] = (int4)(root, 0, 0, roots << 2);
                leaves[first + roots] = (int4)(2 * roots + 1, 1, roots, roots);
                longest = max(longest, lengths[base + root]);
                ++roots;
            }
            __global int *header = headers + task * header_size;
            header[0] = first;
            header[1] = longest;
            grow_forest(axis, roots, nodes + first, leaves + first, header, header_size, links);
        }
    }
}
