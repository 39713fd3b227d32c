<%inherit file="/sweep/common.mako"/>
## This is the GPU schedule of a sweep. A work-group's task is a batch and `chunk` of its lines, on which it goes level
## by level in local memory. Its work-items run over the chunk's lines, and then over the level's nodes of all the
## batch's poles. A batch has up to `most_nodes` nodes.
<%namespace name="visit" file="/sweep/visit.mako"/>
<%namespace name="dense" file="/sweep/dense.mako"/>
<%namespace name="blocks" file="/sweep/blocks.mako"/>
<%namespace name="meeting" file="/sweep/meeting.mako"/>
<%def name="functions()">${meeting.functions(program.rows_out) if program.is_cut else ""}</%def>

## Store this work-item's line of v_y in y at node p, and apply the stepper's update if there is one.
<%def name="store()">
    const size_t start = ${blocks.run_start("0", program.rows_out, 0, "slots[p]")};
% for row in range(program.rows_out):
    {
        const size_t at = start + ${row * lanes.inner};
        const real value = y[at] = alpha * v_y[${row}] + (accumulate ? y[at] : 0);
        if (out) { ${parent.update_stage(1, "value", "at")} }
    }
% endfor
</%def>

## Run the Visit `body` of a pass with this `order` at node or leaf p, and store any result in y.
## Of a pole's segments only one stores a node: its owner, or on the way up the one that completes its sum.
<%def name="work(body, order)">
<%visit:work visit="${body}">
% if program.is_cut and order == "up":
    const uint segment = node[0];
    const uint span = node[3] >> SPAN_SHIFT;
    if (segment < span && meet(v_y, task / CHUNKS - segment, segment, span, level, MOST_LEVELS, LINE(0),
                               (__global uint *)all_scratch, meetings))
% elif program.is_cut:
    if (node[3] & OWNED)
% endif
    { ${store()} }
</%visit:work>
</%def>

## Run the level of a tree pass that `step` counts to, if any. Each pass takes its own number of steps off `step`.
<%def name="passes()">
% for stage in program.stages:
    % if stage.order == "leaves":
            if (step == 0)
                FOR_NODES(0, size) { ${work(stage.visit, stage.order)} }
            step -= 1;
    % else:
            if (step >= 0 && step < levels) {
                const int level = ${"step" if stage.order == "down" else "levels - 1 - step"};
                __global const uint *ends = header + LEVEL_ENDS + level;
                if (level == 0)
                    FOR_NODES(0, roots) { ${work(stage.root, stage.order)} }
                else
                    FOR_NODES(ends[-1], ends[0]) { ${work(stage.visit, stage.order)} }
            }
            step -= levels;
    % endif
% endfor
</%def>

#define LANES ${chunk}  // the lines in a chunk
#define CHUNKS ${-(-lanes.lines // chunk)}
#define LAST_LANES (${lanes.lines} - (CHUNKS - 1) * LANES)
// An item is one line of one node. The divisors are constants, which a GPU divides by much faster than by `width`.
#define NODE_OF(item) (width == LANES ? (item) / LANES : (item) / LAST_LANES)
#define FOR_NODES(begin, end) \
    for (uint item = (begin) * width + get_local_id(0), p; p = NODE_OF(item), p < (end); item += get_local_size(0))
// sweep/blocks.mako and sweep/visit.mako need these.
#define SLOT(run, p) slots[p]
#define LINE(run) (task % CHUNKS * LANES + item - p * width)
#define ROW (${most_nodes} * LANES)
#define SCRATCH(plane, rows, position) (scratch + (plane) * ROW + (uint)(((position) - p) * width + item))
    typedef __local real *scratch_pointer;
    __local real scratch[${max(program.scratch_per_node, 1)} * ROW];

    for (uint task = get_group_id(0); task < batches * CHUNKS; task += get_num_groups(0)) {
        ${parent.open_batch("task / CHUNKS")}
        const uint width = task % CHUNKS == CHUNKS - 1 ? LAST_LANES : LANES;
        const int levels = header[LEVELS];
        const int tree_rounds = ${" + ".join("1" if stage.order == "leaves" else "levels" for stage in program.stages)};
        // A round is one level of one pass. With a single barrier for all, the kernel also compiles quickly.
        for (int round = 0; round < (is_short ? 2 : tree_rounds); ++round) {
            int step = round;
% if program.has_dense:
            if (is_short) {
                FOR_NODES(0, round == 0 ? size : 0) { ${dense.fill()} }
                FOR_NODES(0, round == 1 ? size : 0) { ${dense.multiply()} ${store()} }
                step = -1;
            }
% endif
            ${passes()}
% if program.writes_elsewhere:
            // Where y is x, a block may be read by one work-item and then written by another.
            barrier(CLK_LOCAL_MEM_FENCE | CLK_GLOBAL_MEM_FENCE);
% else:
            barrier(CLK_LOCAL_MEM_FENCE);
% endif
        }
    }
