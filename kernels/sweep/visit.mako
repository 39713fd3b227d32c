## The body of one pass at node or leaf p (see sweeps/listing.py). The schedule supplies p, `line`, and
## SCRATCH(position), a pointer of the type `place` to rows that lie ROW apart.
<%namespace name="c" file="/spelling.mako"/>

<%def name="places()">
// Where values lie in a plane of scratch.
#define AT_node node[2]
#define AT_leaf leaf[0]
#define AT_left 2 * p
#define AT_right 2 * p + 1
#define AT_before before[0]
#define AT_after after[0]
#define AT_held p
// A leaf is a half of some element, whose two halves have a block of weights each.
#define HALF_OF(leaf) (2 * (size_t)nodes[4 * (size_t)(leaf[0] >> 1)] + (leaf[0] & 1))
</%def>

<%def name="position(value)">${f"{2 * value.plane} * size + " if value.plane else ""}AT_${value.place}</%def>

<%def name="read(name, rows, position)">
    {
        const place at = SCRATCH(${position});
% for row in range(rows):
        v_${name}[${row}] = at[${row} * ROW];
% endfor
    }
</%def>

<%def name="write(name, rows, position)">
    {
        const place at = SCRATCH(${position});
% for row in range(rows):
        at[${row} * ROW] = v_${name}[${row}];
% endfor
    }
</%def>

<%def name="work(visit)">
    __global const uint *node = nodes + 4 * (size_t)p;
% if visit.at == "leaf":
    __global const uint *leaf = leaves + 4 * (size_t)p;
    __global const uint *before = leaves + 4 * (size_t)leaf[2], *after = leaves + 4 * (size_t)leaf[3];
    __constant real *scale_before = scales_of(before[1]), *scale_after = scales_of(after[1]);
    const uint number = leaf[1];
% else:
    const uint number = node[1];
% endif
    __constant real *scale_own = scales_of(number);
% if program.row_size:
    __global const real *entry = table;
    % if visit.at != "root":
    entry += (size_t)${program.row_size} * row_of(number, is_uniform);
    % endif
% endif
% for value in visit.reads:
    % if value.place == "block":
    lanes v_${value.name}[${value.rows}];
    load_${value.name}(${value.name}, ${"HALF_OF(leaf)" if (visit.at, value.name) == ("leaf", "weight") else "node[0]"},
        line, v_${value.name});
    % elif value.child:
    lanes v_${value.name}[${value.rows}] = {${", ".join(["(lanes)(0)"] * value.rows)}};
    if (node[3] & ${value.child})
    ${read(value.name, value.rows, capture(position, value))}
    % else:
    lanes v_${value.name}[${value.rows}];
    ${read(value.name, value.rows, capture(position, value))}
    % endif
% endfor
    ${c.sums(visit.sums)}
% for value in visit.writes:
    % if value.place == "block":
    store_y(y, node[0], line, v_y, alpha, accumulate);
    % else:
    ${write(value.name, value.rows, capture(position, value))}
    % endif
% endfor
</%def>
