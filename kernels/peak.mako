<%inherit file="/base.mako"/>
## This kernel measures the device's peak arithmetic rate. Each work-item runs `chains` independent chains of
## multiply-adds on vectors of `width` reals, and stores their sum so that the compiler cannot drop them.
<%namespace name="c" file="/spelling.mako"/>
<%self:kernel>
    const int rounds, const real factor, __global real *results
</%self:kernel>
{
% for chain in range(chains):
    ${c.kind(width)} v${chain} = factor + ${chain} + worker + (${c.kind(width)})(${", ".join(map(str, range(width)))});
% endfor
    for (int round = 0; round < rounds; ++round) {
% for chain in range(chains):
        v${chain} = v${chain} * factor + factor;
% endfor
    }
    const ${c.kind(width)} sum = ${" + ".join(f"v{chain}" for chain in range(chains))};
    ${c.store(width, "sum", f"results + worker * {width}")};
}
