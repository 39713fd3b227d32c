<%inherit file="/base.mako"/>
## Independent chains of multiply-adds, to measure the device's arithmetic peak.
<% kind = f"real{width}" if width > 1 else "real" %>
<%self:kernel>
    const int rounds, const real factor, __global real *results
</%self:kernel>
{
% for chain in range(chains):
    ${kind} v${chain} = factor + ${chain} + worker + (${kind})(${", ".join(map(str, range(width)))});
% endfor
    for (int round = 0; round < rounds; ++round) {
% for chain in range(chains):
        v${chain} = v${chain} * factor + factor;
% endfor
    }
    const ${kind} sum = ${" + ".join(f"v{chain}" for chain in range(chains))};
    ${f"vstore{width}(sum, worker, results)" if width > 1 else "results[worker] = sum"};
}
