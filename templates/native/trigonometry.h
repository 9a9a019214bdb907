/* Circular functions and their inverses. */

INLINE scalar sin_one(scalar x) { return LIBM(sin)(x); }

static __attribute__((noinline, const, unused)) vec sin_vec(vec x) {
    EACH_LANE(x, sin_one(x[l]));
    return x;
}

INLINE scalar cos_one(scalar x) { return LIBM(cos)(x); }

static __attribute__((noinline, const, unused)) vec cos_vec(vec x) {
    EACH_LANE(x, cos_one(x[l]));
    return x;
}

INLINE scalar tan_one(scalar x) { return LIBM(tan)(x); }

static __attribute__((noinline, const, unused)) vec tan_vec(vec x) {
    EACH_LANE(x, tan_one(x[l]));
    return x;
}

INLINE scalar arcsin_one(scalar x) { return LIBM(asin)(x); }

static __attribute__((noinline, const, unused)) vec arcsin_vec(vec x) {
    EACH_LANE(x, arcsin_one(x[l]));
    return x;
}

INLINE scalar arccos_one(scalar x) { return LIBM(acos)(x); }

static __attribute__((noinline, const, unused)) vec arccos_vec(vec x) {
    EACH_LANE(x, arccos_one(x[l]));
    return x;
}

INLINE scalar arctan_one(scalar x) { return LIBM(atan)(x); }

static __attribute__((noinline, const, unused)) vec arctan_vec(vec x) {
    EACH_LANE(x, arctan_one(x[l]));
    return x;
}

INLINE scalar arctan2_one(scalar x, scalar y) { return LIBM(atan2)(x, y); }

static __attribute__((noinline, const, unused)) vec arctan2_vec(vec x, vec y) {
    EACH_LANE(x, arctan2_one(x[l], y[l]));
    return x;
}

INLINE scalar hypot_one(scalar x, scalar y) { return LIBM(hypot)(x, y); }

static __attribute__((noinline, const, unused)) vec hypot_vec(vec x, vec y) {
    EACH_LANE(x, hypot_one(x[l], y[l]));
    return x;
}
