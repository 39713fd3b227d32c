<%inherit file="/base.mako"/>
## This kernel sets y to alpha times a function of x, t and u at the Gauss points of a mesh's cells, or adds that if it
## `accumulates`; see operators/lowering/collocated.py. `points` has two reals for each point along each axis, from
## the entry `starts` on: the coordinate, and the factor that the point's weight and the cell's width give a coefficient.
<%namespace name="expression" file="/expression.mako"/>
${expression.operations()}
<%
    # A CPU's work-item takes a line along the last axis, and a GPU's takes a single point, so that accesses coalesce.
    outer_axes = dimension if gpu else dimension - 1
%>
#define SIZE ${size}
#define ITEMS_PER_CELL ${size**outer_axes}

<%def name="locate(axis)">
        __global const real *point${axis} = points + 2 * (starts.s${axis} + cell${axis} * SIZE + i${axis});
        const real x${axis} = point${axis}[0];
% if has_model:
        ${expression.locate_in_model(axis)}
% endif
</%def>

<%def name="store()">
        const real root = ${" * ".join(f"point{axis}[1]" for axis in range(dimension))};
% if reads_input:
        const real solution = x[slot] / root;
% endif
        ${expression.evaluate_function()}
        y[slot] = alpha * root * value + (accumulates ? y[slot] : 0);
</%def>

<%self:kernel>
    const long cells, const int8 counts, const int8 starts, __global const real *points, const real time,
    const real alpha, const int accumulates, VECTOR(y),
% if reads_input:
    VECTOR(x),
% endif
    ${expression.function_parameters()}
</%self:kernel>
{
    OPEN(y);
% if reads_input:
    OPEN(x);
% endif
    FOR_EACH(item, cells * ITEMS_PER_CELL) {
        int cell = item / ITEMS_PER_CELL;
        int digits = item % ITEMS_PER_CELL;
% for axis in reversed(range(dimension)):
        const int cell${axis} = cell % counts.s${axis};
        cell /= counts.s${axis};
% endfor
% for axis in reversed(range(outer_axes)):
        const int i${axis} = digits % SIZE;
        digits /= SIZE;
        ${locate(axis)}
% endfor
% if gpu:
        const long slot = item;
        ${store()}
% else:
        for (int i${outer_axes} = 0; i${outer_axes} < SIZE; ++i${outer_axes}) {
            const long slot = item * SIZE + i${outer_axes};
            ${locate(outer_axes)}
            ${store()}
        }
% endif
    }
}
