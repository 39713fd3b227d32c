<%inherit file="/base.mako"/>
## outputs = coefficients @ inputs.
<%def name="row(o)">${" + ".join(f"c.s{o * inputs + j:x} * v{j}" for j in range(inputs)) or "0"}</%def>
<% names = [f"y{o}" for o in range(outputs)] + [f"x{j}" for j in range(inputs)] %>
<%self:kernel>
    const long length, const real16 c, ${", ".join(f"VECTOR({name})" for name in names)}
</%self:kernel>
{
% for name in names:
    OPEN(${name});
% endfor
    const long done = ${"0" if gpu else "length / 8 * 8"};
% if not gpu:
    FOR_EACH(i, done / 8) {
    % for j in range(inputs):
        const real8 v${j} = LOAD8(x${j} + 8 * i);
    % endfor
    % for o in range(outputs):
        STORE8((real8)(${row(o)}), y${o} + 8 * i);
    % endfor
    }
% endif
    FOR_EACH(i, length - done) {
% for j in range(inputs):
        const real v${j} = x${j}[done + i];
% endfor
% for o in range(outputs):
        y${o}[done + i] = ${row(o)};
% endfor
    }
}
