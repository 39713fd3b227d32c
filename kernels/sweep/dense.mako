## Short poles: each element's output is a row of blocks of the 1D matrix times its pole's inputs.
<%namespace name="visit" file="/sweep/visit.mako"/>
<%namespace name="blocks" file="/sweep/blocks.mako"/>
<%def name="fill()">
    lanes v_x[${program.rows_in}];
    ${blocks.load("x", "v_x")}
    ${visit.write("x", program.rows_in, f"SCRATCH(0, {program.rows_in}, p)")}
</%def>

## It leaves v_y for the caller to store.
<%def name="multiply()">
<% rows, columns = program.rows_out, program.rows_in %>
    __global const real *blocks = dense + (size_t)nodes[4 * (size_t)p + 1] * dense_numbers * ${rows * columns};
    lanes v_x[${columns}], v_y[${rows}] = {${", ".join(["(lanes)(0)"] * rows)}};
    size_t mate = p;
    do {
        __global const real *entry = blocks + (size_t)nodes[4 * mate + 1] * ${rows * columns};
        ${visit.read("x", columns, f"SCRATCH(0, {columns}, mate)")}
    % for i in range(rows):
        v_y[${i}] = v_y[${i}]${"".join(f" + entry[{i * columns + j}] * v_x[{j}]" for j in range(columns))};
    % endfor
        mate = leaves[4 * mate + 3];
    } while (mate != p);
</%def>
