<%inherit file="/base.mako"/>
## This kernel sets block i of y to alpha times block origins[i] of x, or with `accumulate` adds that to it.
## A negative origin stands for a block of zeros. A block of `block` reals is moved in parts of `width` reals.
#define PARTS ${block // width}
<%namespace name="c" file="/spelling.mako"/>
typedef ${c.kind(width)} part;

<%self:kernel>
    const int count, __global const int *origins, VECTOR(x), VECTOR(y), const real alpha,
    const int accumulate
</%self:kernel>
{
    OPEN(x);
    OPEN(y);
% if gpu:
    FOR_EACH(i, (long)count * PARTS) {
        const long origin = origins[i / PARTS];
        const long j = i % PARTS;
% else:
    FOR_EACH(slot, count) for (int j = 0; j < PARTS; ++j) {
        const long origin = origins[slot];
        const long i = slot * PARTS + j;
% endif
        if (origin < 0 && accumulate)
            continue;
        const part moved = origin < 0 ? (part)(0) : alpha * ${c.load(width, f"x + (origin * PARTS + j) * {width}")};
        __global real *at = y + i * ${width};
        ${c.store(width, f"accumulate ? {capture(c.load, width, 'at')} + moved : moved", "at")};
    }
}
