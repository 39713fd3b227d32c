## These defs turn a recipe (see functions/recipe.py) into OpenCL C. A recipe holds only positions and operation names
## from a fixed list, and all its numbers arrive at run time in `constants`.

## Define the operations that OpenCL lacks. A kernel that evaluates a recipe needs this once, at file scope.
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

## Write the multilinear interpolant of a gridded model's `values`, as one C expression. For each axis the caller
## declares low<axis> and high<axis>, the offsets of two samples, and between<axis>, the place from 0 to 1 between them.
<%def name="interpolate(dimension, axis=0, offset='0')">\
% if axis == dimension:
values[${offset}]\
% else:
lerp(${interpolate(dimension, axis + 1, f"{offset} + low{axis}")},
     ${interpolate(dimension, axis + 1, f"{offset} + high{axis}")}, between${axis})\
% endif
</%def>

## Declare v0, v1, ... for the steps of a recipe, and `value` for its result. The caller declares whichever of
## `constants`, x0, x1, ..., `time`, `solution` and `model` the recipe uses.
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

## The defs below evaluate a DeviceFunction (see operators/lowering/device_function.py) inside an element. They read
## the template parameters `dimension`, `recipe` and `has_model`.

## Declare the kernel parameters of a DeviceFunction. `axes` has five reals for each axis, and then the constants.
<%def name="function_parameters()">\
__global const real *axes, const int8 model_shape, __global const real *values\
</%def>

## Declare x<axis>, the coordinate of a `place` from 0 to 1 in the support of the element with this `number`. A `side`
## of -1 or 1 nudges the coordinate to a one-sided limit, and beyond one end of the box lies the other end.
<%def name="locate(axis, number, place, side='0')">
        const real lower${axis} = axes[${5 * axis}];
        const real width${axis} = axes[${5 * axis + 1}];
        const real nudge${axis} = axes[${5 * axis + 2}] * ${side};
        const int cells${axis} = 1 << depth_of(${number});
        real fraction${axis} = (max(${number} - cells${axis}, 0) + ${place}) / cells${axis};
        if (${side} != 0 && fraction${axis} == (${side} > 0 ? 1 : 0))
            fraction${axis} = 1 - fraction${axis};
        const real x${axis} = lower${axis} + width${axis} * fraction${axis} + nudge${axis};
% if has_model:
        ${locate_in_model(axis)}
% endif
</%def>

## Declare what `interpolate` needs along one axis, from x<axis>. The model is constant beyond its edges.
<%def name="locate_in_model(axis)">
        const real origin${axis} = axes[${5 * axis + 3}];
        const real spacing${axis} = axes[${5 * axis + 4}];
        real index${axis} = (x${axis} - origin${axis}) / spacing${axis};
        index${axis} = clamp(index${axis}, (real)0, (real)(model_shape.s${axis} - 1));
        if (model_shape.s7)  // the model takes its nearest sample
            index${axis} = floor(index${axis} + 0.5f);
        const long stride${axis} = 1L${"".join(f" * model_shape.s{later}" for later in range(axis + 1, dimension))};
        const real between${axis} = index${axis} - (long)index${axis};
        const long low${axis} = (long)index${axis} * stride${axis};
        const long high${axis} = low${axis} + (between${axis} > 0 ? stride${axis} : 0);
</%def>

## Declare `value`, the function at the point that `locate` has declared along every axis.
<%def name="evaluate_function()">
        __global const real *constants = axes + ${5 * dimension};
% if has_model:
        const real model = ${interpolate(dimension)};
% endif
        ${evaluate(recipe)}
</%def>
