<%inherit file="/base.mako"/>
## A field at points. Only elements whose support holds a point count, and child links lead to them all.
## cells is [point][axis] on the mesh of level `deepest`; basis is [point][axis][level][size].
<%include file="/grid/table.mako"/>
<%include file="/grid/phases.mako"/>
<%def name="contract(axis, offset)">\
% if axis == dimension:
block[${offset}]\
% else:
(${" + ".join(f"b{axis}[{i}] * {capture(contract, axis + 1, offset * size + i)}" for i in range(size))})\
% endif
</%def>
<% outer = max(dimension - 2, 0) %>
__kernel void run(const int points, const int deepest, __global const int *cells, __global const real *basis,
                  const int table_bits, __global const ulong *keys, __global const int *table, __global const int *links,
                  VECTOR(x), __global real *values)
{
    OPEN(x);
    const int root = find(0, keys, table, table_bits);
    FOR_EACH(point, points) {
        real sum = 0;
% for axis in range(dimension):
        for (int slot${axis} = ${f"slot{axis - 1}" if axis else "root"}, level${axis} = 0; slot${axis} != NONE;
             slot${axis} = CHILD(slot${axis}, ${axis}, level${axis} ? cells[point * DIM + ${axis}] >> (deepest - level${axis}) & 1 : 1), ++level${axis})
% endfor
        {
% for axis in range(dimension):
            __global const real *b${axis} = basis + ((point * DIM + ${axis}) * (deepest + 1) + level${axis}) * ${size};
% endfor
            for (int line = 0; line < ${size**outer}; ++line) {
                __global const real *block = x + (size_t)slot${dimension - 1} * ${size**dimension} + line * ${size ** (dimension - outer)};
                sum += ${"".join(f"b{axis}[line / {size ** (outer - 1 - axis)} % {size}] * " for axis in range(outer))}${contract(outer, 0)};
            }
        }
        values[point] = sum;
    }
}
