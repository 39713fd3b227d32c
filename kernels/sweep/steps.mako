## The body of one pass at node or leaf p. The schedule supplies p, `line`, and SCRATCH(position), a pointer
## of the type `place` to rows that lie ROW apart.
<%!
    from mrdg_cl.sweeps.program import Scale, Table, Weighted, inputs_of, outputs_of, shape_of

    def products(factor, source, row, literal):
        """The terms of one row of factor @ source, each with its sign."""
        if isinstance(factor, Table):
            start = factor.offset + row * factor.columns
            return [f"+ entry[{start + j}] * v_{source}[{j}]" for j in range(factor.columns)]
        if isinstance(factor, Scale):
            return [f"+ scale_{factor.of}[{factor.powers[row] + 1}] * v_{source}[{row}]"]
        if isinstance(factor, Weighted):
            return [f"+ v_weight[{row}] * v_{source}[{row}]"]
        return [
            f"{'-' if value < 0 else '+'} {'' if abs(value) == 1 else literal(abs(value)) + ' * '}v_{source}[{j}]"
            for j, value in enumerate(factor[row]) if value
        ]
%>
<%def name="read(name, rows, position)">\
{ const place at = SCRATCH(${position});${"".join(f" v_{name}[{row}] = at[{row} * ROW];" for row in range(rows))} }\
</%def>

<%def name="write(name, rows, position)">\
{ const place at = SCRATCH(${position});${"".join(f" at[{row} * ROW] = v_{name}[{row}];" for row in range(rows))} }\
</%def>

<%def name="visit(part, at_root=False)">
<%
    steps = part.root if at_root else part.steps
    second = "2 * size + " if program.has_second_plane else ""
    plane = second if part.order == "up" else ""
    own = "leaf[0]" if part.order == "leaves" else "node[2]"
    held = f"{4 if second else 2} * size + p"
    places = {"own": own, "left": f"{plane}2 * p", "right": f"{plane}2 * p + 1", "held": held, "before": "before[0]",
              "after": "after[0]", "to_own": second + own, "to_left": "2 * p", "to_right": "2 * p + 1", "to_held": held}
    # Unless a pass over the leaves came just before, nothing was written on a half that has no element.
    leafless = part.order == "up" and program.passes[max(program.passes.index(part) - 1, 0)].order != "leaves"
    present = {"left": "node[3] & 1", "right": "node[3] & 2"} if leafless else {}
%>\
    __global const uint *node = nodes + 4 * (size_t)p;
    % if part.order == "leaves":
    __global const uint *leaf = leaves + 4 * (size_t)p, *before = leaves + 4 * (size_t)leaf[2], *after = leaves + 4 * (size_t)leaf[3];
    __constant real *scale_before = scales_of(before[1]), *scale_after = scales_of(after[1]);
    % endif
    const uint number = ${"leaf" if part.order == "leaves" else "node"}[1];
    __constant real *scale_own = scales_of(number);
    % if program.row_size:
    __global const real *entry = table + (size_t)${program.row_size} * ${"0" if at_root else "row_of(number, uniform)"};
    % endif
    % for name, rows in inputs_of(steps).items():
    lanes v_${name}[${rows}];
        % if name in ("x", "weight"):
    load_${name}(${name}, node[0], line, v_${name});
        % elif name in present:
    if (${present[name]}) ${read(name, rows, places[name])}
    else {${"".join(f" v_{name}[{row}] = 0;" for row in range(rows))} }
        % else:
    ${read(name, rows, places[name])}
        % endif
    % endfor
    % for target, terms in steps:
    lanes v_${target}[${shape_of(terms[0][0])[0]}];
        % for row in range(shape_of(terms[0][0])[0]):
    v_${target}[${row}] = ${" ".join(term for factor, source in terms for term in products(factor, source, row, literal)) or "0"};
        % endfor
    % endfor
    % for name, rows in outputs_of(steps).items():
        % if name == "y":
    store_y(y, node[0], line, v_y, alpha, accumulate);
        % else:
    ${write(name, rows, places[name])}
        % endif
    % endfor
</%def>
