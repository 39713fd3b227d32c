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

## The next two read the arguments of a DeviceFunction (see operators/lowering/values.py).
## A coordinate from its place in an element's support. Beyond an end of the box lies the other end.
<%def name="locate(axis, dimension, number, place, has_model)">
        __global const real *axis${axis} = axes + ${5 * axis};
        const int cells${axis} = 1 << depth_of(${number});
        const real fraction${axis} = (max(${number} - cells${axis}, 0) + ${place}) / cells${axis};
        const bool wraps${axis} = axis${axis}[2] != 0 && fraction${axis} == (axis${axis}[2] > 0);
        const real x${axis} = axis${axis}[0] + axis${axis}[2]
            + axis${axis}[1] * (wraps${axis} ? 1 - fraction${axis} : fraction${axis});
% if has_model:
        real index${axis} = (x${axis} - axis${axis}[3]) / axis${axis}[4];
        index${axis} = clamp(index${axis}, (real)0, (real)(model_shape.s${axis} - 1));
        index${axis} = model_shape.s7 ? floor(index${axis} + 0.5f) : index${axis};
        const long stride${axis} = 1L${"".join(f" * model_shape.s{later}" for later in range(axis + 1, dimension))};
        const real between${axis} = index${axis} - (long)index${axis};
        const long low${axis} = (long)index${axis} * stride${axis};
        const long high${axis} = low${axis} + (between${axis} > 0) * stride${axis};
% endif
</%def>

<%def name="evaluate_on_device(recipe, dimension, has_model)">
        __global const real *constants = axes + ${5 * dimension};
        const real model = ${interpolate(dimension) if has_model else 0};
        ${evaluate(recipe)}
</%def>
