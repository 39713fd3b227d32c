<%inherit file="/base.mako"/>
## outputs = coefficients @ inputs.
<%def name="combine(kind, load, store)">
    % for j in range(inputs):
        const ${kind} v${j} = ${load.format(f"x{j}")};
    % endfor
    % for o in range(outputs):
        ${store.format(f"y{o}", " + ".join(f"c.s{o * inputs + j:x} * v{j}" for j in range(inputs)) or f"({kind})(0)")};
    % endfor
</%def>
<% names = [f"y{o}" for o in range(outputs)] + [f"x{j}" for j in range(inputs)] %>
__kernel void run(const long length, const real16 c, ${", ".join(f"VECTOR({name})" for name in names)})
{
% for name in names:
    OPEN(${name});
% endfor
    const long done = ${"0" if gpu else "length / 8 * 8"};
    FOR_EACH(i, done / 8) {
        ${combine("real8", "vload8(i, {})", "vstore8({1}, i, {0})")}
    }
    FOR_EACH(i, length - done) {
        ${combine("real", "{}[done + i]", "{}[done + i] = {}")}
    }
}
