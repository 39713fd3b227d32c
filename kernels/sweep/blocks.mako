## Moving the rows of one chunk of lines between an element's block and vectors of lanes.
<%! from mrdg_cl.sweeps.lanes import shuffle %>
<%def name="kind(length)">real${length if length > 1 else ""}</%def>

<%def name="moves(sources, targets, width)">
<%
    def length(name):
        return len({**sources, **targets}[name]) if name.startswith("piece") else width
%>
    % for name, parts in shuffle(sources, targets, width):
<% words = [source + (f".s{lane:x}" if length(source) > 1 else "") for source, lane in parts] %>\
    ${"" if name.startswith("row") else f"const {capture(kind, length(name))} "}${name} = (${kind(length(name))})(${", ".join(words + ["0"] * (length(name) - len(words)))});
    % endfor
</%def>

<%def name="fetch(piece)">${f"vload{len(piece)}(0, at + {piece[0]})" if len(piece) > 1 else f"at[{piece[0]}]"}</%def>

<%def name="locate(lanes, rows)">array + slot * ${lanes.lines * rows} + (line / ${lanes.inner} * ${rows * lanes.inner} + line % ${lanes.inner})</%def>

<%def name="loader(name, lanes, rows)">
INLINE void load_${name}(__global const real *array, size_t slot, size_t line, lanes *row)
{
    __global const real *at = ${locate(lanes, rows)};
    % for label, piece in lanes.pieces(rows).items():
    const ${kind(len(piece))} ${label} = ${fetch(piece)};
    % endfor
    ${moves(lanes.pieces(rows), lanes.rows(rows), lanes.width)}
}
</%def>

<%def name="put(piece, value)">${f"vstore{len(piece)}({value}, 0, at + {piece[0]})" if len(piece) > 1 else f"at[{piece[0]}] = {value}"}</%def>

<%def name="storer(lanes, rows)">
INLINE void store_y(__global real *array, size_t slot, size_t line, const lanes *row, real alpha, int accumulate)
{
    __global real *at = ${locate(lanes, rows)};
    ${moves(lanes.rows(rows), lanes.pieces(rows), lanes.width)}
    if (accumulate) {
    % for label, piece in lanes.pieces(rows).items():
        ${put(piece, f"alpha * {label} + {capture(fetch, piece)}")};
    % endfor
    } else {
    % for label, piece in lanes.pieces(rows).items():
        ${put(piece, f"alpha * {label}")};
    % endfor
    }
}
</%def>
