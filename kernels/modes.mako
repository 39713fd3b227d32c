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

// The first row of `to_modes`, which also holds the coefficients of a line's constant of norm 1.
__constant real line_constant[] = {${", ".join(map(literal, to_modes[0]))}};

## Loop over a cell's points, and declare each one's `value`, and `unit`, its coefficient in the constant of norm 1.
<%def name="for_points()">
        for (int line = 0; line < BLOCK / SIZE; ++line) {
            real line_unit = 1;
% for axis in range(dimension - 1):
            line_unit *= line_constant[line / ${size**axis} % SIZE];
% endfor
            for (int point = 0; point < SIZE; ++point) {
                const real unit = line_unit * line_constant[point];
                const real value = scale * values[line * SIZE + point];
                ${caller.body()}
            }
        }
</%def>

<%self:kernel>
    const long cells, const real scale, VECTOR(u), __global real *spectra
</%self:kernel>
{
    OPEN(u);
    FOR_EACH(cell, cells) {
        __global const real *values = u + cell * BLOCK;
        __global real *row = spectra + cell * ROW;
        // The transforms along the other axes are orthogonal, and would leave an axis's sums as they are.
        // So the modes are never stored, for which a GPU's work-item has no room.
% for axis in range(dimension):
<% stride = size ** (dimension - 1 - axis) %>
        {
    % for degree in range(1, size):
            real sum${degree} = 0;
    % endfor
            for (int outer = 0; outer < BLOCK; outer += ${stride * size})
                for (int first = outer; first < outer + ${stride}; ++first) {
    % for degree in range(1, size):
                    const real mode${degree} = scale * (${" + ".join(f"({literal(factor)}) * values[first + {point * stride}]" for point, factor in enumerate(to_modes[degree]))});
                    sum${degree} += mode${degree} * mode${degree};
    % endfor
                }
    % for degree in range(1, size):
            row[${1 + axis * (size - 1) + degree}] = sum${degree};
    % endfor
        }
% endfor
        real mean = 0;
        <%self:for_points>mean += unit * value;</%self:for_points>
        real varying = 0;
        <%self:for_points>varying += (value - unit * mean) * (value - unit * mean);</%self:for_points>
        row[0] = mean;
        row[1] = varying;
    }
}
