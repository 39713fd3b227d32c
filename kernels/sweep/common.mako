<%inherit file="/base.mako"/>
## Both schedules of a sweep inherit this template, which has the kernel's signature and what they share.
## A sweep sets y = alpha * program(x) along one axis, or adds that to y. `program` is a Listing (sweeps/listing.py),
## and `lanes` is a Lanes (sweeps/lanes.py). A schedule supplies the kernel's body, and `functions` to go before it.
<%namespace name="c" file="/spelling.mako"/>
<%include file="/grid/poles.mako"/>
typedef ${c.kind(lanes.width)} lanes;

// sqrt(2) ** (power * depth) for the powers -1 to 7, by the leading zeros of a cell's number.
__constant real scales[] = {
% for zeros in range(32):
    ${", ".join(literal(2 ** (power * (31 - zeros) / 2)) for power in range(-1, 8))},
% endfor
};

// Return the nine scales of the cell that has this number.
INLINE __constant real *scales_of(uint number) { return scales + 9 * (size_t)LEADING_ZEROS(number | 1); }

// Return a cell's row in the table. A uniform table has a row for each depth, and for whether the cell is the first
// or the last at that depth.
INLINE uint row_of(uint number, int is_uniform)
{
    return is_uniform ? 4 * depth_of(number) + !(number & (number - 1)) + 2 * !(number & (number + 1)) : number;
}

${next.functions()}

## Runtimes spend time on each argument at every launch, so small numbers travel together in vectors.
// The parts of `options`, which are fixed for a sweep.
#define AXIS options.s0
#define ACCUMULATES options.s1
#define HAS_UNIFORM_TABLE options.s2
#define LONGEST_DENSE options.s3  // poles up to this length take the dense matrix
#define ROWS_START options.s4     // in `tables`, after the dense matrix
// The parts of `sizes`, which follow the grid. Only the CPU schedule reads them.
#define MOST_BATCH_NODES sizes.s0
#define SHOULD_PREFETCH sizes.s1
// The parts of `factors`. Unless `out` is null, out = base + STEP * y, and then any position += DRIFT * out.
#define STEP factors.s0
#define DRIFT factors.s1

<%self:kernel>
    VECTOR(x), VECTOR(y), const real alpha, __global const real *restrict tables, const int8 options,
    const int4 extents, __global uint *restrict poles, const int2 sizes, __global real *restrict all_scratch,
    const real2 factors, __global real *out, __global const real *base, __global real *position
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
    const int accumulate = ACCUMULATES;
    const int is_uniform = HAS_UNIFORM_TABLE;
    const int longest_dense = LONGEST_DENSE;
    const int dense_numbers = 1 << max(longest_dense - 1, 0);  // the element numbers that a short pole can have
    __global const real *table = tables + ROWS_START;
    __global uint *tally = TALLY(AXIS);
    const uint batches = tally[BATCHES];
    ${next.body()}
}

## Declare the arrays and the sizes of the batch whose number is the C expression `index`.
<%def name="open_batch(index)">
<% counter = "uint" if gpu else "size_t" %>
        __global const uint *header = HEADER(tally, ${index});
        __global const uint *slots = SLOTS(tally, header[FIRST]);
        __global const uint *nodes = NODES(tally, header[FIRST]);
        __global const uint *leaves = LEAVES(tally, header[FIRST]);
        const ${counter} roots = header[LEVEL_ENDS];
        const ${counter} size = header[SIZE];
        const bool is_short = ${"header[LONGEST] <= longest_dense" if program.has_dense else "false"};
</%def>

## Apply the stepper's update to the `length` entries from the index `at` on, where y has the C expression `value`.
<%def name="update_stage(length, value, at)">
<% old_position = capture(c.load, length, f"position + {at}") %>
    const ${c.kind(length)} updated = ${c.load(length, f"base + {at}")} + STEP * ${value};
    ${c.store(length, "updated", f"out + {at}")};
    if (position)
        ${c.store(length, f"{old_position} + DRIFT * updated", f"position + {at}")};
</%def>
