## Every kernel inherits this: the real type, and how each schedule shares a loop among work-items.
% if real == "double":
#pragma OPENCL EXTENSION cl_khr_fp64 : enable
% endif
typedef ${real} real;
% for width in (2, 4, 8, 16):
typedef ${real}${width} real${width};
% endfor

#define INLINE static inline __attribute__((always_inline))
#define OUTLINE static __attribute__((noinline))
#define VECTOR(name) __global real *name##_start, const ulong name##_offset
#define OPEN(name) __global real *name = name##_start + name##_offset

## The start of a kernel, around its parameters. Its body knows its place as `worker` of `workers`.
<%def name="kernel()">
<% parameters = capture(caller.body).strip() %>
% if gpu:
__kernel void run(${parameters})
% else:
// PoCL compiles twice as fast when the work lies in a function that asks for no work-item's number.
OUTLINE void work(const size_t worker, const size_t workers, ${parameters});
__kernel void run(${parameters})
{
    work(get_global_id(0), get_global_size(0), ${", ".join(names_in(parameters))});
}
OUTLINE void work(const size_t worker, const size_t workers, ${parameters})
% endif
</%def>
% if gpu:
#define worker get_global_id(0)
#define workers get_global_size(0)
% endif

<%include file="/builtins.mako"/>

// A contiguous share of 0 .. count for each work-item, in order.
#define SHARE_START(who, count) \
    min((long)(count), (long)(who) * (long)(((count) + workers - 1) / workers))
#define FOR_SHARE(i, count) \
    for (long i = SHARE_START(worker, count), i##_end = SHARE_START(worker + 1, count); \
         i < i##_end; ++i)

% if gpu:
// Neighbouring work-items take neighbouring indices, so their accesses coalesce.
#define FOR_EACH(i, count) for (long i = worker; i < (count); i += workers)
% else:
#define FOR_EACH(i, count) FOR_SHARE(i, count)
% endif

// How often [0, 1] was halved to give a cell, or an element's support.
INLINE int depth_of(int number) { return 31 - LEADING_ZEROS(number | 1); }

${next.body()}
