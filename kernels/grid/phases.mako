## Grid kernels are lists of phases, each of which needs the one before it to have finished everywhere.
## Many work-items take one launch for each phase; a lone work-item runs them all in one.
#define ALONE (workers == 1)
#define FOR_PHASES for (int phase = first_phase; phase < last_phase; ++phase)
#define PARENT(slot, axis) links[((slot) * DIM + (axis)) * 3]
#define CHILD(slot, axis, side) links[((slot) * DIM + (axis)) * 3 + 1 + (side)]

// An element's flags: whether it stays, and the directions in which it wants its children.
#define KEEP 1
#define WANT(axis) (2 << (axis))

// Atomics are slow, and a lone work-item needs none.
INLINE int fetch_or(bool alone, __global int *word, int bits)
{
    if (!alone)
        return atomic_or(word, bits);
    const int before = *word;
    *word = before | bits;
    return before;
}

// Prefix sums take three phases: each work-item sums its share, the first of each team sums the team,
// and each work-item adds up what lies before it.
#define TEAM 128
#define TEAMS ((workers + TEAM - 1) / TEAM)

INLINE void sum_team(size_t own, size_t everyone, __global int4 *shares)
{
    if (own % TEAM)
        return;
    int4 sum = 0;
    for (size_t other = own; other < min(own + TEAM, everyone); ++other)
        sum += shares[other];
    shares[everyone + own / TEAM] = sum;
}

INLINE int4 sum_before(size_t everyone, __global const int4 *shares, size_t own)
{
    int4 sum = 0;
    for (size_t team = 0; team < own / TEAM; ++team)
        sum += shares[everyone + team];
    for (size_t other = own / TEAM * TEAM; other < own; ++other)
        sum += shares[other];
    return sum;
}
