<%inherit file="/sweep/common.mako"/>
## The CPU schedule: a few work-items draw whole batches. SIMD lanes take runs of lines, of one pole or of twins.
## `room` has the most nodes of a tree or forest, and whether the vectors are too large for a core's own cache.
<%namespace name="c" file="/spelling.mako"/>
<%namespace name="visit" file="/sweep/visit.mako"/>
<%namespace name="short" file="/sweep/dense.mako"/>
<%namespace name="blocks" file="/sweep/blocks.mako"/>
<%def name="functions()"></%def>
<%def name="work(part)"><%visit:work visit="${part}">${blocks.store()}</%visit:work></%def>
## A pole's blocks are scattered in memory.
<%def name="fetch()">
    if (room.s1) {
% for run in range(0, lanes.runs, lanes.lines // lanes.count):
        const size_t slot${run} = *min(&SLOT(${run}, p) + ahead, last_slot);
    % for name, (rows, offsets) in program.prefetch.items():
        __global const real *${name}${run} = ${blocks.chunk(name, rows, run, f"slot{run}")};
        % for offset in offsets:
        PREFETCH(${name}${run} + ${offset});
        % endfor
    % endfor
% endfor
% if program.prefetch_weight:
        // The leaves come in the next pass, and each has its weights in a block of its own.
        const size_t half_at = 2 * (size_t)SLOT(0, leaves[4 * p] >> 1) + (leaves[4 * p] & 1);
        __global const real *next_weight = ${blocks.chunk("weight", program.loads["weight"][0].rows, 0, "half_at")};
    % for offset in program.prefetch_weight:
        PREFETCH(next_weight + ${offset});
    % endfor
% endif
    }
</%def>
    typedef __global lanes *place;
    const place scratch = (place)all_scratch + worker * (size_t)room.s0 * ${program.scratch_per_node};
#define SCRATCH(plane, rows, position) (scratch + (plane) * size + (size_t)(position) * (rows))
#define ROW 1
<% rest = lanes.inner - lanes.side_by_side %>
#define WHOLE ${lanes.side_by_side // lanes.width}  // vectors from each row of `inner` lines
#define RUNS ${lanes.outer * rest // lanes.count}  // that the other lines of a block make
#define BLOCK ${lanes.lines * program.rows_out}
#define SLOT(run, p) own_slots[run][p]
#define LINE(run) lines[run]
#define FOR _Pragma("nounroll") for

    __global const uint *last_slot = SLOTS(tally, tally[TAKEN] - 1);
    // The longest come first, and a core that starts late simply draws fewer.
    uint index;
    while ((index = atomic_inc(tally + NEXT_TASK)) < batches) {
        ${parent.open_batch("index")}
        const uint whole = header[TWINS] * ${lanes.outer} * WHOLE, runs = header[TWINS] * RUNS;
        const size_t ahead = header[TWINS] > 1 && size < 8 ? 8 : 6;
        FOR (uint vector = 0; vector < whole + (runs + ${lanes.runs - 1}) / ${lanes.runs}; ++vector) {
            const bool is_whole = vector < whole;
            __global const uint *own_slots[${lanes.runs}] = {0};
            uint lines[${lanes.runs}] = {0};
% if lanes.side_by_side:
            if (is_whole) {
                own_slots[0] = slots + vector / (${lanes.outer} * WHOLE) * size;
                lines[0] = vector / WHOLE % ${lanes.outer} * ${lanes.inner} + vector % WHOLE * ${lanes.width};
            } else
% endif
            {
% for run in range(lanes.runs):
                // Runs beyond the last one repeat it.
                const uint run${run} = min((vector - whole) * ${lanes.runs} + ${run}, runs - 1);
                const uint line${run} = run${run} % RUNS * ${lanes.count};
                own_slots[${run}] = slots + run${run} / RUNS * size;
                lines[${run}] = line${run} / ${rest} * ${lanes.inner} + ${lanes.side_by_side} + line${run} % ${rest};
% endfor
            }
% if program.has_dense:
            if (is_short) {
                FOR (size_t p = 0; p < size; ++p) { ${fetch()} ${short.fill()} }
                FOR (size_t p = 0; p < size; ++p) { ${short.multiply()} ${blocks.store()} }
                continue;
            }
% endif
% for part in program.stages:
<% ahead = capture(fetch) if loop.first and part.order != "up" else "" %>
    % if part.order == "down":
            FOR (size_t p = 0; p < roots; ++p) { ${ahead} ${work(part.root)} }
            FOR (size_t p = roots; p < size; ++p) { ${ahead} ${work(part.visit)} }
    % elif part.order == "up":
            FOR (size_t p = size - 1; p >= roots; --p) { ${work(part.visit)} }
            FOR (size_t p = 0; p < roots; ++p) { ${work(part.root)} }
    % else:
            FOR (size_t p = 0; p < size; ++p) { ${ahead} ${work(part.visit)} }
    % endif
% endfor
        }
        FOR (size_t p = 0; out && p < header[TWINS] * size; ++p) {
            size_t at = slots[p] * (size_t)BLOCK;
% for length in (4, 1):
            for (int i = 0; i < ${"BLOCK / 4" if length > 1 else "BLOCK % 4"}; ++i, at += ${length}) {
                ${parent.advance(length, capture(c.load, length, "y + at"), "at")}
            }
% endfor
        }
    }
    if (index == batches + workers - 1)
        atomic_xchg(tally + NEXT_TASK, 0);
