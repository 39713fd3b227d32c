<%inherit file="/base.mako"/>
## What both schedules of a sweep share. The layout of nodes, leaves and headers is in grid/forest.mako.
<%namespace name="c" file="/spelling.mako"/>
<%namespace name="blocks" file="/sweep/blocks.mako"/>
<%namespace name="visit" file="/sweep/visit.mako"/>
typedef ${c.kind(1 if gpu else lanes.width)} lanes;
${visit.places()}

// sqrt(2) ** (power * depth) for the powers -1 to 7, by the leading zeros of a cell's number.
__constant real scales[] = {
% for zeros in range(32):
    ${", ".join(literal(2 ** (power * (31 - zeros) / 2)) for power in range(-1, 8))},
% endfor
};
INLINE __constant real *scales_of(uint number) { return scales + 9 * (size_t)clz(number | 1); }

// A uniform table has a row for each depth, and for whether the cell is the first or the last there.
INLINE uint row_of(uint number, int is_uniform)
{
    return is_uniform ? 4 * depth_of(number) + !(number & (number - 1)) + 2 * !(number & (number + 1)) : number;
}

% for name, transfer in program.loads.items():
${blocks.loader(name, transfer)}
% endfor
${blocks.storer(program.store)}

// Runtimes spend time on each argument at every launch, so the fixed numbers travel together.
<%self:kernel>
    VECTOR(x), VECTOR(y), const real alpha, __global const real *restrict dense, const int count,
    const int4 room, const int8 layout, __global const uint *restrict poles,
    __global real *restrict all_scratch
% if "weight" in program.loads:
    , __global const real *restrict weight
% endif
</%self:kernel>
{
    OPEN(x);
    OPEN(y);
    const int dimension = layout.s0, axis = layout.s1, batch = layout.s2, header_size = layout.s3;
    const int accumulate = layout.s4, is_uniform = layout.s5, dense_length = layout.s6;
    const int batches = (count + batch - 1) / batch, dense_numbers = 1 << max(dense_length - 1, 0);
    __global const real *table = dense + layout.s7;
    __global const uint *all_leaves = poles + 4 * (size_t)dimension * count;
    __global const uint *headers = poles + 8 * (size_t)dimension * count;
    ${next.body()}
}

<%def name="open_batch(index)">
        __global const uint *header = headers + (size_t)(axis * batches + ${index}) * header_size;
        __global const uint *nodes = poles + 4 * (size_t)header[0], *leaves = all_leaves + 4 * (size_t)header[0];
        const size_t roots = header[2], size = header[header_size - 1];
        const bool is_short = ${"header[1] <= dense_length" if program.has_dense else "false"};
</%def>
