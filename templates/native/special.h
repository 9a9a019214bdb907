/* The error function and the gamma function, with their kin. */

INLINE scalar erf_one(scalar x) { return LIBM(erf)(x); }

static __attribute__((noinline, const, unused)) vec erf_vec(vec x) {
    EACH_LANE(x, erf_one(x[l]));
    return x;
}

INLINE scalar erfc_one(scalar x) { return LIBM(erfc)(x); }

static __attribute__((noinline, const, unused)) vec erfc_vec(vec x) {
    EACH_LANE(x, erfc_one(x[l]));
    return x;
}
