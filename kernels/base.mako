## Every kernel inherits this template. It defines the type `real`, the kernel's signature, and the loops that share
## work among work-items. `gpu` says which schedule is rendered; a work-item is number `worker` of `workers` in both.
% if real == "double":
#pragma OPENCL EXTENSION cl_khr_fp64 : enable
% endif
typedef ${real} real;
% for width in (2, 4, 8, 16):
typedef ${real}${width} real${width};
% endfor

#define INLINE static inline __attribute__((always_inline))
#if defined(__x86_64__) && __clang_major__ >= 7
// Unless a function asks for them whole, LLVM splits AVX-512's vectors into halves.
#define OUTLINE static __attribute__((noinline, min_vector_width(512)))
#else
#define OUTLINE static __attribute__((noinline))
#endif

// VECTOR(x) declares the parameter for a Vector of device/launch.py, and OPEN(x) then makes x point at its first real.
#define VECTOR(name) __global real *name##_start, const ulong name##_offset
#define OPEN(name) __global real *name = name##_start + name##_offset

## Write the kernel's signature. The caller's body lists the parameters, whose names a launch's arguments must have.
## The kernel's own body, in braces, follows the call.
<%def name="kernel()">
<%
    declarations = capture(caller.body).strip()
    names = []
    for name, is_vector in declared_parameters(declarations):
        names += [f"{name}_start", f"{name}_offset"] if is_vector else [name]
%>
% if gpu:
__kernel void run(${declarations})
% else:
// PoCL compiles twice as fast when the work lies in a function that asks for no work-item's number.
OUTLINE void work(const size_t worker, const size_t workers, ${declarations});
__kernel void run(${declarations})
{
    work(get_global_id(0), get_global_size(0), ${", ".join(names)});
}
OUTLINE void work(const size_t worker, const size_t workers, ${declarations})
% endif
</%def>
% if gpu:
#define worker get_global_id(0)
#define workers get_global_size(0)
% endif

<%include file="/builtins.mako"/>

// FOR_SHARE gives each work-item one contiguous share of 0 .. count, in the work-items' order.
#define SHARE_START(who, count) \
    min((long)(count), (long)(who) * (long)(((count) + workers - 1) / workers))
#define FOR_SHARE(i, count) \
    for (long i = SHARE_START(worker, count), i##_end = SHARE_START(worker + 1, count); \
         i < i##_end; ++i)

// FOR_EACH shares 0 .. count in the way that suits the schedule.
% if gpu:
// Neighbouring work-items take neighbouring indices, so their accesses coalesce.
#define FOR_EACH(i, count) for (long i = worker; i < (count); i += workers)
% else:
#define FOR_EACH(i, count) FOR_SHARE(i, count)
% endif

// Return how often [0, 1] was halved to give the cell, or the element's support, that has this number.
INLINE int depth_of(int number) { return 31 - LEADING_ZEROS(number | 1); }

${next.body()}
