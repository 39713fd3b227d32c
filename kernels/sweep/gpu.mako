<%inherit file="/sweep/common.mako"/>
## The GPU schedule: a work-group takes a batch and a chunk of its lines, and goes level by level.
## Neighbouring work-items take neighbouring lines. Scratch is in local memory; a second launch, whose
## `local_nodes` is 0, takes the batches that are too long for that and keeps theirs in global memory.
## `room` has the nodes that fit local memory, those of the longest batch, and the groups that have global scratch.
<%namespace name="visit" file="/sweep/visit.mako"/>
<%namespace name="short" file="/sweep/dense.mako"/>
#define LANES ${lanes.count}
#define CHUNKS ${lanes.lines // lanes.count}
#define FOR_NODES(begin, end) \
    for (uint item = (begin) * LANES + get_local_id(0), p = item / LANES, line = first_line + item % LANES; \
         item < (end) * LANES; item += get_local_size(0), p = item / LANES, line = first_line + item % LANES)
#define SCRATCH(position) (scratch + (uint)(position) * LANES + item % LANES)
#define ROW ((uint)size * ${program.scratch_per_node // max(program.scratch_rows, 1)} * LANES)
% if local_nodes:
    typedef __local real *place;
    __local real scratch[${max(local_nodes * program.scratch_per_node, 1)} * LANES];
% else:
    typedef __global real *place;
    const place scratch = all_scratch + get_group_id(0) * room.s1 * ${program.scratch_per_node} * LANES;
% endif

    const int groups = ${"get_num_groups(0)" if local_nodes else "room.s2"};
    for (int task = get_group_id(0); get_group_id(0) < groups && task < batches * CHUNKS; task += groups) {
        ${parent.open_batch("task / CHUNKS")}
        const uint first_line = task % CHUNKS * LANES;
        const bool mine = size && size ${"<=" if local_nodes else ">"} room.s0;
        int levels = 1;
        while (header[1 + levels] < size)
            ++levels;
        const int on_tree = ${" + ".join("1" if part.order == "leaves" else "levels" for part in program.stages)};
        const int stages = !mine ? 0 : is_short ? 2 : on_tree;
        // A stage is one level of one pass. With a single barrier for all, the kernel also compiles quickly.
        for (int stage = 0; stage < stages; ++stage) {
            int step = stage;
% if program.has_dense:
            if (is_short) {
                FOR_NODES(0, stage == 0 ? size : 0) { ${short.fill()} }
                FOR_NODES(0, stage == 1 ? size : 0) { ${short.multiply()} }
                step = -1;
            }
% endif
% for part in program.stages:
    % if part.order == "leaves":
            if (step == 0)
                FOR_NODES(0, size) { ${visit.work(part.visit)} }
            step -= 1;
    % else:
            if (step >= 0 && step < levels) {
                const int level = ${"step" if part.order == "down" else "levels - 1 - step"};
                if (level == 0)
                    FOR_NODES(0, roots) { ${visit.work(part.root)} }
                else
                    FOR_NODES(header[1 + level], header[2 + level]) { ${visit.work(part.visit)} }
            }
            step -= levels;
    % endif
% endfor
% if local_nodes and program.has_blocks_at_leaves:
            // Where y is x, a block is then read by one work-item and written by another.
            barrier(CLK_LOCAL_MEM_FENCE | CLK_GLOBAL_MEM_FENCE);
% else:
            barrier(${"CLK_LOCAL_MEM_FENCE" if local_nodes else "CLK_GLOBAL_MEM_FENCE"});
% endif
        }
    }
