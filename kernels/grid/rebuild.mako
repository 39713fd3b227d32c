<%inherit file="/base.mako"/>
## This kernel builds, from the keys alone, the hash table, the links to parents and children, and the list of each
## direction's poles by class. grid/forest then lays out the poles from these arrays:
##
##     lengths[axis][slot]  at a root, the pole's length; if poles can be cut, elsewhere the size of the subtree
##     marks[axis][slot]    at a root, the pole's largest number after phase 2, and its index in its class after phase 3
##     roots[index][axis]   the slots of the poles' roots, class by class. A cut pole is listed once for each segment.
<%include file="/grid/table.mako"/>
<%include file="/grid/phases.mako"/>
<%include file="/grid/poles.mako"/>
<%include file="/grid/classes.mako"/>

// Return a pole's class as grid/poles.py lists them. The poles of an odd class all have one shape: they are whole
// trees, or those of a tensor-product set.
INLINE int class_of(int length, int largest_number, int is_product)
{
    const int length_range = length <= 6 ? length : 5 + depth_of(length - 1);
    const int is_whole_tree = largest_number == length - 1 && !(length & (length - 1));
    return 2 * length_range + (is_whole_tree || is_product);
}

<%self:kernel>
    const int first_phase, const int end_phase, const int count, const int table_bits,
    __global const ulong *keys, __global int *table, __global int *links, const int4 extents, const int2 cuts,
    __global const int4 *classes, __global int *lengths, __global int *marks, __global int *roots, __global int *poles
</%self:kernel>
{
    FOR_PHASES switch (phase) {
    case 0:  // Clear everything.
        FOR_EACH(bucket, 1 << table_bits)
            table[bucket] = NONE;
        FOR_EACH(i, count * DIM * 3)
            links[i] = NONE;
        FOR_EACH(i, count * DIM)
            lengths[i] = marks[i] = 0;
        FOR_EACH(i, TALLY_LENGTH * DIM)
            TALLY(i / TALLY_LENGTH)[i % TALLY_LENGTH] = 0;
        break;
    case 1:  // Fill the hash table. Keys are distinct, so a free bucket is all that an insertion looks for.
        FOR_EACH(slot, count) {
            uint bucket = bucket_of(keys[slot], table_bits);
            while (ALONE ? table[bucket] != NONE : atomic_cmpxchg(table + bucket, NONE, (int)slot) != NONE)
                bucket = (bucket + 1) & ((1u << table_bits) - 1);
            if (ALONE)
                table[bucket] = slot;
        }
        break;
    case 2:  // Link each element to its parents, and count it in its poles.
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
                for (int above = LONGEST_SEGMENT ? number : 0; above; above /= 2)
                    atomic_inc(lengths + axis * count + find(with_number(key, axis, above), keys, table, table_bits));
            }
        }
        break;
    case 3:  // List the poles. Their order within a class decides only which share a batch, so it is left to chance.
    {
        // A set lies within the product of its poles through the root element, so their counts tell if it is that.
        const int origin = find(0, keys, table, table_bits);
        long product = 1;
        for (int axis = 0; axis < DIM && product <= count; ++axis)
            product *= lengths[axis * count + origin];
        FOR_EACH(slot, count)
            for (int axis = 0; axis < DIM; ++axis) {
                if (number_in(keys[slot], axis))
                    continue;
                const int pole = axis * count + slot;
                const int length = lengths[pole];
                const int is_cut = LONGEST_SEGMENT && length > LONGEST_UNCUT;
                const int kind = is_cut ? SEGMENT_CLASS : class_of(length, marks[pole], product == count);
                const int segments = is_cut ? (length - 1) / LONGEST_SEGMENT + 1 : 1;
                marks[pole] = fetch_add(ALONE, TALLY(axis) + CLASSES + kind, segments);
                for (int segment = 0; segment < segments; ++segment)
                    roots[((size_t)CLASS_START(kind) + marks[pole] + segment) * DIM + axis] = slot;
            }
    }
    }
}
