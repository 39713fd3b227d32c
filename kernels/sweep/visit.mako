## The body of one pass at node or leaf p (see sweeps/listing.py), up to its result v_y, which the caller stores.
## The schedule supplies p, and SCRATCH(plane, rows, position), a pointer of the type `place` to rows ROW apart.
<%namespace name="c" file="/spelling.mako"/>
<%namespace name="blocks" file="/sweep/blocks.mako"/>

<%def name="read(name, rows, at)">
    {
        const place at = ${at};
% for row in range(rows):
        v_${name}[${row}] = at[${row} * ROW];
% endfor
    }
</%def>

<%def name="write(name, rows, at)">
    {
        const place at = ${at};
% for row in range(rows):
        at[${row} * ROW] = v_${name}[${row}];
% endfor
    }
</%def>

<%def name="place(value)">SCRATCH(${value.plane.start}, ${value.plane.rows}, ${value.position})</%def>

<%def name="mask(value)">
% for row in range(value.rows * value.is_masked):
    v_${value.name}[${row}] = node[3] & OWNED ? v_${value.name}[${row}] : 0;
% endfor
</%def>

<%def name="work(visit)">
    __global const uint *node = nodes + 4 * (size_t)p;
% if visit.at == "leaf":
    __global const uint *leaf = leaves + 4 * (size_t)p;
    const uint number = leaf[1], before = leaf[2], after = leaf[3];
    __constant real *scale_before = scales_of(leaves[4 * (size_t)before + 1]);
    __constant real *scale_after = scales_of(leaves[4 * (size_t)after + 1]);
% else:
    const uint number = node[1], lower = node[2];
% endif
    __constant real *scale_own = scales_of(number);
% if program.row_size:
    __global const real *entry = table;
    % if visit.at != "root":
    entry += (size_t)${program.row_size} * row_of(number, is_uniform);
    % endif
% endif
% for value in visit.reads:
    lanes v_${value.name}[${value.rows}]${f" = {{{', '.join(['(lanes)(0)'] * value.rows)}}}" if value.child else ""};
    % if (visit.at, value.name) == ("leaf", "weight"):
    ## A leaf is a half of some element, whose two halves have a block of weights each.
    ${blocks.load("weight", "v_weight", "2 * (size_t)SLOT({}, leaf[0] >> 1) + (leaf[0] & 1)")}
    % elif value.plane is None:
    ${blocks.load(value.name, f"v_{value.name}")}
    % else:
    if (${f"node[3] & {value.child}" if value.child else "true"})
    ${read(value.name, value.rows, capture(place, value))}
    % endif
    ${mask(value)}
% endfor
    ${c.sums(visit.sums)}
% for value in visit.writes:
    % if value.plane is None:
    ${caller.body()}
    % else:
    ${mask(value)}
    ${write(value.name, value.rows, capture(place, value))}
    % endif
% endfor
</%def>
