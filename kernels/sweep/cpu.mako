<%inherit file="/sweep/common.mako"/>
## The CPU schedule: a few work-items, each taking whole batches, with the lines of a pole as SIMD lanes.
<%namespace name="steps" file="/sweep/steps.mako"/>
<%namespace name="short" file="/sweep/dense.mako"/>
    __global lanes *scratch = (__global lanes *)all_scratch + get_global_id(0) * (size_t)room * ${program.scratch_per_node};
#define SCRATCH(position, row) scratch[(position) * ${program.scratch_rows} + row]

    for (int index = get_global_id(0); index < batches; index += get_global_size(0)) {
        ${parent.open_batch("index")}
        for (uint line = 0; size && line < ${lanes.lines}; line += ${lanes.count}) {
% if program.has_dense:
            if (header[1] <= dense_length) {
                for (int p = 0; p < size; ++p) { ${short.fill()} }
                for (int p = 0; p < size; ++p) { ${short.multiply()} }
                continue;
            }
% endif
% for part in program.passes:
    % if part.order == "down":
            for (int p = 0; p < roots; ++p) { ${steps.visit(part, at_root=True)} }
            for (int p = roots; p < size; ++p) { ${steps.visit(part)} }
    % elif part.order == "up":
            for (int p = size - 1; p >= roots; --p) { ${steps.visit(part)} }
            for (int p = 0; p < roots; ++p) { ${steps.visit(part, at_root=True)} }
    % else:
            for (int p = 0; p < size; ++p) { ${steps.visit(part)} }
    % endif
% endfor
        }
    }
