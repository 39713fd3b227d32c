<%inherit file="/base.mako"/>
## Block i of y becomes (or gains) alpha times block origins[i] of x; a negative origin stands for zeros.
#define PARTS ${block // width}
% if width == 1:
typedef real part;
#define LOAD(i, p) (p)[i]
#define STORE(v, i, p) ((p)[i] = (v))
% else:
typedef real${width} part;
#define LOAD vload${width}
#define STORE vstore${width}
% endif

<%self:kernel>
    const int count, __global const int *origins, VECTOR(x), VECTOR(y), const real alpha,
    const int accumulate
</%self:kernel>
{
    OPEN(x);
    OPEN(y);
% if gpu:
    FOR_EACH(i, (long)count * PARTS) {
        const long origin = origins[i / PARTS], j = i % PARTS;
% else:
    FOR_EACH(slot, count) for (int j = 0; j < PARTS; ++j) {
        const long origin = origins[slot], i = slot * PARTS + j;
% endif
        if (origin < 0 && accumulate)
            continue;
        const part moved = origin < 0 ? (part)(0) : alpha * LOAD(origin * PARTS + j, x);
        STORE(accumulate ? LOAD(i, y) + moved : moved, i, y);
    }
}
