## These definitions move rows between the elements' blocks and vectors of lanes (see sweeps/lanes.py).
## The schedule supplies SLOT(run, p), the element at node p, and LINE(run), the run's first line.
<%namespace name="c" file="/spelling.mako"/>

## Write the address at which a run starts in the block `slot` of `array`, whose blocks have `rows` rows.
<%def name="run_start(array, rows, run, slot)">\
${array} + (size_t)(${slot}) * ${lanes.lines * rows}\
 + (LINE(${run}) / ${lanes.inner} * ${rows * lanes.inner} + LINE(${run}) % ${lanes.inner})\
</%def>

## Write a transfer's shuffles. The rows exist already, and every other target is declared here.
<%def name="shuffles(transfer)">
% for target, length, parts in transfer.shuffles:
<%
    declaration = "" if target.startswith("row") else f"const {capture(c.kind, length)} "
    components = [source if lane is None else f"{source}.s{lane:x}" for source, lane in parts]
    components += ["0"] * (length - len(parts))
%>
    ${declaration}${target} = (${c.kind(length)})(${", ".join(components)});
% endfor
</%def>

## Load a transfer's pieces from `array`, and shuffle them into `row`. `slot` has {} in place of the run.
<%def name="gather(array, transfer, slot)">
% for run, pieces in enumerate(transfer.pieces):
        __global const real *at${run} = ${run_start(array, transfer.rows, run, slot.format(run))};
    % for piece, offset, length in pieces:
        const ${c.kind(length)} ${piece} = ${c.load(length, f"at{run} + {offset}")};
    % endfor
% endfor
        ${shuffles(transfer)}
</%def>

## Shuffle `row` into a transfer's pieces, and store them in y at node p.
<%def name="scatter(transfer)">
        ${shuffles(transfer)}
% for run, pieces in enumerate(transfer.pieces):
        __global real *at${run} = ${run_start("y", transfer.rows, run, f"SLOT({run}, p)")};
    % for piece, offset, length in pieces:
        ${c.store(length, piece, f"at{run} + {offset}")};
    % endfor
% endfor
</%def>

## Open the branch for transfer number `index` of `count`. Of two, the first is for lines that lie side by side.
<%def name="branch(index, count)">\
% if count > 1:
${"if (is_side_by_side)" if index == 0 else "else"}\
% endif
</%def>

## Load the rows of `array` into the C array `target`, by default from the elements at node p.
<%def name="load(array, target, slot='SLOT({}, p)')">
% for transfer in program.loads[array]:
    ${branch(loop.index, len(program.loads[array]))} {
        lanes *row = ${target};
        ${gather(array, transfer, slot)}
    }
% endfor
</%def>

## Store alpha * v_y in y at node p, or with `accumulate` add it to y.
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
    ${branch(loop.index, len(program.stores))} {
        const lanes *row = v_y;
        ${scatter(transfer)}
    }
% endfor
</%def>
