<%inherit file="/base.mako"/>
## What both schedules of a sweep share. The layout of nodes, leaves and headers is in grid/forest.mako.
<%namespace name="blocks" file="/sweep/blocks.mako"/>
<%
    from dataclasses import replace
    own_lanes = replace(lanes, count=1) if gpu else lanes
%>
typedef ${blocks.kind(own_lanes.width)} lanes;

__constant real root_two_powers[] = {${", ".join(literal(2 ** (power / 2)) for power in range(-30, 151))}};
INLINE real root_two_power(int power) { return root_two_powers[30 + power]; }

// A uniform table has a row for each depth, and for whether the cell is the first or the last there.
INLINE int row_of(int number, int uniform)
{
    return uniform ? 4 * depth_of(number) + !(number & (number - 1)) + 2 * !(number & (number + 1)) : number;
}

${blocks.loader("x", own_lanes, program.rows_in)}
% if program.rows_of_weight:
${blocks.loader("weight", own_lanes, program.rows_of_weight)}
% endif
${blocks.storer(own_lanes, program.rows_out)}

#define CHUNKS ${lanes.lines // lanes.count}

__kernel void run(VECTOR(x), VECTOR(y), VECTOR(weight), const real alpha, const int accumulate,
                  __global const real *restrict table, const int uniform,
                  __global const real *restrict dense, const int dense_length,
                  const int count, const int axis, const int batch, const int header_size,
                  __global const int *restrict headers, __global const int4 *restrict all_nodes,
                  __global const int4 *restrict all_leaves, __global real *restrict all_scratch, const int room)
{
    OPEN(x);
    OPEN(y);
    OPEN(weight);
    const int batches = (count + batch - 1) / batch, dense_numbers = 1 << max(dense_length - 1, 0);
    ${next.body()}
}

<%def name="open_batch(index)">
        __global const int *header = headers + (size_t)(axis * batches + ${index}) * header_size;
        __global const int4 *nodes = all_nodes + header[0], *leaves = all_leaves + header[0];
        const int roots = header[2], size = header[header_size - 1];
</%def>
