## These functions let the segments of a pole add up their partial sums on a GPU.
##
## On the way up, each segment finds only its own part of the nodes that span several. The segments add the parts
## pair by pair, in a fixed order: the first of a pair to arrive leaves its sum, and the second goes on with both.
## Nobody waits. OpenCL 1.2 keeps only atomics coherent between groups, so all data passes through those.
<%def name="functions(rows)">
#define WORDS (sizeof(real) / 4)
// On each level a segment has two places for a sum: for a node that starts in an earlier segment, and in this one.
#define PART(index) (((size_t)(first + (index)) * levels + level) * 2 + !(index))
#define WORD(index, row) (parts + (PART(index) * ${rows} + (row)) * WORDS * ${lanes.lines} + line)

// Write `value` atomically, word by word. The result means nothing, but depends on the writes having finished.
INLINE uint leave(__global uint *word, real value)
{
% if real == "double":
    return atomic_xchg(word, as_uint2(value).x) | atomic_xchg(word + ${lanes.lines}, as_uint2(value).y);
% else:
    return atomic_xchg(word, as_uint(value));
% endif
}

// Return the value that another segment has left at `word`.
INLINE real take(__global uint *word)
{
% if real == "double":
    return as_double((uint2)(atomic_or(word, 0), atomic_or(word + ${lanes.lines}, 0)));
% else:
    return as_float(atomic_or(word, 0));
% endif
}

// Add the other segments' parts to `sum` as far as they have arrived, and return whether `sum` has become the whole.
// The node spans `count` segments from the batch `first` on, and this segment is number `index` of those.
INLINE bool meet(real *sum, uint first, uint index, uint count, uint level, uint levels, uint line,
                 __global uint *parts, __global uint *meetings)
{
    for (uint stride = 1; stride < count; index &= ~stride, stride *= 2) {
        if ((index ^ stride) >= count)
            continue;
        uint written = 0;
% for row in range(rows):
        written |= leave(WORD(index, ${row}), sum[${row}]);
% endfor
        mem_fence(CLK_GLOBAL_MEM_FENCE);
        // Only the lowest bit counts. `written` makes this wait for the exchanges, even where a fence would not.
        if (!(atomic_xor(meetings + PART(index | stride) * ${lanes.lines} + line, written | 1) & 1))
            return false;
        mem_fence(CLK_GLOBAL_MEM_FENCE);
% for row in range(rows):
        sum[${row}] += take(WORD(index ^ stride, ${row}));
% endfor
    }
    return true;
}
</%def>
