## These definitions write the work of one pass at node or leaf p, from a Visit of sweeps/listing.py.
## A value called `name` is the C array v_name. The schedule supplies p, and SCRATCH(plane, rows, position),
## a `scratch_pointer` to a value's rows, which lie ROW apart.
<%namespace name="c" file="/spelling.mako"/>
<%namespace name="blocks" file="/sweep/blocks.mako"/>

## Copy a value's rows from scratch at `address`.
<%def name="read(name, rows, address)">
    {
        const scratch_pointer at = ${address};
% for row in range(rows):
        v_${name}[${row}] = at[${row} * ROW];
% endfor
    }
</%def>

## Copy a value's rows into scratch at `address`.
<%def name="write(name, rows, address)">
    {
        const scratch_pointer at = ${address};
% for row in range(rows):
        at[${row} * ROW] = v_${name}[${row}];
% endfor
    }
</%def>

## Write the address in scratch of a Location.
<%def name="address_of(location)">SCRATCH(${location.plane.start}, ${location.plane.rows}, ${location.position})</%def>

## Write the initialiser of a value whose rows are all zero.
<%def name="zeros(rows)">{${", ".join(["(lanes)(0)"] * rows)}}</%def>

## Zero a masked value unless this segment owns the node.
<%def name="mask(value)">
% if value.is_masked:
    % for row in range(value.rows):
    v_${value.name}[${row}] = node[3] & OWNED ? v_${value.name}[${row}] : 0;
    % endfor
% endif
</%def>

## Declare a value that a visit reads, and fetch it from its block or from scratch.
<%def name="fetch(value, is_at_leaf)">
% if value.location is None:
    lanes v_${value.name}[${value.rows}];
    % if is_at_leaf and value.name == "weight":
    ## A leaf is a half of some element, whose two halves have a block of weights each.
    ${blocks.load("weight", "v_weight", "2 * (size_t)SLOT({}, leaf[0] >> 1) + (leaf[0] & 1)")}
    % else:
    ${blocks.load(value.name, f"v_{value.name}")}
    % endif
% elif value.location.child:
    lanes v_${value.name}[${value.rows}] = ${zeros(value.rows)};
    if (node[3] & ${value.location.child})
    ${read(value.name, value.rows, capture(address_of, value.location))}
% else:
    lanes v_${value.name}[${value.rows}];
    ${read(value.name, value.rows, capture(address_of, value.location))}
% endif
    ${mask(value)}
</%def>

## Write a whole visit. If it has the result v_y, the caller's body stores that.
<%def name="work(visit)">
    __global const uint *node = nodes + 4 * (size_t)p;
% if visit.at == "leaf":
    __global const uint *leaf = leaves + 4 * (size_t)p;
    const uint number = leaf[1];
    const uint before = leaf[2];
    const uint after = leaf[3];
    __constant real *scale_before = scales_of(leaves[4 * (size_t)before + 1]);
    __constant real *scale_after = scales_of(leaves[4 * (size_t)after + 1]);
% else:
    const uint number = node[1];
    const uint lower = node[2];
% endif
    __constant real *scale_own = scales_of(number);
% if program.row_size:
    __global const real *entry = table;
    % if visit.at != "root":
    entry += (size_t)${program.row_size} * row_of(number, is_uniform);
    % endif
% endif
% for value in visit.reads:
    ${fetch(value, visit.at == "leaf")}
% endfor
    ${c.sums(visit.sums)}
% for value in visit.writes:
    % if value.location is None:
    ${caller.body()}
    % else:
    ${mask(value)}
    ${write(value.name, value.rows, capture(address_of, value.location))}
    % endif
% endfor
</%def>
