<%inherit file="/base.mako"/>
## This kernel integrates a function against the basis functions of some elements; see operators/lowering/moments.py.
## For each axis, an entry of `elements` has three ints: the element's number, and the range of its rule's rows.
## A row of `rules` has a point, and then the SIZE basis functions there times the point's weight.
##
## A work-group takes an element, and integrates along one axis after another, the last one first. Each axis turns
## [outer][row][inner] into [outer][basis function][inner], where `outer` counts the points of the earlier axes, and
## `inner` the basis functions of the later ones. These arrays alternate between the halves of the group's scratch.
<%namespace name="expression" file="/expression.mako"/>
<%include file="/group.mako"/>
${expression.operations()}
<% last = dimension - 1 %>
#define SIZE ${size}
#define BLOCK ${size**dimension}
#define NUMBER(axis) element[3 * (axis)]
#define ROWS(axis) (element[3 * (axis) + 2] - element[3 * (axis) + 1])
#define RULE(axis, row) (rules + (element[3 * (axis) + 1] + (row)) * (SIZE + 1))

## Sum over the rows of the rule along `axis`, and store the sums from `start` on, `stride` apart.
## The caller's body declares `value`, the integrand at `row`.
<%def name="integrate(axis, start, stride)">
    real sums[SIZE] = {0};
    for (int row = 0; row < ROWS(${axis}); ++row) {
        __global const real *rule = RULE(${axis}, row);
        ${caller.body()}
% for j in range(size):
        sums[${j}] += rule[${1 + j}] * value;
% endfor
    }
% for j in range(size):
    target[${start} + ${j} * ${stride}] = sums[${j}];
% endfor
</%def>

// Integrate the function along the last axis, on the line that has this number.
INLINE void integrate_line(uint line, __global const int *element, __global const real *rules,
                           __global real *target, ${expression.function_parameters()})
{
    uint rest = line;
% for axis in reversed(range(last)):
    const real place${axis} = RULE(${axis}, rest % ROWS(${axis}))[0];
    rest /= ROWS(${axis});
    ${expression.locate(axis, f"NUMBER({axis})", f"place{axis}")}
% endfor
    <%self:integrate axis="${last}" start="line * SIZE" stride="1">
        ${expression.locate(last, f"NUMBER({last})", "rule[0]")}
        ${expression.evaluate_function()}
    </%self:integrate>
}

// Integrate `source` along an earlier axis, on the line that has this number.
INLINE void integrate_sums(uint line, __global const int *element, __global const real *rules,
                           __global real *target, __global const real *source, int axis, uint inner)
{
    const uint before = line / inner;
    const uint after = line % inner;
    <%self:integrate axis="axis" start="before * SIZE * inner + after" stride="inner">
        const real value = source[(before * ROWS(axis) + row) * inner + after];
    </%self:integrate>
}

<%self:kernel>
    const int count, __global const int *elements, __global real *results, __global const real *rules,
    __global real *scratch, const long half_length, ${expression.function_parameters()}
</%self:kernel>
{
    __global real *halves = scratch + 2 * half_length * group;
    // The groups take elements in turn, because the coarse ones cost more and come first.
    for (long slot = group; slot < count; slot += groups) {
        __global const int *element = elements + ${3 * dimension} * slot;
        uint inner = 1;
        for (int axis = ${last}; axis >= 0; --axis) {
            __global real *target = axis ? halves + half_length * (axis % 2) : results + slot * BLOCK;
            __global const real *source = halves + half_length * (1 - axis % 2);
            uint lines = inner;
            for (int earlier = 0; earlier < axis; ++earlier)
                lines *= ROWS(earlier);
            for (uint line = member; line < lines; line += members) {
                if (axis == ${last})
                    integrate_line(line, element, rules, target, axes, model_shape, values);
                else
                    integrate_sums(line, element, rules, target, source, axis, inner);
            }
            inner *= SIZE;
            SYNC(CLK_GLOBAL_MEM_FENCE);
        }
    }
}
