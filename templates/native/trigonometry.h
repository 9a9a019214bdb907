/* Circular functions and their inverses. */

/* Below this, a count of right angles has an exact product with the first three parts of pi / 2. */
#define REDUCIBLE R(BY_PRECISION(0x1p12, 0x1p20))

/* The sine and cosine of what is left of a size after whole right angles. Their count is in the last bits. */
INLINE vec_words right_angles(vec size, vec *sine, vec *cosine) {
    vec rounded = size * R(0.6366197723675814) + ROUNDER, n = rounded - ROUNDER, r = size;
    r -= n * R(BY_PRECISION(0x1.922p+0, 0x1.921fb544p+0));
    r -= n * R(BY_PRECISION(-0x1.2aep-18, 0x1.0b4611a6p-34));
    r -= n * R(BY_PRECISION(-0x1.deap-31, 0x1.3198a2ep-69));
    r -= n * R(BY_PRECISION(0x1.184698p-44, 0x1.b839a252049c1p-104));
    vec z = r * r;
#if SINGLE
    vec odd = POLY3(z, -0.16666655, 0.008332191, -0.00019518576);
    vec even = POLY3(z, 0.041666646, -0.0013887313, 2.4432946e-05);
#else
    vec odd = POLY6(z, -0.1666666666666663, 0.008333333333321946, -0.0001984126982948695, 2.755731359215445e-06,
        -2.505074372738838e-08, 1.5896013127678897e-10);
    vec even = POLY6(z, 0.041666666666666595, -0.0013888888888873435, 2.4801587289091333e-05, -2.755731424762437e-07,
        2.0875709882916377e-09, -1.1358988541109858e-11);
#endif
    *sine = r + r * z * odd;
    *cosine = 1 + z * (z * even - R(0.5));
    return (vec_words)rounded;
}

INLINE vec_bits is_odd_count(vec_words count) { return -(vec_bits)(count & 1); }

/* y, with the other sign where the last bit of the count is set. */
INLINE vec flipped_by(vec_words count, vec y) { return (vec)((vec_words)y ^ count << (8 * sizeof(scalar) - 1)); }

INLINE vec times_sign_of(vec x, vec y) { return (vec)((vec_bits)y ^ sign_bits(x)); }

/* y, with libm's value where x is too large to reduce. */
static __attribute__((noinline, cold, unused)) vec unless_huge(vec y, vec x, scalar (*function)(scalar)) {
    EACH_LANE(y, abs_one(x[l]) > REDUCIBLE ? function(x[l]) : y[l]);
    return y;
}

static __attribute__((unused)) scalar sin_one(scalar x) { return LIBM(sin)(x); }

static __attribute__((noinline, const, unused)) vec sin_vec(vec x) {
    vec sine, cosine;
    vec_words count = right_angles(abs_vec(x), &sine, &cosine);
    vec y = times_sign_of(x, flipped_by(count >> 1, pick_vec(is_odd_count(count), cosine, sine)));
    return unlikely(any_vec(abs_vec(x) > REDUCIBLE)) ? unless_huge(y, x, sin_one) : y;
}

static __attribute__((unused)) scalar cos_one(scalar x) { return LIBM(cos)(x); }

static __attribute__((noinline, const, unused)) vec cos_vec(vec x) {
    vec sine, cosine;
    vec_words count = right_angles(abs_vec(x), &sine, &cosine);
    vec y = flipped_by((count + 1) >> 1, pick_vec(is_odd_count(count), sine, cosine));
    return unlikely(any_vec(abs_vec(x) > REDUCIBLE)) ? unless_huge(y, x, cos_one) : y;
}

static __attribute__((unused)) scalar tan_one(scalar x) { return LIBM(tan)(x); }

static __attribute__((noinline, const, unused)) vec tan_vec(vec x) {
    vec sine, cosine;
    vec_bits is_odd = is_odd_count(right_angles(abs_vec(x), &sine, &cosine));
    vec y = times_sign_of(x, pick_vec(is_odd, -cosine, sine) / pick_vec(is_odd, sine, cosine));
    return unlikely(any_vec(abs_vec(x) > REDUCIBLE)) ? unless_huge(y, x, tan_one) : y;
}

/* (arctan(t) - t) / t^3, in t^2, for |t| <= tan(pi / 8). */
static const scalar ARCTAN_TERMS[] = {
#if SINGLE
    -0.33333313, 0.1999839, -0.1424224, 0.105854906, -0.060593855,
#else
    -0.3333333333333333, 0.19999999999999404, -0.14285714285640777, 0.1111111110628447, -0.09090908896940651,
    0.07692302544547748, -0.06666572328100999, 0.05881128187417809, -0.05251760480734922, 0.046858892990979784,
    -0.03988898800174241, 0.028311855668248485, -0.011847917342025427,
#endif
};

/* arctan2(y, x), for a point that is neither the origin nor near infinity. It is NaN if either of the two is. */
INLINE vec angle_of_point(vec y, vec x) {
    vec_bits is_steep = abs_vec(y) > abs_vec(x), is_left = x < 0;
    vec low = abs_vec(pick_vec(is_steep, x, y)), high = abs_vec(pick_vec(is_steep, y, x));
    vec_bits is_diagonal = low > R(0.41421356237309503) * high;
    vec t = pick_vec(is_diagonal, low - high, low) / pick_vec(is_diagonal, low + high, high), z = t * t;
    vec rest = t + t * z * POLYNOMIAL(z, ARCTAN_TERMS), eighths = zero_where(~is_diagonal, SPLAT(1));
    eighths = pick_vec(is_steep, 2 - eighths, eighths);
    eighths = pick_vec(is_left, 4 - eighths, eighths);
    rest = pick_vec(is_steep ^ is_left, -rest, rest) + eighths * R(BY_PRECISION(1.5695824e-07, 3.061616997868383e-17));
    return signed_as(rest + eighths * R(BY_PRECISION(0x1.921fbp-1, 0x1.921fb54442d18p-1)), y);
}

INLINE scalar arctan_one(scalar x) { return LIBM(atan)(x); }

static __attribute__((noinline, const, unused)) vec arctan_vec(vec x) { return angle_of_point(x, SPLAT(1)); }

INLINE scalar arcsin_one(scalar x) { return LIBM(asin)(x); }

static __attribute__((noinline, const, unused)) vec arcsin_vec(vec x) {
    return angle_of_point(x, sqrt_vec((1 - x) * (1 + x)));
}

INLINE scalar arccos_one(scalar x) { return LIBM(acos)(x); }

static __attribute__((noinline, const, unused)) vec arccos_vec(vec x) {
    return angle_of_point(sqrt_vec((1 - x) * (1 + x)), x);
}

INLINE scalar arctan2_one(scalar y, scalar x) { return LIBM(atan2)(y, x); }

static __attribute__((noinline, const, unused)) vec arctan2_vec(vec y, vec x) {
    vec angle = angle_of_point(y, x);
    vec_bits is_odd = is_outside(abs_vec(x) + abs_vec(y), LEAST_NORMAL, INF);
    if (unlikely(any_vec(is_odd))) EACH_LANE(angle, is_odd[l] ? arctan2_one(y[l], x[l]) : angle[l]);
    return angle;
}

INLINE scalar hypot_one(scalar x, scalar y) { return LIBM(hypot)(x, y); }

static __attribute__((noinline, const, unused)) vec hypot_vec(vec x, vec y) {
    vec squares = x * x + y * y, length = sqrt_vec(squares);
    vec_bits is_odd = is_outside(squares, LEAST_NORMAL / EPSILON, INF);
    if (unlikely(any_vec(is_odd))) EACH_LANE(length, is_odd[l] ? hypot_one(x[l], y[l]) : length[l]);
    return length;
}
