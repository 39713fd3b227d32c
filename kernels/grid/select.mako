<%inherit file="/base.mako"/>
## Decides the next set of elements from their indicators, without changing the present one.
##
## Every ancestor of a child in direction m is either present, or the child in direction m of an ancestor
## of its parent. So closure only spreads flags along parent links, and never inserts.
<%namespace name="together" file="/group.mako"/>
<%include file="/group.mako"/>
<%include file="/grid/table.mako"/>
<%include file="/grid/phases.mako"/>

// A summary has the counts of the next set and of the survivors, the sum of the squares in an upper half, and the
// bitwise or of the next set's keys and of the kept ones.
INLINE ulong4 joined(ulong4 one, ulong4 other)
{
    const float squares = as_float((uint)(one.y >> 32)) + as_float((uint)(other.y >> 32));
    return (ulong4)(one.x + other.x, (ulong)as_uint(squares) << 32, one.z | other.z, one.w | other.w);
}

// Bit 0: the element survives. Bit 1 + 2 axis + side: it brings that child into being.
INLINE int fate_of(int slot, ulong key, __global const int *flags, __global const int *links)
{
    const int own = flags[slot];
    int fate = own & KEEP;
    for (int axis = 0; axis < DIM; ++axis) {
        const int number = number_in(key, axis);
        if (!(fate & KEEP) && number && flags[PARENT(slot, axis)] & WANT(axis))
            fate |= KEEP;
        if (!(own & WANT(axis)))
            continue;
        for (int side = number == 0; side < 2; ++side) {
            // Of the parents that want a child, the one in the lowest direction makes it.
            bool mine = CHILD(slot, axis, side) == NONE;
            for (int lower = 0; mine && lower < axis; ++lower) {
                const int parent = PARENT(slot, lower), rival = parent == NONE ? NONE : CHILD(parent, axis, side);
                mine = rival == NONE || !(flags[rival] & WANT(lower));
            }
            fate |= mine << (1 + 2 * axis + side);
        }
    }
    return fate;
}

<%self:kernel>
    const int first_phase, const int last_phase, const int count, const int table_bits,
    __global const ulong *keys, __global const int *table, __global const int *links,
    __global const real2 *indicators, const real keep_above, const real refine_above,
    const real reach_above, const int wraps, const int pin_count, __global const ulong *pins, const ulong finest,
    __global int *flags, __global int *fates, __global ulong4 *summary
</%self:kernel>
{
    ulong4 found = 0;
    FOR_PHASES {
        if (phase == 0) {
            // A negative keep_above leaves the decisions to keep as they were.
            FOR_EACH(slot, count) {
                const ulong key = keys[slot];
                const real indicator = indicators[slot].x;
                int own = keep_above < 0 ? flags[slot] & KEEP : !(indicator < keep_above) || key == 0;
                if (own && indicator > refine_above)
                    for (int axis = 0; axis < DIM; ++axis)
                        own |= 2 * number_in(key, axis) + 1 <= number_in(finest, axis) ? WANT(axis) : 0;
                flags[slot] = own;
            }
        } else if (phase == 1) {
            FOR_EACH(pin, pin_count) {
                const int slot = find(pins[pin], keys, table, table_bits);
                if (slot != NONE)
                    fetch_or(ALONE, flags + slot, KEEP);
            }
            // A wave that is about to cross into another branch of the tree must find it refined.
            FOR_EACH(slot, count) {
                for (int axis = 0; indicators[slot].x > reach_above && axis < DIM; ++axis) {
                    const int own = number_in(keys[slot], axis), first = 1 << depth_of(own);
                    const int beside = own + 2 * (own & 1) - 1, is_outside = beside < first || beside >= 2 * first;
                    if (own < 4 || (is_outside && !(wraps >> axis & 1)))
                        continue;
                    int number = first + (beside & (first - 1)), bits = KEEP, found;
                    while ((found = find(with_number(keys[slot], axis, number), keys, table, table_bits)) == NONE)
                        number >>= 1, bits = KEEP | WANT(axis);
                    fetch_or(ALONE, flags + found, bits);
                }
            }
        } else if (phase < 2 + DIM) {
            const int axis = phase - 2;
            FOR_EACH(slot, count) {
                int bits = fetch_or(ALONE, flags + slot, 0) & ~WANT(axis);
                // Whoever set a bit on the parent first carries it further.
                for (int parent = PARENT(slot, axis); bits && parent != NONE; parent = PARENT(parent, axis))
                    bits &= ~fetch_or(ALONE, flags + parent, bits);
            }
        } else {
            ulong counts = 0, present = 0, kept = 0;
            real squares = 0;
            for (int slot = GROUP_START(group) + member; slot < GROUP_START(group + 1); slot += members) {
                const ulong key = keys[slot];
                const int fate = fates[slot] = fate_of(slot, key, flags, links), own = flags[slot];
                counts += popcount(fate) | (ulong)(fate & KEEP) << 32;
                squares += indicators[slot].y;
                present |= fate & KEEP ? key : 0;
                kept |= own & KEEP ? key : 0;
                for (int axis = 0; fate > KEEP && axis < DIM; ++axis)
                    present |= own & WANT(axis) ? with_number(0, axis, 2 * number_in(key, axis) + 1) : 0;
            }
            found = (ulong4)(counts, (ulong)as_uint((float)squares) << 32, present, kept);
        }
    }
    if (last_phase < 3 + DIM)
        return;
    ${together.fold("ulong4", "found", "joined(found, other)")}
    if (member == 0)
        summary[group] = found;
}
