## Short poles: each element's output is a row of blocks of the 1D matrix times its pole's inputs.
<%def name="fill()">
    lanes v_x[${program.rows_in}];
    load_x(x, nodes[p].x, line, v_x);
   ${"".join(f" SCRATCH(p, {j}) = v_x[{j}];" for j in range(program.rows_in))}
</%def>

<%def name="multiply()">
<% rows, columns = program.rows_out, program.rows_in %>
    const int4 node = nodes[p];
    lanes v_y[${rows}] = {${", ".join(["(lanes)(0)"] * rows)}};
    int mate = p;
    do {
        const int4 other = nodes[mate];
        __global const real *entry = dense + (node.y * dense_numbers + other.y) * ${rows * columns};
    % for j in range(columns):
        const lanes x${j} = SCRATCH(mate, ${j});
    % endfor
    % for i in range(rows):
        v_y[${i}] = v_y[${i}]${"".join(f" + entry[{i * columns + j}] * x{j}" for j in range(columns))};
    % endfor
        mate = other.w >> 2;
    } while (mate != p);
    store_y(y, node.x, line, v_y, alpha, accumulate);
</%def>
