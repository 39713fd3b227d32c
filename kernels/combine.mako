<%inherit file="/base.mako"/>
## This kernel sets the vectors y0, y1, ... to linear combinations of x0, x1, ... in one pass. `outputs` and `inputs`
## count them, and `coefficients` holds the matrix row by row. An entry's inputs are all read before its outputs are
## written, so an output may also be an input.
<%def name="combination(output)">\
${" + ".join(f"coefficients.s{output * inputs + j:x} * v{j}" for j in range(inputs)) or "0"}\
</%def>
<% names = [f"y{output}" for output in range(outputs)] + [f"x{j}" for j in range(inputs)] %>
<%self:kernel>
    const long length, const real16 coefficients, ${", ".join(f"VECTOR({name})" for name in names)}
</%self:kernel>
{
% for name in names:
    OPEN(${name});
% endfor
% if gpu:
    const long tail = 0;
% else:
    // A CPU takes eight entries at a time, and those from `tail` on singly.
    const long tail = length / 8 * 8;
    FOR_EACH(i, tail / 8) {
    % for j in range(inputs):
        const real8 v${j} = LOAD8(x${j} + 8 * i);
    % endfor
    % for output in range(outputs):
        STORE8((real8)(${combination(output)}), y${output} + 8 * i);
    % endfor
    }
% endif
    FOR_EACH(i, length - tail) {
% for j in range(inputs):
        const real v${j} = x${j}[tail + i];
% endfor
% for output in range(outputs):
        y${output}[tail + i] = ${combination(output)};
% endfor
    }
}
