## A recipe (see functions/recipe.py) as statements that end in `value`. It holds only operation names from a fixed
## list and positions; all numbers arrive in `constants`. The kernel supplies x0, x1, ..., and what it uses
## of `time`, `solution` and `model`.
<%def name="operations()">
#define OP_add(a, b) (a + b)
#define OP_multiply(a, b) (a * b)
#define OP_divide(a, b) (a / b)
#define OP_less(a, b) (a < b ? 1 : 0)
#define OP_at_most(a, b) (a <= b ? 1 : 0)
#define OP_equal(a, b) (a == b ? 1 : 0)
#define OP_and(a, b) (a != 0 && b != 0 ? 1 : 0)
#define OP_or(a, b) (a != 0 || b != 0 ? 1 : 0)
#define OP_not(a) (a == 0 ? 1 : 0)
#define OP_where(condition, a, b) (condition != 0 ? a : b)
INLINE real lerp(real a, real b, real t) { return a + t * (b - a); }
</%def>

## A gridded model's `values`, from the offsets low0 and high0 and the place between0, and so on for each axis.
<%def name="interpolate(dimension, axis=0, offset='0')">\
% if axis == dimension:
values[${offset}]\
% else:
lerp(${interpolate(dimension, axis + 1, f"{offset} + low{axis}")},
     ${interpolate(dimension, axis + 1, f"{offset} + high{axis}")}, between${axis})\
% endif
</%def>

<%def name="evaluate(recipe)">
% for operation, arguments in recipe:
    % if operation == "number":
        const real v${loop.index} = constants[${arguments[0]}];
    % elif operation == "coordinate":
        const real v${loop.index} = x${arguments[0]};
    % elif operation in ("time", "solution", "model"):
        const real v${loop.index} = ${operation};
    % else:
        const real v${loop.index} = ${operation}(${", ".join(f"v{place}" for place in arguments)});
    % endif
% endfor
        const real value = v${len(recipe) - 1};
</%def>
