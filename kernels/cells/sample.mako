<%inherit file="/base.mako"/>
## This kernel writes the reciprocal of a function on a tensor grid, one line along the last axis at a time.
## For each sample of each axis, `reals` has four numbers: its coordinate, its place between two samples of the model,
## and the ends of the interval that it stands for. `offsets` says where those two samples lie in the model's `values`.
## If the function has `branches`, a sample whose interval along the axis `along` holds a jump gets the mean over it.
<%namespace name="expression" file="/expression.mako"/>
${expression.operations()}
#define COORDINATES(each) ${", ".join(f"each({axis})" for axis in range(dimension))}
#define PARAMETER(axis) const real x##axis
#define AS_GIVEN(axis) x##axis
#define MOVED(axis) (axis == along ? moved : x##axis)
#define HALVINGS ${36 if real == "double" else 16}  // of an interval, to locate a jump
#define MOST_PIECES 32  // into which jumps may divide an interval

## Read the sample with the number at<axis>, under the names that expression.mako expects.
<%def name="read(axis)">
        const real x${axis} = reals[4 * at${axis}], between${axis} = reals[4 * at${axis} + 1];
        const long low${axis} = offsets[2 * at${axis}], high${axis} = offsets[2 * at${axis} + 1];
</%def>

// Return the function's reciprocal, and set `branch` to two hashes of the cases that held in its formula.
// The first covers the jumps, and the second the kinks and peaks, behind which a thin bed may hide.
INLINE real reciprocal(COORDINATES(PARAMETER), const real model, __global const real *constants, uint2 *branch)
{
    ${expression.evaluate(recipe)}
    *branch = 0;
% for kind, a, b in branches:
    % if kind == "value":
    (*branch).x = 31 * (*branch).x + (int)v${a};
    % else:
    (*branch).y = 3 * (*branch).y + (v${a} < ${0 if kind == "sign" else f"v{b}"});
    % endif
% endfor
    return 1 / value;
}

% if branches:
#define SAME(a, b) (a.x == b.x && a.y == b.y)

// Return the reciprocal at the point whose coordinate along one axis has been moved.
OUTLINE real on_line(COORDINATES(PARAMETER), const int along, const real moved, const real model,
                     __global const real *constants, uint2 *branch)
{
    return reciprocal(COORDINATES(MOVED), model, constants, branch);
}

// Return the mean over an interval, piece by piece between the places where the branch changes.
// If nothing jumps there, return `plain`, which is the value at the sample itself.
OUTLINE real across_jumps(COORDINATES(PARAMETER), const int along, const real begin, const real end, const real plain,
                          const uint2 plain_branch, const real model, __global const real *constants)
{
#define AT(moved, branch) on_line(COORDINATES(AS_GIVEN), along, moved, model, constants, &branch)
    uint2 first, last, other;
    AT(end, last);
    real from = begin;
    real total = 0;
    bool jumps = false;
    for (int piece = 0; piece < MOST_PIECES && from < end; ++piece) {
        AT(from, first);
        real inside = from, to = end;
        for (int i = 0; i < HALVINGS && !SAME(first, last) && piece < MOST_PIECES - 1; ++i) {
            const real middle = (inside + to) / 2;
            AT(middle, other);
            inside = SAME(first, other) ? middle : inside;
            to = SAME(first, other) ? to : middle;
        }
        const real value = AT((from + to) / 2, other);
        total += (to - from) * (value > 0 ? value : NAN);
        jumps |= other.x != plain_branch.x;
        from = to;
    }
    return jumps ? total / (end - begin) : plain;
}
% endif

<%self:kernel>
    const int8 starts, const int8 counts, const long lines, const int along, __global const real *reals,
    __global const long *offsets, __global const real *values, __global const real *constants, __global real *results
</%self:kernel>
{
    const int length = counts.s${dimension - 1};
% if gpu:
    FOR_EACH(item, lines * length) {
        const long line = item / length;
        const long first = item % length, end = first + 1;
% else:
    FOR_EACH(line, lines) {
        const long first = 0, end = length;
% endif
        long digits = line;
% for axis in reversed(range(dimension - 1)):
        const long at${axis} = starts.s${axis} + digits % counts.s${axis};
        digits /= counts.s${axis};
        ${read(axis)}
% endfor
        for (long i = first; i < end; ++i) {
            const long at${dimension - 1} = starts.s${dimension - 1} + i;
            ${read(dimension - 1)}
            const real model = ${expression.interpolate(dimension) if has_model else 0};
            uint2 branch;
            real value = reciprocal(COORDINATES(AS_GIVEN), model, constants, &branch);
% if branches:
            const long at = ${"".join(f"along == {axis} ? at{axis} : " for axis in range(dimension))}0;
            // Most intervals have one branch at both ends, which shows without a call or a division.
            uint2 ends[2];
    % for end in range(2):
            {
                const real moved = reals[4 * at + ${2 + end}];
                reciprocal(COORDINATES(MOVED), model, constants, ends + ${end});
            }
    % endfor
            if (!SAME(ends[0], ends[1]))
                value = across_jumps(COORDINATES(AS_GIVEN), along, reals[4 * at + 2], reals[4 * at + 3], value, branch,
                                     model, constants);
% endif
            results[line * length + i] = value;
        }
    }
}
