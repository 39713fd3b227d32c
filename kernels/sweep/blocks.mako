## Moving the rows of one chunk of lines between an element's block and vectors of lanes (see sweeps/lanes.py).
<%namespace name="c" file="/spelling.mako"/>

<%def name="chunk(array, rows)">\
${array} + slot * ${lanes.lines * rows} + (line / ${lanes.inner} * ${rows * lanes.inner} + line % ${lanes.inner})\
</%def>

<%def name="shuffles(transfer)">
% for target, length, parts in transfer.shuffles:
    ${"" if target.startswith("row") else f"const {capture(c.kind, length)} "}${target} = (${c.kind(length)})(\
${", ".join(source if lane is None else f"{source}.s{lane:x}" for source, lane in parts)}\
${", 0" * (length - len(parts))});
% endfor
</%def>

<%def name="loader(name, transfer)">
INLINE void load_${name}(__global const real *array, size_t slot, size_t line, lanes *row)
{
    __global const real *at = ${chunk("array", transfer.rows)};
% for piece, offset, length in transfer.pieces:
    const ${c.kind(length)} ${piece} = ${c.load(length, f"at + {offset}")};
% endfor
    ${shuffles(transfer)}
}
</%def>

<%def name="storer(transfer)">
INLINE void store_y(__global real *array, size_t slot, size_t line, const lanes *row, real alpha, int accumulate)
{
    __global real *at = ${chunk("array", transfer.rows)};
    ${shuffles(transfer)}
    if (accumulate) {
% for piece, offset, length in transfer.pieces:
        const ${c.kind(length)} old_${piece} = ${c.load(length, f"at + {offset}")};
        ${c.store(length, f"alpha * {piece} + old_{piece}", f"at + {offset}")};
% endfor
    } else {
% for piece, offset, length in transfer.pieces:
        ${c.store(length, f"alpha * {piece}", f"at + {offset}")};
% endfor
    }
}
</%def>
