## These macros serve the kernels that change a grid. Such a kernel is a list of phases, each of which needs the one
## before it to have finished everywhere. Many work-items take one launch for each phase, and a lone work-item runs
## all phases in one launch (see grid/phases.py).
#define ALONE (workers == 1)
#define FOR_PHASES for (int phase = first_phase; phase < end_phase; ++phase)

// The slots of an element's parent and children along an axis, or NONE. A root has only the child on side 1.
#define PARENT(slot, axis) links[((slot) * DIM + (axis)) * 3]
#define CHILD(slot, axis, side) links[((slot) * DIM + (axis)) * 3 + 1 + (side)]

// Where a work-group's share of the elements starts. Kernels may differ in their groups' size, but not in this.
#define GROUP_START(who) min((long)count, (long)(who) * (long)((count + groups - 1) / groups))

// Update a word and return its old value. Atomics are slow, and a lone work-item needs none.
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
