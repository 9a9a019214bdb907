/* Numbers, and vectors of them. A build defines SINGLE as 1 for float32 and as 0 for float64. */

#define INLINE static inline __attribute__((always_inline, unused))

#define unlikely(condition) __builtin_expect(!!(condition), 0)

typedef __INT64_TYPE__ idx;

/* What a function returns if it meets something that the NumPy code must judge: an error, or nearly one. */
enum { DOUBT = 1 };

#if SINGLE
typedef float scalar;
typedef __INT32_TYPE__ scalar_bits;
#define EPSILON 0x1p-23f
#else
typedef double scalar;
typedef __INT64_TYPE__ scalar_bits;
#define EPSILON 0x1p-52
#endif

#if defined(__AVX512F__)
#define LANES (SINGLE ? 16 : 8)
#elif defined(__AVX2__)
#define LANES (SINGLE ? 8 : 4)
#else
#define LANES (SINGLE ? 4 : 2)
#endif

typedef scalar vec __attribute__((vector_size(LANES * sizeof(scalar))));

/* Also the type of a comparison of vectors: -1 where it holds, else 0. */
typedef scalar_bits vec_bits __attribute__((vector_size(LANES * sizeof(scalar))));

/* A constant that does not widen float32. */
#define R(x) ((scalar)(x))

#define INF R(__builtin_inf())

#define NOT_A_NUMBER R(__builtin_nan(""))

/* `lane` is `vec` or `scalar`, as the scope has it. A function of lanes exists for both, as name_vec and name_one. */
#define spread(x) ((x) - (lane){0})

INLINE vec pick_vec(vec_bits holds, vec a, vec b) { return (vec)((holds & (vec_bits)a) | (~holds & (vec_bits)b)); }

INLINE scalar pick_one(int holds, scalar a, scalar b) { return holds ? a : b; }

INLINE int any_vec(vec_bits holds) {
#if defined(__AVX2__) && !defined(__AVX512F__)
    typedef float floats __attribute__((vector_size(32)));
    return __builtin_ia32_movmskps256((floats)holds) != 0;
#else
    scalar_bits found = 0;
    for (int l = 0; l < LANES; l++) found |= holds[l];
    return found != 0;
#endif
}

INLINE int any_one(int holds) { return holds; }

INLINE int all_vec(vec_bits holds) { return !any_vec(~holds); }

INLINE int all_one(int holds) { return holds; }

INLINE vec abs_vec(vec x) { return (vec)((vec_bits)x & ~(vec_bits)(-(vec){0})); }

INLINE scalar abs_one(scalar x) { return SINGLE ? __builtin_fabsf((float)x) : __builtin_fabs(x); }

INLINE scalar sqrt_one(scalar x) { return SINGLE ? __builtin_sqrtf(x) : __builtin_sqrt(x); }

INLINE vec sqrt_vec(vec x) {
#if defined(__AVX2__) && !defined(__AVX512F__) && !defined(__clang__)
#if SINGLE
    return __builtin_ia32_sqrtps256(x);
#else
    return __builtin_ia32_sqrtpd256(x);
#endif
#else
    for (int l = 0; l < LANES; l++) x[l] = sqrt_one(x[l]);
    return x;
#endif
}
