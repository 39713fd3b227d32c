<%inherit file="/sweep/common.mako"/>
## This is the CPU schedule of a sweep. A few work-items draw whole batches, and run the program on one vector of
## lines at a time. The vector's SIMD lanes take runs of lines, of one pole or of several twins.
<%namespace name="c" file="/spelling.mako"/>
<%namespace name="visit" file="/sweep/visit.mako"/>
<%namespace name="dense" file="/sweep/dense.mako"/>
<%namespace name="blocks" file="/sweep/blocks.mako"/>
<%def name="functions()"></%def>

## Run the Visit `body` at node or leaf p, and store any result in y.
<%def name="work(body)"><%visit:work visit="${body}">${blocks.store()}</%visit:work></%def>

## Prefetch the blocks of the node that comes `ahead` places after p, because a pole's blocks are scattered in memory.
<%def name="prefetch()">
    if (SHOULD_PREFETCH) {
% for run in range(0, lanes.runs, lanes.lines // lanes.count):
        const size_t slot${run} = *min(&SLOT(${run}, p) + ahead, last_slot);
    % for name, (rows, offsets) in program.prefetch.items():
        __global const real *${name}${run} = ${blocks.run_start(name, rows, run, f"slot{run}")};
        % for offset in offsets:
        PREFETCH(${name}${run} + ${offset});
        % endfor
    % endfor
% endfor
% if program.prefetch_weight:
        // The leaves come in the next pass, and each has its weights in a block of its own.
        const size_t half_at = 2 * (size_t)SLOT(0, leaves[4 * p] >> 1) + (leaves[4 * p] & 1);
        __global const real *next_weight = ${blocks.run_start("weight", program.loads["weight"][0].rows, 0, "half_at")};
    % for offset in program.prefetch_weight:
        PREFETCH(next_weight + ${offset});
    % endfor
% endif
    }
</%def>

## Find the slots and the first line of each run of `vector`. The vectors that lie side by side come first.
<%def name="locate_runs(leftover)">
            const bool is_side_by_side = vector < plain_vectors;
            __global const uint *run_slots[${lanes.runs}] = {0};
            uint lines[${lanes.runs}] = {0};
% if lanes.side_by_side:
            if (is_side_by_side) {
                run_slots[0] = slots + vector / (${lanes.outer} * PLAIN) * size;
                lines[0] = vector / PLAIN % ${lanes.outer} * ${lanes.inner} + vector % PLAIN * ${lanes.width};
            } else
% endif
            {
% for run in range(lanes.runs):
                // Runs beyond the last one repeat it.
                const uint run${run} = min((vector - plain_vectors) * ${lanes.runs} + ${run}, runs - 1);
                const uint line${run} = run${run} % RUNS * ${lanes.count};
                run_slots[${run}] = slots + run${run} / RUNS * size;
                lines[${run}] = line${run} / ${leftover} * ${lanes.inner} + ${lanes.side_by_side}
                    + line${run} % ${leftover};
% endfor
            }
</%def>

## Run the program's passes over the batch's tree. The first pass prefetches, unless it goes up.
<%def name="passes()">
% for stage in program.stages:
<% prefetching = capture(prefetch) if loop.first else "" %>
    % if stage.order == "down":
            FOR (size_t p = 0; p < roots; ++p) { ${prefetching} ${work(stage.root)} }
            FOR (size_t p = roots; p < size; ++p) { ${prefetching} ${work(stage.visit)} }
    % elif stage.order == "up":
            FOR (size_t p = size - 1; p >= roots; --p) { ${work(stage.visit)} }
            FOR (size_t p = 0; p < roots; ++p) { ${work(stage.root)} }
    % else:
            FOR (size_t p = 0; p < size; ++p) { ${prefetching} ${work(stage.visit)} }
    % endif
% endfor
</%def>

## Apply the stepper's update, if there is one, to the batch's blocks while they are still in the cache.
<%def name="update_batch()">
        FOR (size_t p = 0; out && p < header[TWINS] * size; ++p) {
            size_t at = slots[p] * (size_t)BLOCK;
% for length, count in ((4, "BLOCK / 4"), (1, "BLOCK % 4")):
            for (int i = 0; i < ${count}; ++i, at += ${length}) {
                ${parent.update_stage(length, capture(c.load, length, "y + at"), "at")}
            }
% endfor
        }
</%def>

## Of each `inner` lines of a block, `leftover` do not lie side by side, and are assembled from runs.
<% leftover = lanes.inner - lanes.side_by_side %>
#define PLAIN ${lanes.side_by_side // lanes.width}  // the vectors that lie side by side in each `inner` lines
#define RUNS ${lanes.outer * leftover // lanes.count}  // the runs that a block's leftover lines make
#define BLOCK ${lanes.lines * program.rows_out}  // the reals in a block of y
#define FOR _Pragma("nounroll") for
// sweep/blocks.mako and sweep/visit.mako need these.
#define SLOT(run, p) run_slots[run][p]
#define LINE(run) lines[run]
#define ROW 1
#define SCRATCH(plane, rows, position) (scratch + (plane) * size + (size_t)(position) * (rows))
    typedef __global lanes *scratch_pointer;
    const scratch_pointer scratch =
        (scratch_pointer)all_scratch + worker * (size_t)MOST_BATCH_NODES * ${program.scratch_per_node};

    __global const uint *last_slot = SLOTS(tally, tally[TAKEN] - 1);
    // The longest poles come first, and a core that starts late simply draws fewer batches.
    uint index;
    while ((index = atomic_inc(tally + NEXT_TASK)) < batches) {
        ${parent.open_batch("index")}
        const uint plain_vectors = header[TWINS] * ${lanes.outer} * PLAIN;
        const uint runs = header[TWINS] * RUNS;
        const size_t ahead = header[TWINS] > 1 && size < 8 ? 8 : 6;
        FOR (uint vector = 0; vector < plain_vectors + (runs + ${lanes.runs - 1}) / ${lanes.runs}; ++vector) {
            ${locate_runs(leftover)}
% if program.has_dense:
            if (is_short) {
                FOR (size_t p = 0; p < size; ++p) { ${prefetch()} ${dense.fill()} }
                FOR (size_t p = 0; p < size; ++p) { ${dense.multiply()} ${blocks.store()} }
                continue;
            }
% endif
            ${passes()}
        }
        ${update_batch()}
    }
    // The last work-item to finish resets the counter for the next sweep.
    if (index == batches + workers - 1)
        atomic_xchg(tally + NEXT_TASK, 0);
