## Grid kernels are lists of phases, each of which needs the one before it to have finished everywhere.
## Many work-items take one launch for each phase; a lone work-item runs them all in one.
#define ALONE (get_global_size(0) == 1)
#define FOR_PHASES for (int phase = first_phase; phase < last_phase; ++phase)
#define PARENT(slot, axis) links[((slot) * DIM + (axis)) * 3]
#define CHILD(slot, axis, side) links[((slot) * DIM + (axis)) * 3 + 1 + (side)]

// An element's flags: whether it stays, and the directions in which it wants its children.
#define KEEP 1
#define WANT(axis) (2 << (axis))
#define WANTS ((2 << DIM) - 2)

// Atomics are slow, and a lone work-item needs none.
INLINE int fetch_or(__global int *word, int bits)
{
    if (!ALONE)
        return atomic_or(word, bits);
    const int before = *word;
    *word = before | bits;
    return before;
}

// Prefix sums take three phases: each work-item sums its share, the first of each team sums the team,
// and each work-item adds up what lies before it.
#define TEAM 128
#define TEAMS ((get_global_size(0) + TEAM - 1) / TEAM)

INLINE void sum_team(__global int4 *shares)
{
    const size_t worker = get_global_id(0), workers = get_global_size(0);
    if (worker % TEAM)
        return;
    int4 sum = 0;
    for (size_t other = worker; other < min(worker + TEAM, workers); ++other)
        sum += shares[other];
    shares[workers + worker / TEAM] = sum;
}

INLINE int4 sum_before(__global const int4 *shares, size_t worker)
{
    int4 sum = 0;
    for (size_t team = 0; team < worker / TEAM; ++team)
        sum += shares[get_global_size(0) + team];
    for (size_t other = worker / TEAM * TEAM; other < worker; ++other)
        sum += shares[other];
    return sum;
}
