<%inherit file="/sweep/common.mako"/>
## The CPU schedule: a few work-items, each taking whole batches, with the lines of a pole as SIMD lanes.
<%namespace name="visit" file="/sweep/visit.mako"/>
<%namespace name="short" file="/sweep/dense.mako"/>
<%namespace name="blocks" file="/sweep/blocks.mako"/>
## A pole's blocks are scattered in memory.
<%def name="fetch()">
    if (is_large) {
        const size_t slot = nodes[4 * min(p + 6, last)];
        __global const real *next_x = ${blocks.chunk("x", program.rows_in)};
        __global const real *next_y = ${blocks.chunk("y", program.rows_out)};
    % for name, offsets in program.prefetch.items():
        % for offset in offsets:
        PREFETCH(next_${name} + ${offset});
        % endfor
    % endfor
    % if program.prefetch_weight:
        // The leaves come in the next pass, and each has its weights in a block of its own.
        {
            __global const uint *leaf = leaves + 4 * p;
            const size_t slot = HALF_OF(leaf);
            __global const real *next_weight = ${blocks.chunk("weight", program.loads["weight"].rows)};
        % for offset in program.prefetch_weight:
            PREFETCH(next_weight + ${offset});
        % endfor
        }
    % endif
    }
</%def>
    typedef __global lanes *place;
    const place scratch = (place)all_scratch + worker * (size_t)room.s0 * ${program.scratch_per_node};
#define SCRATCH(position) (scratch + (size_t)(position) * ${program.scratch_rows})
#define ROW 1
#define LARGE (1 << 19)  // bytes from which vectors no longer stay in a core's own cache
#define FOR _Pragma("nounroll") for

    const bool is_large = (long)count * ${lanes.lines * program.rows_in} * sizeof(real) > LARGE;
    // Work-items take turns at runs of batches, so that each gets its share of long and of short poles.
    const int run = batches / (16 * workers) + 1;
    FOR (int first = worker * run; first < batches; first += workers * run)
    FOR (int index = first; index < min(first + run, batches); ++index) {
        ${parent.open_batch("index")}
        const size_t last = (size_t)(axis + 1) * count - 1 - header[0];
        FOR (size_t line = 0; size && line < ${lanes.lines}; line += ${lanes.count}) {
% if program.has_dense:
            if (is_short) {
                FOR (size_t p = 0; p < size; ++p) { ${fetch()} ${short.fill()} }
                FOR (size_t p = 0; p < size; ++p) { ${short.multiply()} }
                continue;
            }
% endif
% for part in program.stages:
<% ahead = capture(fetch) if loop.first and part.order != "up" else "" %>
    % if part.order == "down":
            FOR (size_t p = 0; p < roots; ++p) { ${ahead} ${visit.work(part.root)} }
            FOR (size_t p = roots; p < size; ++p) { ${ahead} ${visit.work(part.visit)} }
    % elif part.order == "up":
            FOR (size_t p = size - 1; p >= roots; --p) { ${visit.work(part.visit)} }
            FOR (size_t p = 0; p < roots; ++p) { ${visit.work(part.root)} }
    % else:
            FOR (size_t p = 0; p < size; ++p) { ${ahead} ${visit.work(part.visit)} }
    % endif
% endfor
        }
    }
