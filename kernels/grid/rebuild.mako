<%inherit file="/base.mako"/>
## From the keys alone: the hash table, the parent and child links, and the poles of each direction, by class.
<%include file="/grid/table.mako"/>
<%include file="/grid/phases.mako"/>
<%include file="/grid/poles.mako"/>

// As grid/poles.py lists them. The odd classes are whole trees, which all have one shape.
INLINE int class_of(int length, int largest_number)
{
    const int bucket = length <= 6 ? length : 5 + depth_of(length - 1);
    return 2 * bucket + (largest_number == length - 1 && !(length & (length - 1)));
}

## `lengths` has each pole's length at its root, and if poles can be cut each subtree's size too.
## `cuts` has the longest pole that stays whole, and the longest segment.
<%self:kernel>
    const int first_phase, const int last_phase, const int count, const int table_bits,
    __global const ulong *keys, __global int *table, __global int *links, const int4 extents, const int2 cuts,
    __global const int4 *classes, __global int *lengths, __global int *marks, __global int *heads, __global int *poles
</%self:kernel>
{
    const int cut_class = extents.s3 - CLASSES - 1;
    FOR_PHASES switch (phase) {
    case 0:
        FOR_EACH(bucket, 1 << table_bits)
            table[bucket] = NONE;
        FOR_EACH(i, count * DIM * 3)
            links[i] = NONE;
        FOR_EACH(i, count * DIM)
            lengths[i] = marks[i] = 0;
        FOR_EACH(i, extents.s3 * DIM)
            TALLY(i / extents.s3)[i % extents.s3] = 0;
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
                    fetch_max(ALONE, marks + axis * count + root, number);
                }
                fetch_add(ALONE, lengths + axis * count + root, 1);
                for (int above = cuts.y ? number : 0; above; above /= 2)
                    atomic_inc(lengths + axis * count + find(with_number(key, axis, above), keys, table, table_bits));
            }
        }
        break;
    case 3:
        // The order within a class is left to chance. It decides which poles share a batch, and no result.
        FOR_EACH(slot, count)
            for (int axis = 0; axis < DIM; ++axis) {
                if (number_in(keys[slot], axis))
                    continue;
                const int at = axis * count + slot, length = lengths[at], is_cut = cuts.y && length > cuts.x;
                const int kind = is_cut ? cut_class : class_of(length, marks[at]);
                const int parts = is_cut ? (length - 1) / cuts.y + 1 : 1;
                marks[at] = fetch_add(ALONE, TALLY(axis) + CLASSES + kind, parts);
                for (int part = 0; part < parts; ++part)
                    heads[((size_t)classes[kind].x + marks[at] + part) * DIM + axis] = slot;
            }
    }
}
