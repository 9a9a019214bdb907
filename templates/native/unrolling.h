/* What matrices.h and scans.h share that is the same for both kinds of lane. */

/* The largest order of a matrix. It sizes the workspaces on the stack. */
#define MOST_ORDER 32

#define MOST_UNROLLED 8

#define IS_SMALL(size) (__builtin_constant_p(size) && (size) <= MOST_UNROLLED)

#define OUT_OF_LINE __attribute__((noinline, unused))

/* UNROLL_IF_KNOWN is for a loop around other loops, and does nothing unless the count is a constant.
   Left alone, clang would widen the other loops until a row is too short for them. */
#ifdef __clang__
#pragma clang diagnostic ignored "-Wpass-failed"
#define UNROLL_IF_KNOWN _Pragma("clang loop unroll(full)")
#define STEP_BY_STEP _Pragma("clang loop vectorize(disable) interleave(disable) unroll(disable)")
#define IN_VECTORS _Pragma("clang loop vectorize(assume_safety) interleave_count(1) unroll(disable)")
#else
#define UNROLL_IF_KNOWN _Pragma("GCC unroll 8")
#define STEP_BY_STEP
#define IN_VECTORS _Pragma("omp simd")
#endif

/* An innermost loop: straight-line code if `small`. */
#define EACH_STEP(small, i, from, to, ...) \
    do { \
        if (small) { \
            UNROLL_IF_KNOWN for (idx i = (from); i < (to); i++) { __VA_ARGS__; } \
        } else { \
            STEP_BY_STEP for (idx i = (from); i < (to); i++) { __VA_ARGS__; } \
        } \
    } while (0)

/* The same for steps that are independent. */
#define EACH_ENTRY(small, i, from, to, ...) \
    do { \
        if (small) { \
            UNROLL_IF_KNOWN for (idx i = (from); i < (to); i++) { __VA_ARGS__; } \
        } else { \
            IN_VECTORS for (idx i = (from); i < (to); i++) { __VA_ARGS__; } \
        } \
    } while (0)

/* Hides a constant, so that the compiler cannot unroll by it. */
INLINE idx unknown_size(idx size) {
    __asm__("" : "+r"(size));
    if (size < 1) __builtin_unreachable();
    return size;
}

/* Makes the compiler work out a variable once. Two copies of a sum may have different products fused into them. */
#if defined(__x86_64__)
#define ROUND_ONCE(variable) __asm__("" : "+v"(variable))
#elif defined(__aarch64__)
#define ROUND_ONCE(variable) __asm__("" : "+w"(variable))
#else
#define ROUND_ONCE(variable) __asm__("" : "+m"(variable))
#endif

/* A vector at any place in an array of scalars. */
typedef scalar row_piece __attribute__((vector_size(sizeof(vec)), aligned(sizeof(scalar)), may_alias));

#define LEAST_NORMAL R(SINGLE ? 0x1p-126 : 0x1p-1022)

/* Four times the NumPy target's limit on a scaled singular value, since its factors are rounded differently. */
#define LEAST_SINGULAR_VALUE (4 * R(SINGLE ? 0x1p-21 : 0x1p-48))
