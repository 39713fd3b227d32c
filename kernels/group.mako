## Work-groups that work together. On a CPU a group is one work-item, and all of this falls away.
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

## Leaves in the first member's `own` the fold of all members', by `joined`: an expression of `own` and `other`.
<%def name="fold(kind, own, joined)">
% if gpu:
    __local ${kind} all_${own}[${group_size}];
    for (size_t rest = members / 2; rest > 0; rest /= 2) {
        if (member >= rest && member < 2 * rest)
            all_${own}[member] = ${own};
        barrier(CLK_LOCAL_MEM_FENCE);
        if (member < rest) {
            const ${kind} other = all_${own}[member + rest];
            ${own} = ${joined};
        }
    }
% endif
</%def>
