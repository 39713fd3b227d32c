<%inherit file="/sweep/common.mako"/>
## The GPU schedule: a work-group takes a batch and a chunk of its lines, and goes level by level in local memory.
## Its work-items run over the chunk's lines and then over the level's nodes, of all the batch's poles.
<%namespace name="visit" file="/sweep/visit.mako"/>
<%namespace name="short" file="/sweep/dense.mako"/>
<%namespace name="blocks" file="/sweep/blocks.mako"/>
<%namespace name="meeting" file="/sweep/meeting.mako"/>
<%def name="functions()">${meeting.function(program.rows_out) if program.is_cut else ""}</%def>
<%def name="store()">
    const size_t start = ${blocks.chunk("0", program.rows_out, 0, "slots[p]")};
% for row in range(program.rows_out):
    {
        const size_t at = start + ${row * lanes.inner};
        const real value = y[at] = alpha * v_y[${row}] + (accumulate ? y[at] : 0);
        if (out) { ${parent.advance(1, "value", "at")} }
    }
% endfor
</%def>
<%def name="work(part, order)">
<%visit:work visit="${part}">
% if program.is_cut and order == "up":
    const uint index = node[0], count = node[3] >> SPAN_SHIFT;
    if (index < count && meet(v_y, task / CHUNKS - index, index, count, level, extents.s2 - LEVEL_ENDS, LINE(0),
                              (__global uint *)all_scratch, meetings))
% elif program.is_cut:
    if (node[3] & OWNED)
% endif
    { ${store()} }
</%visit:work>
</%def>
#define LANES ${chunk}
#define CHUNKS ${-(-lanes.lines // chunk)}
#define LAST_LANES (${lanes.lines} - (CHUNKS - 1) * LANES)
#define NODE_OF(item) (width == LANES ? (item) / LANES : (item) / LAST_LANES)
#define FOR_NODES(begin, end) \
    for (uint item = (begin) * width + get_local_id(0), p; p = NODE_OF(item), p < (end); item += get_local_size(0))
#define SLOT(run, p) slots[p]
#define LINE(run) (task % CHUNKS * LANES + item - p * width)
#define ROW (${most_nodes} * LANES)
#define SCRATCH(plane, rows, position) (scratch + (plane) * ROW + (uint)(((position) - p) * width + item))
    typedef __local real *place;
    __local real scratch[${max(program.scratch_per_node, 1)} * ROW];

    for (uint task = get_group_id(0); task < batches * CHUNKS; task += get_num_groups(0)) {
        ${parent.open_batch("task / CHUNKS")}
        const uint width = task % CHUNKS == CHUNKS - 1 ? LAST_LANES : LANES;
        const int levels = header[LEVELS];
        const int on_tree = ${" + ".join("1" if part.order == "leaves" else "levels" for part in program.stages)};
        // A stage is one level of one pass. With a single barrier for all, the kernel also compiles quickly.
        for (int stage = 0; stage < (is_short ? 2 : on_tree); ++stage) {
            int step = stage;
% if program.has_dense:
            if (is_short) {
                FOR_NODES(0, stage == 0 ? size : 0) { ${short.fill()} }
                FOR_NODES(0, stage == 1 ? size : 0) { ${short.multiply()} ${store()} }
                step = -1;
            }
% endif
% for part in program.stages:
    % if part.order == "leaves":
            if (step == 0)
                FOR_NODES(0, size) { ${work(part.visit, part.order)} }
            step -= 1;
    % else:
            if (step >= 0 && step < levels) {
                const int level = ${"step" if part.order == "down" else "levels - 1 - step"};
                __global const uint *ends = header + LEVEL_ENDS + level;
                if (level == 0)
                    FOR_NODES(0, roots) { ${work(part.root, part.order)} }
                else
                    FOR_NODES(ends[-1], ends[0]) { ${work(part.visit, part.order)} }
            }
            step -= levels;
    % endif
% endfor
            ## Where y is x, a block may be read by one work-item and then written by another.
            barrier(CLK_LOCAL_MEM_FENCE${" | CLK_GLOBAL_MEM_FENCE" * program.writes_elsewhere});
        }
    }
