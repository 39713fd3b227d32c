## These definitions write C for SIMD vectors of any length, including 1, and for the sums of sweeps/sums.py.

## Write the type of a vector of `length` reals.
<%def name="kind(length)">real${length if length > 1 else ""}</%def>

## Write the expression that loads `length` reals from `address` in global memory.
<%def name="load(length, address)">\
${f"LOAD{length}({address})" if length > 1 else f"*({address})"}\
</%def>

## Write the expression that stores `value`, of `length` reals, at `address` in global memory.
<%def name="store(length, value, address)">\
${f"STORE{length}({value}, {address})" if length > 1 else f"*({address}) = {value}"}\
</%def>

## Write one Summand with its sign. A factor of 1 or -1 needs no multiplication.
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

## Declare and compute an array v_<target> for each Sum in `steps`. The kernel defines the arrays' type, `lanes`.
<%def name="sums(steps)">
% for target, rows in steps:
    lanes v_${target}[${len(rows)}];
    % for terms in rows:
    v_${target}[${loop.index}] =${"".join(capture(summand, term) for term in terms) or " 0"};
    % endfor
% endfor
</%def>
