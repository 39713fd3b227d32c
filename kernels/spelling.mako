## How vectors of any length, 1 included, and sums of terms are written in C.
<%def name="kind(length)">real${length if length > 1 else ""}</%def>

<%def name="load(length, address)">\
${f"LOAD{length}({address})" if length > 1 else f"*({address})"}\
</%def>

<%def name="store(length, value, address)">\
${f"STORE{length}({value}, {address})" if length > 1 else f"*({address}) = {value}"}\
</%def>

<%def name="summand(term)">\
% if term.kind != "number":
 + ${term.kind}[${term.key}] *\
% elif abs(term.key) == 1:
 ${"-" if term.key < 0 else "+"}\
% else:
 ${"-" if term.key < 0 else "+"} ${literal(abs(term.key))} *\
% endif
 v_${term.source}[${term.row}]\
</%def>

## Each of sweeps/sums.py's sums becomes an array of the type `lanes`.
<%def name="sums(given)">
% for target, rows in given:
    lanes v_${target}[${len(rows)}];
    % for terms in rows:
    v_${target}[${loop.index}] =${"".join(capture(summand, term) for term in terms) or " 0"};
    % endfor
% endfor
</%def>
