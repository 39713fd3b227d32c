<%inherit file="/base.mako"/>
## This kernel evaluates a function at fixed points of every active element; see operators/lowering/device_function.py.
## An element has `blocks` tensor-product blocks of points, each of this `shape`. For one axis after another, `points`
## holds an array [element is no root][block][point] of pairs: the point's place in the element's support, and its side.
## A function of u finds u in `results`, and replaces it.
## A kernel that `fills` skips the elements that are `known`, and sets `fault` if a value is not finite.
<%include file="/grid/table.mako"/>
<%namespace name="expression" file="/expression.mako"/>
${expression.operations()}
<%
    # A CPU's work-item takes a line along the last axis, and so locates the other coordinates once for all its points.
    # A GPU's takes a single point, so that accesses coalesce.
    outer_axes = dimension if gpu else dimension - 1
%>
#define BLOCKS ${blocks}
#define ITEMS_PER_ELEMENT (${" * ".join(map(str, [blocks, *shape[:outer_axes]]))})
#define solution results[slot]

<%def name="locate(axis)">
        const int number${axis} = number_in(key, ${axis});
        const int row${axis} = min(number${axis}, 1) * BLOCKS + block;
        __global const real *point${axis} =
            points + 2 * (2 * BLOCKS * ${sum(shape[:axis])} + row${axis} * ${shape[axis]} + i${axis});
        ${expression.locate(axis, f"number{axis}", f"point{axis}[0]", f"point{axis}[1]")}
</%def>

<%def name="store()">
        ${expression.evaluate_function()}
        results[slot] = value;
% if fills:
        if (!isfinite(value))
            atomic_or(fault, 1);
% endif
</%def>

<%self:kernel>
    const int count, __global const ulong *keys, __global const real *points, const real time, VECTOR(results),
% if fills:
    VECTOR(known), __global int *fault,
% endif
    ${expression.function_parameters()}
</%self:kernel>
{
    OPEN(results);
% if fills:
    OPEN(known);
% endif
    FOR_EACH(item, (long)count * ITEMS_PER_ELEMENT) {
        const long element = item / ITEMS_PER_ELEMENT;
% if fills:
        if (known[element] != 0)
            continue;
% endif
        const ulong key = keys[element];
        int digits = item % ITEMS_PER_ELEMENT;
        const int block = digits / (ITEMS_PER_ELEMENT / BLOCKS);
% for axis in reversed(range(outer_axes)):
        const int i${axis} = digits % ${shape[axis]};
        digits /= ${shape[axis]};
        ${locate(axis)}
% endfor
% if gpu:
        const long slot = item;
        ${store()}
% else:
        for (int i${outer_axes} = 0; i${outer_axes} < ${shape[-1]}; ++i${outer_axes}) {
            const long slot = item * ${shape[-1]} + i${outer_axes};
            ${locate(outer_axes)}
            ${store()}
        }
% endif
    }
}
