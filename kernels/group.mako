## These macros serve kernels whose work-items cooperate. A work-item is number `member` of the `members` in its
## work-group, which is number `group` of `groups`. On a CPU a group is one work-item, and the cooperation falls away.
% if gpu:
#define member get_local_id(0)
#define members get_local_size(0)
#define group get_group_id(0)
#define groups get_num_groups(0)
#define SHARED __local
#define SYNC(fences) barrier(fences)
% else:
#define member 0
#define members 1
#define group worker
#define groups workers
#define SHARED
#define SYNC(fences)
% endif

## Reduce `variable`, of the C type `kind`, over the work-group, and leave the result in the first member's copy.
## `combined` is the C expression that combines `variable` with another member's value, which is called `other`.
<%def name="fold(kind, variable, combined)">
% if gpu:
    __local ${kind} all_${variable}[${group_size}];
    for (size_t stride = members / 2; stride > 0; stride /= 2) {
        if (member >= stride && member < 2 * stride)
            all_${variable}[member] = ${variable};
        barrier(CLK_LOCAL_MEM_FENCE);
        if (member < stride) {
            const ${kind} other = all_${variable}[member + stride];
            ${variable} = ${combined};
        }
    }
% endif
</%def>
