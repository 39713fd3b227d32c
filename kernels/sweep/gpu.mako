<%inherit file="/sweep/common.mako"/>
## The GPU schedule: a work-group takes a batch and a chunk of its lines, and goes level by level.
## Neighbouring work-items take neighbouring lines. Scratch is in local memory; a second launch, whose
## `local_nodes` is 0, takes the batches that are too long for that and keeps theirs in global memory.
<%namespace name="steps" file="/sweep/steps.mako"/>
<%namespace name="short" file="/sweep/dense.mako"/>
<% fence = "barrier(CLK_LOCAL_MEM_FENCE);" if local_nodes else "barrier(CLK_GLOBAL_MEM_FENCE);" %>
#define LANES ${lanes.count}
#define FOR_NODES(begin, end) \
    for (uint item = (begin) * LANES + get_local_id(0), p = item / LANES, line = first_line + item % LANES; \
         item < (end) * LANES; item += get_local_size(0), p = item / LANES, line = first_line + item % LANES)
#define SCRATCH(position, row) scratch[(row * size * ${program.scratch_per_node // max(program.scratch_rows, 1)} + (position)) * LANES + item % LANES]
% if local_nodes:
    __local real scratch[${max(local_nodes * program.scratch_per_node, 1)} * LANES];
% endif

    for (int task = get_group_id(0); task < batches * CHUNKS; task += get_num_groups(0)) {
        ${parent.open_batch("task / CHUNKS")}
        const uint first_line = task % CHUNKS * LANES;
% if local_nodes:
        const bool mine = size <= room;
% else:
        const bool mine = size > room;
        __global real *scratch = all_scratch + ((size_t)(mine ? header[0] - axis * count : 0) * ${lanes.lines} + size * first_line) * ${program.scratch_per_node};
% endif
        // Work is skipped through empty ranges, so that no barrier stands under a condition.
        const bool is_short = ${"header[1] <= dense_length" if program.has_dense else "false"};
        int levels = 0;
        if (mine && !is_short && size)
            while (header[2 + levels++] < size) {}
% if program.has_dense:
        FOR_NODES(0, mine && is_short ? size : 0) { ${short.fill()} }
        ${fence}
        FOR_NODES(0, mine && is_short ? size : 0) { ${short.multiply()} }
% endif
% for part in program.passes:
    % if part.order == "down":
        FOR_NODES(0, levels ? roots : 0) { ${steps.visit(part, at_root=True)} }
        for (int level = 1; level < levels; ++level) {
            ${fence}
            FOR_NODES(header[1 + level], header[2 + level]) { ${steps.visit(part)} }
        }
    % elif part.order == "up":
        for (int level = levels - 1; level > 0; --level) {
            FOR_NODES(header[1 + level], header[2 + level]) { ${steps.visit(part)} }
            ${fence}
        }
        FOR_NODES(0, levels ? roots : 0) { ${steps.visit(part, at_root=True)} }
    % else:
        FOR_NODES(0, levels ? size : 0) { ${steps.visit(part)} }
    % endif
        ${fence}
% endfor
    }
