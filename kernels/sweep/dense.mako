## These definitions sweep short poles without the tree. An element's output is one row of blocks of the 1D matrix,
## which starts `tables`, times the inputs of its pole.
<%namespace name="visit" file="/sweep/visit.mako"/>
<%namespace name="blocks" file="/sweep/blocks.mako"/>

## Copy the input of node p into scratch.
<%def name="fill()">
    lanes v_x[${program.rows_in}];
    ${blocks.load("x", "v_x")}
    ${visit.write("x", program.rows_in, f"SCRATCH(0, {program.rows_in}, p)")}
</%def>

## Compute the output of node p from scratch, and leave it in v_y for the caller to store.
<%def name="multiply()">
<%
    rows = program.rows_out
    columns = program.rows_in
%>
    __global const real *block_row = tables + (size_t)nodes[4 * (size_t)p + 1] * dense_numbers * ${rows * columns};
    lanes v_x[${columns}];
    lanes v_y[${rows}] = ${visit.zeros(rows)};
    // Leaves have the indices of nodes, so the ring of leaves leads to every node of the pole.
    size_t q = p;
    do {
        __global const real *entry = block_row + (size_t)nodes[4 * q + 1] * ${rows * columns};
        ${visit.read("x", columns, f"SCRATCH(0, {columns}, q)")}
    % for i in range(rows):
        v_y[${i}] = v_y[${i}]${"".join(f" + entry[{i * columns + j}] * v_x[{j}]" for j in range(columns))};
    % endfor
        q = leaves[4 * q + 3];
    } while (q != p);
</%def>
