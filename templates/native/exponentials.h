/* Exponentials, logarithms and hyperbolic functions, and the tools that the other functions share with them.
   Where a branch serves odd lanes, the other lanes get the same bits on both of its paths.
   The polynomials are least-squares fits at Chebyshev nodes, weighted for the relative error of the result. */

#if SINGLE
#define LIBM(name) __builtin_##name##f
#define BY_PRECISION(narrow, wide) (narrow)
typedef __UINT32_TYPE__ scalar_word;
#else
#define LIBM(name) __builtin_##name
#define BY_PRECISION(narrow, wide) (wide)
typedef __UINT64_TYPE__ scalar_word;
#endif

/* Without a sign, so that sums wrap and shifts are cheap. */
typedef scalar_word vec_words __attribute__((vector_size(sizeof(vec))));

#define FRACTION_BITS BY_PRECISION(23, 52)

#define EXPONENT_BIAS BY_PRECISION(127, 1023)

/* A sum with this is rounded to an integer, which then stands in the last bits. */
#define ROUNDER R(1.5 / EPSILON)

#define LOG_OF_TWO R(0.6931471805599453)

#define SPLAT(x) (R(x) - (vec){0})

#define EACH_LANE(x, value) for (int l = 0; l < LANES; l++) x[l] = value

/* Polynomials by Estrin's scheme, from the constant term up. The number counts the terms. */
#define POLY2(x, a, b) (R(a) + R(b) * x)
#define POLY3(x, a, b, c) (POLY2(x, a, b) + R(c) * (x * x))
#define POLY4(x, a, b, c, d) (POLY2(x, a, b) + POLY2(x, c, d) * (x * x))
#define FOURTH_POWER(x) ((x * x) * (x * x))
#define POLY6(x, a, b, c, d, ...) (POLY4(x, a, b, c, d) + POLY2(x, __VA_ARGS__) * FOURTH_POWER(x))
#define POLY7(x, a, b, c, d, ...) (POLY4(x, a, b, c, d) + POLY3(x, __VA_ARGS__) * FOURTH_POWER(x))
#define POLY8(x, a, b, c, d, ...) (POLY4(x, a, b, c, d) + POLY4(x, __VA_ARGS__) * FOURTH_POWER(x))

/* A longer one, from a table of 4 k + 1 terms. The comment on a table says what it was fitted to, and where. */
#define POLYNOMIAL(x, terms) polynomial_from(x, terms, sizeof terms / sizeof(scalar))
INLINE vec polynomial_from(vec x, const scalar *c, int count) {
    vec sum = POLY4(x, c[count - 4], c[count - 3], c[count - 2], c[count - 1]);
    _Pragma("GCC unroll 8") for (int i = count - 8; i > 0; i -= 4)
        sum = POLY4(x, c[i], c[i + 1], c[i + 2], c[i + 3]) + sum * FOURTH_POWER(x);
    return c[0] + x * sum;
}

/* x, but no more than the limit. NaN stays NaN. */
INLINE vec capped_vec(vec x, scalar limit) {
#if defined(__AVX2__) && !defined(__AVX512F__) && !defined(__clang__)
    return BY_PRECISION(__builtin_ia32_minps256, __builtin_ia32_minpd256)(SPLAT(limit), x);
#else
    return pick_vec(x > limit, SPLAT(limit), x);
#endif
}

/* Of the plain form gcc makes a blend, which is slower. */
INLINE vec zero_where(vec_bits holds, vec x) {
#if defined(__AVX2__) && !defined(__AVX512F__) && !defined(__clang__)
    return BY_PRECISION(__builtin_ia32_andnps256, __builtin_ia32_andnpd256)((vec)holds, x);
#else
    return (vec)(~holds & (vec_bits)x);
#endif
}

INLINE vec_bits sign_bits(vec x) { return (vec_bits)x & (vec_bits)(-(vec){0}); }

/* A number that is not negative, with the sign of x. */
INLINE vec signed_as(vec size, vec x) { return (vec)((vec_bits)size | sign_bits(x)); }

/* exp(r) - 1, for |r| <= log(2) / 2. */
INLINE vec expm1_near_zero(vec r) {
#if SINGLE
    vec low = POLY2(r, 0.49999997, 0.16666542), high = POLY3(r, 0.041667525, 0.00836668, 0.0013862437);
#else
    vec low = POLY2(r, 0.5000000000000006, 0.166666666666666);
    vec high = POLY8(r, 0.04166666666657381, 0.0083333333333835, 0.0013888888932305293, 0.0001984126973165473,
        2.4801504533761783e-05, 2.7557396575251514e-06, 2.7626294120539134e-07, 2.5057163956573756e-08);
#endif
    return (r + r * r * low) + FOURTH_POWER(r) * high;
}

/* The head of log(2) is so short that its product with an exponent is exact. */
#define LOG_OF_TWO_HEAD R(BY_PRECISION(0x1.62e4p-1, 0x1.62e42fefap-1))
#define LOG_OF_TWO_TAIL R(BY_PRECISION(1.4286068203094173e-06, 1.6465949582897082e-12))

/* The integer n that is nearest to x / log(2). The last bits of `exponent` are n + bias. */
INLINE vec count_octaves(vec x, int bias, vec_words *exponent) {
    vec rounded = x * R(1.4426950408889634) + (ROUNDER + bias);
    *exponent = (vec_words)rounded;
    return rounded - (ROUNDER + bias);
}

/* x - n log(2), for that n. */
INLINE vec less_octaves(vec x, int bias, vec_words *exponent) {
    vec n = count_octaves(x, bias, exponent);
    return (x - n * LOG_OF_TWO_HEAD) - n * LOG_OF_TWO_TAIL;
}

/* Below this, exp is zero. Such lanes are set aside, as arithmetic that underflows is slow on some processors. */
#define EXP_VANISHES R(BY_PRECISION(-104, -745.2))

/* Above this, even half of exp is infinite. */
#define EXP_OVERFLOWS R(BY_PRECISION(90, 711))

/* (1 + q) 2^n, from n + 2 EXPONENT_BIAS. With two factors it overflows and underflows as it should. */
INLINE vec times_octaves(vec q, vec_words exponent, vec_bits vanishes) {
    vec_words first = exponent >> 1 << FRACTION_BITS, second = (exponent << FRACTION_BITS) - first;
    return (q * (vec)first + (vec)first) * zero_where(vanishes, (vec)second);
}

INLINE vec exp_vec(vec x) {
    vec_words exponent;
    vec_bits vanishes = x < EXP_VANISHES;
    vec r = less_octaves(zero_where(vanishes, capped_vec(x, EXP_OVERFLOWS)), 2 * EXPONENT_BIAS, &exponent);
    return times_octaves(expm1_near_zero(r), exponent, vanishes);
}

INLINE scalar exp_one(scalar x) { return LIBM(exp)(x); }

/* exp(x), for an x that is not above zero. It is quicker, as it cannot overflow. */
INLINE vec exp_nonpositive_vec(vec x) {
    vec_words exponent;
    vec_bits vanishes = x < EXP_VANISHES;
    vec q = expm1_near_zero(less_octaves(zero_where(vanishes, x), EXPONENT_BIAS + 64, &exponent));
    vec scale = zero_where(vanishes, (vec)(exponent << FRACTION_BITS));
    return (q * scale + scale) * R(0x1p-64);
}

INLINE scalar exp_nonpositive_one(scalar x) { return exp_one(x); }

/* exp(x) - 1, for |x| <= 80. */
INLINE vec expm1_moderate(vec x) {
    vec_words exponent;
    vec q = expm1_near_zero(less_octaves(x, EXPONENT_BIAS, &exponent)), scale = (vec)(exponent << FRACTION_BITS);
    return q * scale + (scale - 1);
}

INLINE vec expm1_vec(vec x) {
    vec_words exponent;
    vec r = less_octaves(pick_vec(x < -40, SPLAT(-40), capped_vec(x, EXP_OVERFLOWS - 1)), EXPONENT_BIAS, &exponent);
    /* The last power of two is out of range, so large results are formed as two halves. */
    vec_bits is_large = x > 60;
    vec scale = (vec)((exponent + (vec_words)is_large) << FRACTION_BITS), y = expm1_near_zero(r) * scale + (scale - 1);
    return (vec)((vec_bits)(y + (vec)(is_large & (vec_bits)y)) | sign_bits(x));
}

INLINE scalar expm1_one(scalar x) { return LIBM(expm1)(x); }

INLINE vec tanh_vec(vec x) {
    vec size = capped_vec(abs_vec(x), 20), grown = expm1_moderate(size + size);
    return signed_as(grown / (grown + 2), x);
}

INLINE scalar tanh_one(scalar x) { return LIBM(tanh)(x); }

/* Added to a square, it changes no result, and keeps the powers of the square from underflow. */
#define SQUARE_FLOOR R(BY_PRECISION(0x1p-31, 0x1p-70))

/* log(1 + f), for 1 + f between the roots of 1/2 and 2. It is 2 arctanh(s), and 2 s = f - s f. */
INLINE vec log1p_near_zero(vec f) {
    vec s = f / (2 + f), z = s * s + SQUARE_FLOOR;
#if SINGLE
    return f - s * (f - z * POLY3(z, 0.66666776, 0.39977586, 0.29870695));
#else
    vec low = POLY3(z, 0.6666666666666736, 0.3999999999940539, 0.28571428744097693);
    vec high = POLY4(z, 0.22222198421269884, 0.18183571364339737, 0.15313886675595248, 0.14797464964972445);
    return f - s * ((f - z * low) - FOURTH_POWER(z) * high);
#endif
}

/* log(1 + f), for f from 0 to 1. A longer polynomial is cheaper than a reduction. */
INLINE vec log1p_of_fraction_vec(vec f) {
    vec s = f / (2 + f), z = s * s + SQUARE_FLOOR;
#if SINGLE
    return f - s * (f - z * POLY4(z, 0.6666641, 0.40021703, 0.27999416, 0.28022194));
#else
    vec low = POLY3(z, 0.666666666666663, 0.4000000000015859, 0.2857142854777162);
    vec high = POLY7(z, 0.22222223971452873, 0.18181743943794643, 0.15386558339497824, 0.13301005545330882,
        0.12105768392797676, 0.08341703098977454, 0.17015308258002376);
    return f - s * ((f - z * low) - FOURTH_POWER(z) * high);
#endif
}

INLINE scalar log1p_of_fraction_one(scalar f) { return LIBM(log1p)(f); }

/* The biased k for which x / 2^k is between the roots of 1/2 and 2. */
INLINE vec_words nearest_octave(vec x) {
    return ((vec_words)x + ((vec_words)SPLAT(1) - (vec_words)SPLAT(0.7071067811865476))) >> FRACTION_BITS;
}

#define OCTAVE_ORIGIN R(1 / EPSILON + EXPONENT_BIAS)

/* -k as a number. A changed origin shifts it, or makes it infinite or NaN. */
INLINE vec negated_octave(vec_words octave, vec origin) {
    return origin - (vec)(octave | (vec_words)SPLAT(1 / EPSILON));
}

/* Whether x is NaN or outside [low, high), for positive bounds, in one comparison. */
INLINE vec_bits is_outside(vec x, scalar low, scalar high) {
    vec_words shift = (vec_words)(-(vec){0}) - (vec_words)SPLAT(low);
    return (vec_bits)((vec_words)x + shift) > (vec_bits)((vec_words)SPLAT(high) + shift - 1);
}

/* The origin, changed where the logarithm of x is not finite, so that no later step has a special case. */
INLINE vec origin_for_poles(vec x, vec origin) {
    return pick_vec(x > 0, pick_vec(x == INF, -x, origin), pick_vec(x == 0, SPLAT(INF), SPLAT(NOT_A_NUMBER)));
}

/* Splits x as (1 + f) / 2^halvings, and returns f. */
INLINE vec split_for_log(vec x, vec *halvings) {
    vec origin = SPLAT(OCTAVE_ORIGIN);
    if (unlikely(any_vec(is_outside(x, LEAST_NORMAL, INF)))) {
        vec_bits is_small = x < LEAST_NORMAL;
        origin = origin_for_poles(x, pick_vec(is_small, origin + 64, origin));
        x = pick_vec(is_small, x * R(0x1p64), x);
    }
    vec_words octave = nearest_octave(x);
    *halvings = negated_octave(octave, origin);
    return (vec)((vec_words)x + (vec_words)SPLAT(1) - (octave << FRACTION_BITS)) - 1;
}

INLINE vec log_vec(vec x) {
    vec halvings, f = split_for_log(x, &halvings);
    return log1p_near_zero(f) - halvings * LOG_OF_TWO;
}

INLINE scalar log_one(scalar x) { return LIBM(log)(x); }

INLINE vec log2_vec(vec x) {
    vec halvings, f = split_for_log(x, &halvings);
    return log1p_near_zero(f) * R(1.4426950408889634) - halvings;
}

INLINE scalar log2_one(scalar x) { return LIBM(log2)(x); }

INLINE vec log10_vec(vec x) {
    vec halvings, f = split_for_log(x, &halvings);
    /* log10(2) is in two parts, which makes the result exact at powers of ten. */
    vec small = log1p_near_zero(f) * R(0.4342944819032518) - halvings * R(4.605038981195214e-06);
    return small - halvings * R(0x1.344p-2);
}

INLINE scalar log10_one(scalar x) { return LIBM(log10)(x); }

INLINE vec log1p_vec(vec x) {
    vec origin = SPLAT(OCTAVE_ORIGIN), whole = 1 + x;
    if (unlikely(any_vec(is_outside(whole, LEAST_NORMAL, R(0x1p125))))) {
        vec_bits is_large = x >= R(0x1p125);
        origin = origin_for_poles(whole, pick_vec(is_large, origin - 32, origin));
        x = pick_vec((whole > 0) & (whole < INF), pick_vec(is_large, x * R(0x1p-32), x), SPLAT(0));
        whole = 1 + x;
    }
    /* The fraction is formed from x, since 1 + x has lost digits. */
    vec_words octave = nearest_octave(whole);
    vec scale = (vec)((2 * EXPONENT_BIAS - octave) << FRACTION_BITS);
    return log1p_near_zero(x * scale - (1 - scale)) - negated_octave(octave, origin) * LOG_OF_TWO;
}

INLINE scalar log1p_one(scalar x) { return LIBM(log1p)(x); }

/* exp(x) / 2, for an x that is not negative. */
INLINE vec half_exp(vec x) {
    vec_words exponent;
    vec r = less_octaves(capped_vec(x, EXP_OVERFLOWS), 2 * EXPONENT_BIAS - 1, &exponent);
    return times_octaves(expm1_near_zero(r), exponent, (vec_bits){0});
}

static __attribute__((noinline, const, unused)) vec cosh_vec(vec x) {
    vec half = half_exp(abs_vec(x));
    return half + R(0.25) / half;
}

INLINE scalar cosh_one(scalar x) { return LIBM(cosh)(x); }

static __attribute__((noinline, const, unused)) vec sinh_vec(vec x) {
    vec size = abs_vec(x), grown = expm1_moderate(capped_vec(size, 80)), y = (grown + grown / (grown + 1)) * R(0.5);
    if (unlikely(any_vec(size > 80))) y = pick_vec(size > 80, half_exp(size), y);
    return signed_as(y, x);
}

INLINE scalar sinh_one(scalar x) { return LIBM(sinh)(x); }

static __attribute__((noinline, const, unused)) vec arcsinh_vec(vec x) {
    vec size = abs_vec(x), square = size * size;
    vec_bits is_large = size > R(0x1p60);
    vec y = log1p_vec(size + zero_where(is_large, square / (1 + sqrt_vec(1 + square))));
    return signed_as(pick_vec(is_large, y + LOG_OF_TWO, y), x);
}

INLINE scalar arcsinh_one(scalar x) { return LIBM(asinh)(x); }

static __attribute__((noinline, const, unused)) vec arctanh_vec(vec x) {
    vec size = abs_vec(x), twice = size + size;
    vec grown = pick_vec(size < R(0.5), twice + twice * size / (1 - size), twice / (1 - size));
    return signed_as(R(0.5) * log1p_vec(grown), x);
}

INLINE scalar arctanh_one(scalar x) { return LIBM(atanh)(x); }

INLINE scalar pow_one(scalar x, scalar y) { return LIBM(pow)(x, y); }

#define HALF_OF_BITS BY_PRECISION(12, 26)

/* x, rounded to so many bits. Products of short numbers are exact, whether or not the compiler fuses them. */
INLINE vec leading_bits(vec x, int count) {
    scalar_word unit = (scalar_word)1 << (FRACTION_BITS + 1 - count);
    return (vec)(((vec_words)x + unit / 2) & -unit);
}

/* exp(head + tail), without the rounding of the sum, which must not be above EXP_OVERFLOWS. */
INLINE vec exp_of_sum(vec head, vec tail) {
    vec_words exponent;
    vec_bits vanishes = head + tail < EXP_VANISHES;
    vec n = count_octaves(zero_where(vanishes, head + tail), 2 * EXPONENT_BIAS, &exponent);
    vec r = zero_where(vanishes, (head - n * LOG_OF_TWO_HEAD) + (tail - n * LOG_OF_TWO_TAIL));
    return times_octaves(expm1_near_zero(r), exponent, vanishes);
}

/* (2 arctanh(s) - 2 s - 2 s^3 / 3) / s^5, in s^2, for the s of log1p_near_zero. */
static const scalar LONG_LOG_TERMS[] = {
#if SINGLE
    0.4, 0.28571293, 0.22233237, 0.1779362, 0.20796086,
#else
    0.4, 0.2857142857142709, 0.22222222222620724, 0.1818181812435619, 0.15384620344024041, 0.13333065726724913,
    0.11773762809333167, 0.10341273414658375, 0.1156805312339312,
#endif
};

/* log(x), with ten more bits as a short head and a tail. It is returned rounded, which is right at the poles too. */
INLINE vec log_in_parts(vec x, vec *head, vec *tail) {
    vec halvings, f = split_for_log(x, &halvings), inverse = 1 / (2 + f), f_head = leading_bits(f, HALF_OF_BITS);
    vec s_head = leading_bits(f * inverse, BY_PRECISION(8, 17));
    vec s_tail = (((f - 2 * s_head) - s_head * f_head) - s_head * (f - f_head)) * inverse;
    vec s = s_head + s_tail, z = s * s, cube = s_head * s_head * s_head;
    vec cubic = leading_bits(cube * R(2.0 / 3), HALF_OF_BITS), octaves = -halvings * LOG_OF_TWO_HEAD;
    vec rest = ((2 * cube - 3 * cubic) + 2 * s_tail * (z + s_head * (s + s_head))) * R(1.0 / 3);
    rest = (rest + s * z * z * POLYNOMIAL(z, LONG_LOG_TERMS) - halvings * LOG_OF_TWO_TAIL) + 2 * s_tail;
    vec rounded = octaves + 2 * s_head + cubic + rest;
    *head = leading_bits(rounded, HALF_OF_BITS);
    *tail = octaves - *head + 2 * s_head + cubic + rest;
    return rounded;
}

static __attribute__((noinline, const, unused)) vec pow_vec(vec x, vec y) {
    vec head, tail, exponent = y * log_in_parts(abs_vec(x), &head, &tail), y_head = leading_bits(y, HALF_OF_BITS);
    vec size = exp_of_sum(y_head * head, (y - y_head) * head + y * tail), rounded = y + ROUNDER;
    size = pick_vec(exponent > EXP_OVERFLOWS, SPLAT(INF), zero_where(exponent < EXP_VANISHES, size));
    vec_bits is_whole = rounded - ROUNDER == y, parity = (vec_bits)((vec_words)rounded << (8 * sizeof(scalar) - 1));
    vec result = (vec)((vec_bits)size | (sign_bits(x) & is_whole & parity));
    vec_bits is_odd = (exponent != exponent) | (abs_vec(y) > R(0.25 / EPSILON)) | ((x < 0) & ~is_whole);
    if (unlikely(any_vec(is_odd))) EACH_LANE(result, is_odd[l] ? pow_one(x[l], y[l]) : result[l]);
    return result;
}

/* A long logcumsumexp, in vectors. Adding the shift back errs by its own size, so it must be near the first result. */
static __attribute__((noinline, unused)) int with_one_shift(idx n, const scalar *restrict x, scalar *restrict out) {
    scalar top = x[0];
    for (idx i = 0; i < n; i++) {
        if (!(x[i] - x[0] < 30)) return 0;
        top = x[i] > top ? x[i] : top;
    }
    double sum = 0;
    for (idx i = 0; i < n; i += LANES) {
        vec terms = {0};
        if (n - i >= LANES) terms = *(const row_piece *)(x + i);
        else for (idx l = 0; l < n - i; l++) terms[l] = x[i + l];
        terms = exp_vec(terms - top);
        _Pragma("GCC unroll 16") for (int l = 0; l < LANES; l++) terms[l] = (scalar)(sum += terms[l]);
        terms = log_vec(terms) + top;
        if (n - i >= LANES) *(row_piece *)(out + i) = terms;
        else for (idx l = 0; l < n - i; l++) out[i + l] = terms[l];
    }
    return 1;
}
