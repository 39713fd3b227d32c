<%inherit file="/base.mako"/>
## The cell kernel computes r = (M + gamma C)^-1 (B x + C w - f), out = base + alpha r and position += drift out,
## tile by tile. The `transposed` kernel has only B. If it `correlates`, it also adds the derivatives of x . B kept
## with respect to B's weights to `weight_sums`.
##
## This template declares and unpacks the arguments. The schedules apply/cpu.mako and apply/gpu.mako inherit it, and
## loop over the tiles. Each defines the loops and the lane functions that the other templates in apply/ use.
<%namespace name="tiling" file="/cells/layout.mako"/>
<%namespace name="stage" file="/cells/stage.mako"/>
<%include file="/group.mako"/>
<%include file="/cells/stage.mako"/>
#define RARELY(condition) __builtin_expect(condition, 0)
#define NEXT_STAGE SYNC(${"CLK_LOCAL_MEM_FENCE" if has_local_scratch else "CLK_GLOBAL_MEM_FENCE"})
// This stands for three[side], since a variable index would need private memory.
#define PICK(three, side) (side == BEFORE ? three[BEFORE] : side == HERE ? three[HERE] : three[AFTER])

// STORE_ONCE writes what this launch does not read again. Beyond the cache, that need not fetch the old values first.
% if outgrows_cache:
#ifdef __x86_64__
#define STORE_ONCE(target, value) __builtin_nontemporal_store(value, &target)
#define FINISH_STORES __builtin_ia32_sfence()
#endif
% endif
#ifndef STORE_ONCE
#define STORE_ONCE(target, value) target = value
#define FINISH_STORES
#endif

// A tile is skipped before its phase (see mrdg_cl/cells/walk.py). The transposed kernel also needs the tiles beside
// those that are awake, since their weights act on the faces between.
#define IS_AWAKE(tile) (schedule[2 * (tile)] <= phase)
#define IS_NEEDED(tile) (schedule[2 * (tile) + ${int(transposed)}] <= phase)

// A cell's scratch holds its residual, and then four slots for values at quadrature points.
#define RESIDUAL(point) scratch[(point) * GROUP_CELLS]
#define SLOT(slot, point) RESIDUAL(BLOCK + (slot) * ${slot_rows} + (point))

${next.functions()}

## Runtimes spend time on each argument at every launch, so numbers travel together in vector types.
<%self:kernel>
    const int16 layout, const int8 brick, const int4 counts, const int phase, const real8 factors,
    const real16 amplitudes, __global const int *schedule, __global const real *geometry,
    __global const real *x, __global const real *weights, __global real *out, __global const real *base,
    __global real *position, __global const real *w, __global const int *entries, __global const real *extras,
    __global const real *all_amplitudes, __global real *partials, __global real *all_scratch,
    __global const real *inverse_mass, __global real *kept, const long4 kept_starts
% if pml_axes:
    , __global const int2 *pml_entries, __global const real *pml_gains, __global const real *pml_memory,
    __global real *next_pml_memory
% endif
% if correlates:
    , __global real *weight_sums
% endif
</%self:kernel>
{
    ${tiling.unpack()}
    ## These names match Counts, Operands and KeptStarts in mrdg_cl/cells/kernel.py.
    const int longest_extent = counts.s0;
    const int busy_groups = counts.s1;
    const int operands = counts.s2;
    const int scratch_stride = counts.s3;
    enum { BASE = 1, POSITION = 2, EXTRAS = 4, MOVES_X = 8, UNIFORM_WEIGHTS = 16 };
    const int has_base = operands & BASE;
    const int has_position = operands & POSITION;
    const int has_extras = operands & EXTRAS;
    const int is_uniform = operands & UNIFORM_WEIGHTS;
    const long kept_residual = kept_starts.s0;
    const long kept_x = kept_starts.s1;
    const long kept_w = kept_starts.s2;
    ${stage.unpack()}

    enum { BEFORE, HERE, AFTER, SPARE };  // three neighbouring cells along an axis, and their slots of scratch
    enum { GROUP_CELLS = ${group_cells}, SCRATCH = (BLOCK + 4 * ${slot_rows}) * GROUP_CELLS };
    __global const real *mirrors = geometry + ${dimension} * longest_extent * LANES;
    tile_index strides[${dimension}];
    strides[${dimension - 1}] = 1;
% for axis in reversed(range(dimension - 1)):
    strides[${axis}] = strides[${axis + 1}] * extent[${axis + 1}];
% endfor
    __global lanes *group_scratch = (__global lanes *)all_scratch + group * scratch_stride;
% if has_local_scratch:
    SHARED lanes local_scratch[SCRATCH], *scratch = local_scratch + member % GROUP_CELLS;
% else:
    __global lanes *scratch = group_scratch + scratch_stride - SCRATCH + member % GROUP_CELLS;
% endif
    ${next.body()}
    FINISH_STORES;
}
