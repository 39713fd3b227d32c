<%inherit file="/base.mako"/>
## From samples (outer, samples, inner) to values (outer, cells, POINTS, inner) at the cells' Gauss points.
## They are those of the projection, drawn towards the safe averages just far enough to stay above a share of the
## least sample. A sample that is not positive and finite raises `fault`. See basis/averaging.py for the matrices.
#define POINTS ${points}

<%self:kernel>
    const long outer, const int first_cell, const int cells, const long inner, const real lowest, const int invert,
    __global const int *starts, __global const real *matrices, __global const real *samples, __global real *results,
    __global int *fault
</%self:kernel>
{
    const int first = starts[first_cell], length = starts[first_cell + cells] - first;
% if gpu:
    FOR_EACH(item, outer * cells * inner) {
        const long row = item / inner, begin = item % inner, end = begin + 1;
% else:
    FOR_EACH(row, outer * cells) {
        const long begin = 0, end = inner;
% endif
        const int cell = first_cell + row % cells, from = starts[cell], to = starts[cell + 1];
        __global const real *line = samples + (row / cells * length - first) * inner;
        for (long i = begin; i < end; ++i) {
            real value[POINTS] = {0}, least = INFINITY, smallest = INFINITY;
            for (long sample = from; sample < to; ++sample) {
                const real given = line[sample * inner + i];
                least = given < least ? given : least;
                for (int j = 0; j < POINTS; ++j)
                    value[j] += matrices[sample * 2 * POINTS + j] * given;
            }
            for (int j = 0; j < POINTS; ++j)
                smallest = value[j] < smallest ? value[j] : smallest;
            if (!(least > 0 && isfinite(value[0])))
                atomic_or(fault, 1);
            if (smallest < lowest * least) {
                real safe[POINTS] = {0}, share = 1;
                for (long sample = from; sample < to; ++sample)
                    for (int j = 0; j < POINTS; ++j)
                        safe[j] += matrices[(sample * 2 + 1) * POINTS + j] * line[sample * inner + i];
                for (int j = 0; j < POINTS; ++j)
                    if (value[j] < lowest * least)
                        share = min(share, (safe[j] - lowest * least) / (safe[j] - value[j]));
                for (int j = 0; j < POINTS; ++j)
                    value[j] = safe[j] + share * (value[j] - safe[j]);
            }
            for (int j = 0; j < POINTS; ++j)
                results[(row * POINTS + j) * inner + i] = invert ? 1 / value[j] : value[j];
        }
    }
}
