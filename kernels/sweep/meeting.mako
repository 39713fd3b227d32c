## On the way up, each segment of a pole finds only its own part of the nodes that span several. They add the parts
## pair by pair, in a fixed order: the first of a pair to arrive leaves its sum, and the second goes on with both.
## Nobody waits. OpenCL 1.2 keeps only atomics coherent between groups, so all data passes through those.
<%def name="function(rows)">
#define WORDS (sizeof(real) / 4)
#define PART(index) (((size_t)(first + (index)) * levels + level) * 2 + !(index))
#define WORD(index, row) (parts + (PART(index) * ${rows} + (row)) * WORDS * ${lanes.lines} + line)

INLINE uint leave(__global uint *word, real value)
{
% if real == "double":
    return atomic_xchg(word, as_uint2(value).x) | atomic_xchg(word + ${lanes.lines}, as_uint2(value).y);
% else:
    return atomic_xchg(word, as_uint(value));
% endif
}

INLINE real take(__global uint *word)
{
% if real == "double":
    return as_double((uint2)(atomic_or(word, 0), atomic_or(word + ${lanes.lines}, 0)));
% else:
    return as_float(atomic_or(word, 0));
% endif
}

// Whether `sum` has become the whole. The node spans `count` segments from `first` on, and this is number `index`.
INLINE bool meet(real *sum, uint first, uint index, uint count, uint level, uint levels, uint line,
                 __global uint *parts, __global uint *meetings)
{
    for (uint reach = 1; reach < count; index &= ~reach, reach *= 2) {
        if ((index ^ reach) >= count)
            continue;
        uint before = 0;
% for row in range(rows):
        before |= leave(WORD(index, ${row}), sum[${row}]);
% endfor
        mem_fence(CLK_GLOBAL_MEM_FENCE);
        // Only the lowest bit counts. The rest makes this wait for the exchanges, even where a fence would not.
        if (!(atomic_xor(meetings + PART(index | reach) * ${lanes.lines} + line, before | 1) & 1))
            return false;
        mem_fence(CLK_GLOBAL_MEM_FENCE);
% for row in range(rows):
        sum[${row}] += take(WORD(index ^ reach, ${row}));
% endfor
    }
    return true;
}
</%def>
