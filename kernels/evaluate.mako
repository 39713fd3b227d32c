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
#define HALF(level, axis) (level ? cells[point * DIM + axis] >> (deepest - level) & 1 : 1)
#define FOR_ELEMENTS_OVER(slot, level, first, axis) \
    for (int slot = first, level = 0; slot != NONE; slot = CHILD(slot, axis, HALF(level, axis)), ++level)

<% outer = max(dimension - 2, 0) %>
<%self:kernel>
    const int points, const int deepest, __global const int *cells, __global const real *basis,
    const int table_bits, __global const ulong *keys, __global const int *table,
    __global const int *links, VECTOR(x), VECTOR(values)
</%self:kernel>
{
    OPEN(x);
    OPEN(values);
    const int root = find(0, keys, table, table_bits);
    FOR_EACH(point, points) {
        real sum = 0;
% for axis in range(dimension):
        FOR_ELEMENTS_OVER(slot${axis}, level${axis}, ${f"slot{axis - 1}" if axis else "root"}, ${axis})
% endfor
        {
% for axis in range(dimension):
            __global const real *b${axis} = basis + ((point * DIM + ${axis}) * (deepest + 1) + level${axis}) * ${size};
% endfor
            __global const real *element = x + (size_t)slot${dimension - 1} * ${size**dimension};
            for (int line = 0; line < ${size**outer}; ++line) {
                __global const real *block = element + line * ${size ** (dimension - outer)};
                real across = 1;
% for axis in range(outer):
                across *= b${axis}[line / ${size ** (outer - 1 - axis)} % ${size}];
% endfor
                sum += across * ${contract(outer, 0)};
            }
        }
        values[point] = sum;
    }
}
