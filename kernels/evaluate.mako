<%inherit file="/base.mako"/>
## This kernel evaluates the wavelet coefficients x at some points. Only the elements whose support holds a point
## contribute, and child links lead from the root to all of them.
## `cells` is [point][axis], and holds each point's cell on the mesh of the level `deepest`.
## `basis` is [point][axis][level][size], and holds the values there of the 1D element of each level.
<%include file="/grid/table.mako"/>
<%include file="/grid/phases.mako"/>
<%
    # A block is summed in slabs. The last two axes span a slab and are unrolled; a loop covers the others.
    looped_axes = max(dimension - 2, 0)
%>
#define SIZE ${size}
#define SLABS ${size**looped_axes}
#define SLAB_LENGTH ${size ** (dimension - looped_axes)}

// Which child of an element of `level` holds the point. The only child of level 0 is linked as the upper one.
#define SIDE(level, axis) (level ? cells[point * DIM + axis] >> (deepest - level) & 1 : 1)
// A loop over the element `first` and its active descendants along an axis that hold the point.
#define FOR_ELEMENTS_OVER(slot, level, first, axis) \
    for (int slot = first, level = 0; slot != NONE; slot = CHILD(slot, axis, SIDE(level, axis)), ++level)

## This writes one expression that sums a slab's coefficients times the basis along `axis` and all later axes.
<%def name="contract(axis, offset)">\
% if axis == dimension:
coefficients[${offset}]\
% else:
<% summands = [f"basis{axis}[{i}] * {capture(contract, axis + 1, offset * size + i)}" for i in range(size)] %>\
(${" + ".join(summands)})\
% endif
</%def>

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
        FOR_ELEMENTS_OVER(slot0, level0, root, 0)
% for axis in range(1, dimension):
        FOR_ELEMENTS_OVER(slot${axis}, level${axis}, slot${axis - 1}, ${axis})
% endfor
        {
% for axis in range(dimension):
            __global const real *basis${axis} = basis + ((point * DIM + ${axis}) * (deepest + 1) + level${axis}) * SIZE;
% endfor
            __global const real *block = x + (size_t)slot${dimension - 1} * (SLABS * SLAB_LENGTH);
            for (int slab = 0; slab < SLABS; ++slab) {
                __global const real *coefficients = block + slab * SLAB_LENGTH;
                real slab_weight = 1;
% for axis in range(looped_axes):
                slab_weight *= basis${axis}[slab / ${size ** (looped_axes - 1 - axis)} % SIZE];
% endfor
                sum += slab_weight * ${contract(looped_axes, 0)};
            }
        }
        values[point] = sum;
    }
}
