<%inherit file="/base.mako"/>
## The transpose of cells/evaluate.mako, added to x. `order` lists the points cell by cell, and `firsts` says where
## each cell's begin.
<%self:kernel>
    const int cells, const int lanes, __global const int *firsts, __global const int *order,
    __global const long *starts, __global const real *basis, VECTOR(values), __global real *x
</%self:kernel>
{
    OPEN(values);
    FOR_EACH(cell, cells)
        for (int place = firsts[cell]; place < firsts[cell + 1]; ++place) {
            const int point = order[place];
            __global real *at = x + starts[point];
            __global const real *b = basis + point * ${dimension * size};
            const real part0 = values[point];
% for axis in range(dimension):
            for (int i${axis} = 0; i${axis} < ${size}; ++i${axis}) {
                const real part${axis + 1} = part${axis} * b[${axis * size} + i${axis}];
% endfor
                *at += part${dimension};
                at += lanes;
            ${"}" * dimension}
        }
}
