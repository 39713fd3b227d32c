## The body of one pass at node or leaf p. The schedule supplies p, `line` and SCRATCH(position, row).
<%!
    from mrdg_cl.space.program import Scale, Table, Weighted, inputs_of, outputs_of, shape_of

    def products(factor, source, row, literal):
        """The terms of one row of factor @ source, each with its sign."""
        if isinstance(factor, Table):
            start = factor.offset + row * factor.columns
            return [f"+ entry[{start + j}] * v_{source}[{j}]" for j in range(factor.columns)]
        if isinstance(factor, Scale):
            return [f"+ root_two_power({factor.powers[row]} * depth_of(number_{factor.of})) * v_{source}[{row}]"]
        if isinstance(factor, Weighted):
            return [f"+ v_weight[{row}] * v_{source}[{row}]"]
        return [
            f"{'-' if value < 0 else '+'} {'' if abs(value) == 1 else literal(abs(value)) + ' * '}v_{source}[{j}]"
            for j, value in enumerate(factor[row]) if value
        ]
%>
<%def name="visit(part, at_root=False)">
<%
    order, steps = part.order, part.root if at_root else part.steps
    second = "2 * size + " if program.has_second_plane else ""
    plane = second if order == "up" else ""
    own = "leaf.x" if order == "leaves" else "node.z"
    held = f"{4 if second else 2} * size + p"
    places = {"own": own, "left": f"{plane}2 * p", "right": f"{plane}2 * p + 1", "held": held, "before": "before.x",
              "after": "after.x", "to_own": second + own, "to_left": "2 * p", "to_right": "2 * p + 1", "to_held": held}
    # Unless a pass over the leaves came just before, nothing was written on a half that has no element.
    leafless = order == "up" and program.passes[max(program.passes.index(part) - 1, 0)].order != "leaves"
    present = {"left": "node.w & 1", "right": "node.w & 2"} if leafless else {}
%>\
    const int4 node = nodes[p];
    % if order == "leaves":
    const int4 leaf = leaves[p], before = leaves[leaf.z], after = leaves[leaf.w];
    const int number_own = leaf.y, number_before = before.y, number_after = after.y;
    % else:
    const int number_own = node.y;
    % endif
    % if program.row_size:
    __global const real *entry = table + (size_t)${program.row_size} * ${"0" if at_root else "row_of(number_own, uniform)"};
    % endif
    % for name, rows in inputs_of(steps).items():
    lanes v_${name}[${rows}];
        % if name in ("x", "weight"):
    load_${name}(${name}, node.x, line, v_${name});
        % elif name in present:
    if (${present[name]}) {${"".join(f" v_{name}[{row}] = SCRATCH({places[name]}, {row});" for row in range(rows))} }
    else {${"".join(f" v_{name}[{row}] = 0;" for row in range(rows))} }
        % else:
   ${"".join(f" v_{name}[{row}] = SCRATCH({places[name]}, {row});" for row in range(rows))}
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
    store_y(y, node.x, line, v_y, alpha, accumulate);
        % else:
   ${"".join(f" SCRATCH({places[name]}, {row}) = v_{name}[{row}];" for row in range(rows))}
        % endif
    % endfor
</%def>
