## Grid kernels are lists of phases, each of which needs the one before it to have finished everywhere.
## Many work-items take one launch for each phase; a lone work-item runs them all in one.
#define ALONE (workers == 1)
#define FOR_PHASES for (int phase = first_phase; phase < last_phase; ++phase)
#define PARENT(slot, axis) links[((slot) * DIM + (axis)) * 3]
#define CHILD(slot, axis, side) links[((slot) * DIM + (axis)) * 3 + 1 + (side)]

// An element's flags: whether it stays, and the directions in which it wants its children.
#define KEEP 1
#define WANT(axis) (2 << (axis))

// Where a work-group's share of the elements starts. Kernels may differ in their groups' size, but not in this.
#define GROUP_START(who) min((long)count, (long)(who) * (long)((count + groups - 1) / groups))

// Atomics are slow, and a lone work-item needs none.
% for name, result in (("or", "before | value"), ("add", "before + value"), ("max", "max(before, value)")):
INLINE int fetch_${name}(bool alone, __global int *word, int value)
{
    if (!alone)
        return atomic_${name}(word, value);
    const int before = *word;
    *word = ${result};
    return before;
}
% endfor
