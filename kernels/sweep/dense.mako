## Short poles: each element's output is a row of blocks of the 1D matrix times its pole's inputs.
<%namespace name="visit" file="/sweep/visit.mako"/>
<%def name="fill()">
    lanes v_x[${program.rows_in}];
    load_x(x, nodes[4 * (size_t)p], line, v_x);
    ${visit.write("x", program.rows_in, "p")}
</%def>

<%def name="multiply()">
<% rows, columns = program.rows_out, program.rows_in %>
    __global const uint *node = nodes + 4 * (size_t)p;
    __global const real *blocks = dense + (size_t)node[1] * dense_numbers * ${rows * columns};
    lanes v_x[${columns}], v_y[${rows}] = {${", ".join(["(lanes)(0)"] * rows)}};
    size_t mate = p;
    do {
        __global const real *entry = blocks + (size_t)nodes[4 * mate + 1] * ${rows * columns};
        ${visit.read("x", columns, "mate")}
    % for i in range(rows):
        v_y[${i}] = v_y[${i}]${"".join(f" + entry[{i * columns + j}] * v_x[{j}]" for j in range(columns))};
    % endfor
        mate = nodes[4 * mate + 3] >> 2;
    } while (mate != p);
    store_y(y, node[0], line, v_y, alpha, accumulate);
</%def>
