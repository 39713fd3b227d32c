<%inherit file="/base.mako"/>
## Evaluates an expression at every interpolation point, in place of the value u that stands there.
## `recipe` holds only operation names from a fixed list and positions; all numbers arrive in `constants`.
<%include file="/grid/table.mako"/>
<%!
    INFIX = {"+": "+", "*": "*", "/": "/"}
    TESTS = {"<": "{} < {}", "<=": "{} <= {}", "==": "{} == {}", "and": "{} != 0 && {} != 0", "or": "{} != 0 || {} != 0",
             "not": "{} == 0"}
    RENAMED = {"abs": "fabs", "**": "pow", "min": "fmin", "max": "fmax"}

    def spell(operation, values):
        if operation in INFIX:
            return f" {INFIX[operation]} ".join(values)
        if operation in TESTS:
            return f"({TESTS[operation].format(*values)}) ? 1 : 0"
        if operation == "where":
            return "{} != 0 ? {} : {}".format(*values)
        if len(values) > 2:
            values = [spell(operation, values[:-1]), values[-1]]
        return f"{RENAMED.get(operation, operation)}({', '.join(values)})"
%>
// Position and side of the root's points, then of a wavelet's.
__constant real points[] = {${", ".join(map(literal, [*basis.points, *basis.new_points]))}};
__constant real sides[] = {${", ".join(map(literal, [*basis.sides, *basis.new_sides]))}};

// box holds the lower end, the width and the distance at which one-sided limits are taken.
INLINE real coordinate(int number, int point, __global const real *box)
{
    const int cells = 1 << depth_of(number), which = number ? ${basis.size} + point : point;
    return box[0] + box[1] * ((max(number - cells, 0) + points[which]) / cells) + box[2] * sides[which];
}

__kernel void run(const int count, __global const ulong *keys, __global const real *constants, const real time, VECTOR(values))
{
    OPEN(values);
    FOR_EACH(i, (long)count * ${basis.size**dimension}) {
        const ulong key = keys[i / ${basis.size**dimension}];
% for place, (operation, arguments) in enumerate(recipe):
    % if operation == "number":
        const real v${place} = constants[3 * DIM + ${arguments[0]}];
    % elif operation == "coordinate":
        const real v${place} = coordinate(number_in(key, ${arguments[0]}), i / ${basis.size ** (dimension - 1 - arguments[0])} % ${basis.size}, constants + ${3 * arguments[0]});
    % elif operation in ("time", "solution"):
        const real v${place} = ${"time" if operation == "time" else "values[i]"};
    % else:
        const real v${place} = ${spell(operation, [f"v{argument}" for argument in arguments])};
    % endif
% endfor
        values[i] = v${len(recipe) - 1};
    }
}
