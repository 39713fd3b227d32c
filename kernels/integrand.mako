<%inherit file="/base.mako"/>
## Several expressions of several arrays, point by point. x0 is 0 on a leaf's lower face, and 1 on its upper.
<%namespace name="expression" file="/expression.mako"/>
${expression.operations()}

<%self:kernel>
    const long length, const int points_per_end, __global const real *restrict constants
% for index in range(inputs):
    , __global const real *restrict in${index}
% endfor
% for index in range(len(results)):
    , __global real *restrict out${index}
% endfor
</%self:kernel>
{
    FOR_EACH(i, length) {
        const real x0 = i / points_per_end & 1;
% for index in range(inputs):
        const real x${index + 1} = in${index}[i];
% endfor
        ${expression.evaluate(recipe)}
% for place in results:
        out${loop.index}[i] = v${place};
% endfor
    }
}
