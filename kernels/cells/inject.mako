<%inherit file="/base.mako"/>
## This kernel adds the transpose of evaluate.mako to x. One work-item takes all the points of a cell, so that none
## race. `order` lists the points cell by cell, and `firsts` says where each cell's points begin in that list.
<%self:kernel>
    const int cells, const int lanes, __global const int *firsts, __global const int *order,
    __global const long *starts, __global const real *basis, VECTOR(values), __global real *x
</%self:kernel>
{
    OPEN(values);
    FOR_EACH(cell, cells)
        for (int place = firsts[cell]; place < firsts[cell + 1]; ++place) {
            const int point = order[place];
            __global real *target = x + starts[point];
            __global const real *point_basis = basis + point * ${dimension * size};
            const real product0 = values[point];
% for axis in range(dimension):
            for (int i${axis} = 0; i${axis} < ${size}; ++i${axis}) {
                const real product${axis + 1} = product${axis} * point_basis[${axis * size} + i${axis}];
% endfor
                *target += product${dimension};
                target += lanes;
% for axis in range(dimension):
            }
% endfor
        }
}
