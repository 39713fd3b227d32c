## Moving rows between the elements' blocks and vectors of lanes (see sweeps/lanes.py).
## The schedule supplies SLOT(run, p), the element at node p, and LINE(run), the run's first line.
<%namespace name="c" file="/spelling.mako"/>

<%def name="chunk(array, rows, run, slot)">\
${array} + (size_t)(${slot}) * ${lanes.lines * rows}\
 + (LINE(${run}) / ${lanes.inner} * ${rows * lanes.inner} + LINE(${run}) % ${lanes.inner})\
</%def>

<%def name="shuffles(transfer)">
% for target, length, parts in transfer.shuffles:
    ${"" if target.startswith("row") else f"const {capture(c.kind, length)} "}${target} = (${c.kind(length)})(\
${", ".join(source if lane is None else f"{source}.s{lane:x}" for source, lane in parts)}\
${", 0" * (length - len(parts))});
% endfor
</%def>

<%def name="gather(name, transfer, slot)">
% for run, pieces in enumerate(transfer.pieces):
        __global const real *at${run} = ${chunk(name, transfer.rows, run, slot.format(run))};
    % for piece, offset, length in pieces:
        const ${c.kind(length)} ${piece} = ${c.load(length, f"at{run} + {offset}")};
    % endfor
% endfor
        ${shuffles(transfer)}
</%def>

<%def name="scatter(transfer)">
        ${shuffles(transfer)}
% for run, pieces in enumerate(transfer.pieces):
        __global real *at${run} = ${chunk("y", transfer.rows, run, f"SLOT({run}, p)")};
    % for piece, offset, length in pieces:
        ${c.store(length, piece, f"at{run} + {offset}")};
    % endfor
% endfor
</%def>

## `slot` has {} for the run. Of two transfers, the first is for lines that lie side by side.
<%def name="load(name, rows, slot='SLOT({}, p)')">
% for transfer in program.loads[name]:
    ${"" if loop.first else "else"} ${"" if loop.last else "if (is_whole)"} {
        lanes *row = ${rows};
        ${gather(name, transfer, slot)}
    }
% endfor
</%def>

<%def name="store()">
% for row in range(program.rows_out):
    v_y[${row}] *= alpha;
% endfor
    if (accumulate) {
        lanes old[${program.rows_out}];
        ${load("y", "old")}
% for row in range(program.rows_out):
        v_y[${row}] += old[${row}];
% endfor
    }
% for transfer in program.stores:
    ${"" if loop.first else "else"} ${"" if loop.last else "if (is_whole)"} {
        const lanes *row = v_y;
        ${scatter(transfer)}
    }
% endfor
</%def>
