## Every kernel inherits this: the real type, and how each schedule shares a loop among work-items.
% if real == "double":
#pragma OPENCL EXTENSION cl_khr_fp64 : enable
% endif
typedef ${real} real;
% for width in (2, 4, 8, 16):
typedef ${real}${width} real${width};
% endfor

#define INLINE static inline __attribute__((always_inline))
#define VECTOR(name) __global real *name##_start, const ulong name##_offset
#define OPEN(name) __global real *name = name##_start + name##_offset

// A contiguous share of 0 .. count for each work-item, in order.
#define SHARE_START(worker, count) \
    min((long)(count), (long)(worker) * (long)(((count) + get_global_size(0) - 1) / get_global_size(0)))
#define FOR_SHARE(i, count) \
    for (long i = SHARE_START(get_global_id(0), count), i##_end = SHARE_START(get_global_id(0) + 1, count); \
         i < i##_end; ++i)

% if gpu:
// Neighbouring work-items take neighbouring indices, so their accesses coalesce.
#define FOR_EACH(i, count) for (long i = get_global_id(0); i < (count); i += get_global_size(0))
% else:
#define FOR_EACH(i, count) FOR_SHARE(i, count)
% endif

// How often [0, 1] was halved to give a cell, or an element's support.
INLINE int depth_of(int number) { return 31 - clz(number | 1); }

${next.body()}
