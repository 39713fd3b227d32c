<%inherit file="/base.mako"/>
## This kernel sums up the Legendre modes of each cell of `scale` times u, a vector of a space on a mesh.
## A cell's row of `spectra` has the coefficient of its constant, and the squared norm of all its other modes. Then, for
## each axis and each degree from 1 on, it has the squared norm of the modes that have this degree along that axis.
## `to_modes` takes the coefficients on a line of Gauss points to those of the Legendre polynomials.
<%
    block = size**dimension
%>
#define SIZE ${size}
#define BLOCK ${block}
#define ROW ${2 + dimension * (size - 1)}

<%self:kernel>
    const long cells, const real scale, VECTOR(u), __global real *spectra
</%self:kernel>
{
    OPEN(u);
    FOR_EACH(cell, cells) {
        __global real *row = spectra + cell * ROW;
        real modes[BLOCK];
        for (int i = 0; i < BLOCK; ++i)
            modes[i] = scale * u[cell * BLOCK + i];
% for axis in range(dimension):
<% stride = size ** (dimension - 1 - axis) %>
        // Each transform is orthogonal, so the later ones leave these sums as they are.
        {
    % for degree in range(1, size):
            real sum${degree} = 0;
    % endfor
            for (int outer = 0; outer < BLOCK; outer += ${stride * size})
                for (int first = outer; first < outer + ${stride}; ++first) {
    % for degree in range(size):
                    const real mode${degree} = ${" + ".join(f"({literal(factor)}) * modes[first + {point * stride}]" for point, factor in enumerate(to_modes[degree]))};
    % endfor
    % for degree in range(size):
                    modes[first + ${degree * stride}] = mode${degree};
        % if degree:
                    sum${degree} += mode${degree} * mode${degree};
        % endif
    % endfor
                }
    % for degree in range(1, size):
            row[${1 + axis * (size - 1) + degree}] = sum${degree};
    % endfor
        }
% endfor
        real varying = 0;
        for (int i = 1; i < BLOCK; ++i)
            varying += modes[i] * modes[i];
        row[0] = modes[0];
        row[1] = varying;
    }
}
