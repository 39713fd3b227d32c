<%inherit file="/base.mako"/>
## This kernel evaluates the integrands of a weak form at every quadrature point.
##
## `recipe` lists the operations, and `results` says which of their values go to out0, out1, and so on. The recipe's
## variables x1, x2, ... are read from the `inputs` arrays in0, in1, and so on. For terms on faces, x0 is 0 on a leaf's
## lower face and 1 on its upper face; the two alternate in runs of `face_stride` points.
<%namespace name="expression" file="/expression.mako"/>
${expression.operations()}

<%self:kernel>
    const long length, const int face_stride, __global const real *restrict constants
% for index in range(inputs):
    , __global const real *restrict in${index}
% endfor
% for index in range(len(results)):
    , __global real *restrict out${index}
% endfor
</%self:kernel>
{
    FOR_EACH(i, length) {
        const real x0 = (i / face_stride) & 1;
% for index in range(inputs):
        const real x${index + 1} = in${index}[i];
% endfor
        ${expression.evaluate(recipe)}
% for index, place in enumerate(results):
        out${index}[i] = v${place};
% endfor
    }
}
