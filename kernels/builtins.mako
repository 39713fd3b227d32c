## These macros replace the built-in functions that inner loops need: LOADn and STOREn for vectors of n reals at any
## real's address, LEADING_ZEROS, PREFETCH, min and max. On a processor that is newer than its library, PoCL calls even
## the smallest built-in as a function, and saves all vector registers around it. It must inline these spellings.
#if defined(__x86_64__) || defined(__aarch64__)
#define UNALIGNED __attribute__((aligned(4), may_alias))
% for width in (2, 4, 8, 16):
typedef real${width} UNALIGNED unaligned${width};
#define LOAD${width}(address) (*(__global const unaligned${width} *)(address))
#define STORE${width}(value, address) (*(__global unaligned${width} *)(address) = (value))
% endfor
#define LEADING_ZEROS(bits) __builtin_clz(bits)
#define PREFETCH(address) __builtin_prefetch((const void *)(size_t)(address))
#else
% for width in (2, 4, 8, 16):
#define LOAD${width}(address) vload${width}(0, address)
#define STORE${width}(value, address) vstore${width}(value, 0, address)
% endfor
#define LEADING_ZEROS(bits) clz(bits)
#define PREFETCH(address) prefetch(address, 1)
#endif
#undef min
#undef max
#define min(a, b) ((b) < (a) ? (b) : (a))
#define max(a, b) ((a) < (b) ? (b) : (a))
