<%inherit file="/base.mako"/>
## This kernel takes `samples` (outer, samples, inner) to `results` (outer, cells, POINTS, inner) at the cells' Gauss
## points. The results are the projection's values, limited towards the safe averages just far enough to stay above
## the share `lowest` of the least sample. A sample that is not positive and finite sets `fault`.
## `matrices` has the weights of both for each sample (see Samples in mrdg_cl/basis/averaging.py).
#define POINTS ${points}

<%self:kernel>
    const long outer, const int first_cell, const int cells, const long inner, const real lowest, const int invert,
    __global const int *starts, __global const real *matrices, __global const real *samples, __global real *results,
    __global int *fault
</%self:kernel>
{
    const int first = starts[first_cell];
    const int length = starts[first_cell + cells] - first;
% if gpu:
    FOR_EACH(item, outer * cells * inner) {
        const long row = item / inner;
        const long begin = item % inner, end = begin + 1;
% else:
    FOR_EACH(row, outer * cells) {
        const long begin = 0, end = inner;
% endif
        const int cell = first_cell + row % cells;
        const int from = starts[cell], to = starts[cell + 1];
        __global const real *line = samples + (row / cells * length - first) * inner;
        for (long i = begin; i < end; ++i) {
            real value[POINTS] = {0};
            real least_sample = INFINITY;
            real least_value = INFINITY;
            for (long sample = from; sample < to; ++sample) {
                const real sampled = line[sample * inner + i];
                least_sample = sampled < least_sample ? sampled : least_sample;
                for (int j = 0; j < POINTS; ++j)
                    value[j] += matrices[sample * 2 * POINTS + j] * sampled;
            }
            for (int j = 0; j < POINTS; ++j)
                least_value = value[j] < least_value ? value[j] : least_value;
            if (!(least_sample > 0 && isfinite(value[0])))
                atomic_or(fault, 1);
            if (least_value < lowest * least_sample) {
                real safe[POINTS] = {0};
                real share = 1;
                for (long sample = from; sample < to; ++sample)
                    for (int j = 0; j < POINTS; ++j)
                        safe[j] += matrices[(sample * 2 + 1) * POINTS + j] * line[sample * inner + i];
                for (int j = 0; j < POINTS; ++j)
                    if (value[j] < lowest * least_sample)
                        share = min(share, (safe[j] - lowest * least_sample) / (safe[j] - value[j]));
                for (int j = 0; j < POINTS; ++j)
                    value[j] = safe[j] + share * (value[j] - safe[j]);
            }
            for (int j = 0; j < POINTS; ++j)
                results[(row * POINTS + j) * inner + i] = invert ? 1 / value[j] : value[j];
        }
    }
}
