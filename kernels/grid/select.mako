<%inherit file="/base.mako"/>
## This kernel decides the next set of elements from their indicators, without changing the present set.
## It writes each element's flags and fate (see grid/decisions.mako), and a summary for each work-group.
## `Selection.choose` in grid/selection.py explains the thresholds. `largest_key` has each direction's largest number.
##
## Every ancestor of a child in direction m is either present, or the child in direction m of an ancestor
## of its parent. So closing the set only spreads flags along parent links, and never inserts.
<%namespace name="work_group" file="/group.mako"/>
<%include file="/group.mako"/>
<%include file="/grid/table.mako"/>
<%include file="/grid/phases.mako"/>
<%include file="/grid/decisions.mako"/>

// Return the summary of two sets of elements together. A summary has these parts:
//     x  the size of the next set in its lower half, and the number of survivors in its upper half
//     y  the sum of the indicators' squares, as a float in its upper half
//     z  the bitwise or of the next set's keys
//     w  the bitwise or of the keys that have the flag KEEP
INLINE ulong4 combined(ulong4 a, ulong4 b)
{
    const float squares = as_float((uint)(a.y >> 32)) + as_float((uint)(b.y >> 32));
    return (ulong4)(a.x + b.x, (ulong)as_uint(squares) << 32, a.z | b.z, a.w | b.w);
}

// Return an element's fate, once the flags are closed under taking parents.
INLINE int fate_of(int slot, ulong key, __global const int *flags, __global const int *links)
{
    const int element_flags = flags[slot];
    int fate = element_flags & KEEP;
    for (int axis = 0; axis < DIM; ++axis) {
        const int number = number_in(key, axis);
        if (!(fate & KEEP) && number && flags[PARENT(slot, axis)] & WANT(axis))
            fate |= KEEP;
        if (!(element_flags & WANT(axis)))
            continue;
        for (int side = number == 0; side < 2; ++side) {
            // Of the parents that want a child, the one in the lowest direction creates it.
            bool creates = CHILD(slot, axis, side) == NONE;
            for (int lower = 0; creates && lower < axis; ++lower) {
                const int parent = PARENT(slot, lower);
                const int rival = parent == NONE ? NONE : CHILD(parent, axis, side);
                creates = rival == NONE || !(flags[rival] & WANT(lower));
            }
            fate |= creates << CHILD_BIT(axis, side);
        }
    }
    return fate;
}

## Set each element's flags from its own indicator. A negative keep_above leaves the decisions to keep as they were.
<%def name="apply_thresholds()">
            FOR_EACH(slot, count) {
                const ulong key = keys[slot];
                const real indicator = indicators[slot].x;
                int bits = keep_above < 0 ? flags[slot] & KEEP : !(indicator < keep_above) || key == 0;
                if (bits && indicator > refine_above)
                    for (int axis = 0; axis < DIM; ++axis)
                        bits |= 2 * number_in(key, axis) + 1 <= number_in(largest_key, axis) ? WANT(axis) : 0;
                flags[slot] = bits;
            }
</%def>

## Keep the pinned elements.
<%def name="keep_pins()">
            FOR_EACH(pin, pin_count) {
                const int slot = find(pins[pin], keys, table, table_bits);
                if (slot != NONE)
                    fetch_or(ALONE, flags + slot, KEEP);
            }
</%def>

## A wave that is about to cross into another branch of the tree must find it refined. So an element far above the
## threshold keeps the neighbour that is not its sibling, or else refines that neighbour's finest active ancestor.
<%def name="keep_neighbours()">
            FOR_EACH(slot, count) {
                for (int axis = 0; indicators[slot].x > neighbours_above && axis < DIM; ++axis) {
                    const int number = number_in(keys[slot], axis);
                    const int level_start = 1 << depth_of(number);
                    const int unwrapped = number + 2 * (number & 1) - 1;
                    const int is_outside = unwrapped < level_start || unwrapped >= 2 * level_start;
                    if (number < 4 || (is_outside && !(periodic_axes >> axis & 1)))
                        continue;
                    int neighbour = level_start + (unwrapped & (level_start - 1));
                    int bits = KEEP;
                    int target;
                    while ((target = find(with_number(keys[slot], axis, neighbour), keys, table, table_bits)) == NONE) {
                        neighbour >>= 1;
                        bits = KEEP | WANT(axis);
                    }
                    fetch_or(ALONE, flags + target, bits);
                }
            }
</%def>

## Pass each element's flags on to its ancestors along `axis`.
<%def name="close_along_axis()">
            FOR_EACH(slot, count) {
                int bits = fetch_or(ALONE, flags + slot, 0) & ~WANT(axis);
                // Whoever set a bit on the parent first carries it further.
                for (int parent = PARENT(slot, axis); bits && parent != NONE; parent = PARENT(parent, axis))
                    bits &= ~fetch_or(ALONE, flags + parent, bits);
            }
</%def>

## Write the fates, and leave the summary of this work-item's elements in `total`.
<%def name="summarise()">
            ulong counts = 0;
            ulong next_union = 0;
            ulong kept_union = 0;
            real squares = 0;
            for (int slot = GROUP_START(group) + member; slot < GROUP_START(group + 1); slot += members) {
                const ulong key = keys[slot];
                const int fate = fates[slot] = fate_of(slot, key, flags, links);
                const int bits = flags[slot];
                counts += popcount(fate) | (ulong)(fate & KEEP) << 32;
                squares += indicators[slot].y;
                next_union |= fate & KEEP ? key : 0;
                kept_union |= bits & KEEP ? key : 0;
                for (int axis = 0; fate > KEEP && axis < DIM; ++axis)
                    next_union |= bits & WANT(axis) ? with_number(0, axis, 2 * number_in(key, axis) + 1) : 0;
            }
            total = (ulong4)(counts, (ulong)as_uint((float)squares) << 32, next_union, kept_union);
</%def>

<%self:kernel>
    const int first_phase, const int end_phase, const int count, const int table_bits,
    __global const ulong *keys, __global const int *table, __global const int *links,
    __global const real2 *indicators, const real keep_above, const real refine_above, const real neighbours_above,
    const int periodic_axes, const int pin_count, __global const ulong *pins, const ulong largest_key,
    __global int *flags, __global int *fates, __global ulong4 *summary
</%self:kernel>
{
    ulong4 total = 0;
    FOR_PHASES {
        if (phase == 0) {
            ${apply_thresholds()}
        } else if (phase == 1) {
            ${keep_pins()}
            ${keep_neighbours()}
        } else if (phase < 2 + DIM) {
            const int axis = phase - 2;
            ${close_along_axis()}
        } else {
            ${summarise()}
        }
    }
    if (end_phase < 3 + DIM)  // this launch has not reached the last phase
        return;
    ${work_group.fold("ulong4", "total", "combined(total, other)")}
    if (member == 0)
        summary[group] = total;
}
