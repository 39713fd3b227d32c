<%inherit file="/base.mako"/>
## What both schedules of a sweep share.
<%namespace name="c" file="/spelling.mako"/>
<%namespace name="blocks" file="/sweep/blocks.mako"/>
<%include file="/grid/poles.mako"/>
typedef ${c.kind(lanes.width)} lanes;

// sqrt(2) ** (power * depth) for the powers -1 to 7, by the leading zeros of a cell's number.
__constant real scales[] = {
% for zeros in range(32):
    ${", ".join(literal(2 ** (power * (31 - zeros) / 2)) for power in range(-1, 8))},
% endfor
};
INLINE __constant real *scales_of(uint number) { return scales + 9 * (size_t)LEADING_ZEROS(number | 1); }

// A uniform table has a row for each depth, and for whether the cell is the first or the last there.
INLINE uint row_of(uint number, int is_uniform)
{
    return is_uniform ? 4 * depth_of(number) + !(number & (number - 1)) + 2 * !(number & (number + 1)) : number;
}

${next.functions()}

## Runtimes spend time on each argument at every launch, so the fixed numbers travel together.
## Where there is an `out`, it becomes base + update.s0 * y, and then position += update.s1 * out.
<%self:kernel>
    VECTOR(x), VECTOR(y), const real alpha, __global const real *restrict dense, const int8 layout,
    const int4 extents, __global uint *restrict poles, const int2 room, __global real *restrict all_scratch,
    const real2 update, __global real *out, __global const real *base, __global real *position
% if "weight" in program.loads:
    , __global const real *restrict weight
% endif
% if program.is_cut:
    , __global uint *meetings
% endif
</%self:kernel>
{
    OPEN(x);
    OPEN(y);
    const int accumulate = layout.s1, is_uniform = layout.s2, dense_length = layout.s3;
    const int dense_numbers = 1 << max(dense_length - 1, 0);
    __global const real *table = dense + layout.s4;
    __global uint *tally = TALLY(layout.s0);
    const uint batches = tally[BATCHES];
    ${next.body()}
}

<%def name="open_batch(index)">
        __global const uint *header = HEADER(tally, ${index}), *slots = SLOTS(tally, header[FIRST]);
        __global const uint *nodes = NODES(tally, header[FIRST]), *leaves = LEAVES(tally, header[FIRST]);
        const ${"uint" if gpu else "size_t"} roots = header[LEVEL_ENDS], size = header[SIZE];
        const bool is_short = ${"header[LONGEST] <= dense_length" if program.has_dense else "false"};
</%def>

## The stage's update, for `length` entries from `at` on, of which y has the `value`.
<%def name="advance(length, value, at)">
    const ${c.kind(length)} found = ${c.load(length, f"base + {at}")} + update.s0 * ${value};
    ${c.store(length, "found", f"out + {at}")};
    if (position)
        ${c.store(length, f"{capture(c.load, length, f'position + {at}')} + update.s1 * found", f"position + {at}")};
</%def>
