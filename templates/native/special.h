/* The normal distribution and the gamma function, with their kin. */

/* (d + 5) mills_gap(-d), in (d - 5) / (d + 5), for d >= 0. */
static const scalar GAP_TERMS[] = {
#if SINGLE
    1.8650396, -1.404602, 0.73864067, -0.18502602, -0.08637117, 0.113556705, -0.040428396, -0.01640903, 0.022162966,
    -0.0037792341, -0.0046051126, 0.0015484231, 0.00027272734,
#else
    1.8650396712584212, -1.404603790452799, 0.7386350010143355, -0.1849722441529524, -0.0863134740181523,
    0.11308979129297583, -0.04060626221767821, -0.014677292047971266, 0.022232412419908795, -0.006933590401635093,
    -0.004041610370277616, 0.004398047484062579, -0.0007880114825753469, -0.0010812902589243222, 0.0007601495107216185,
    -3.883906427125836e-06, -0.00023654595232787452, 0.00010924942835891648, 2.2395389977325743e-05,
    -4.4486018455955914e-05, 1.3604620134543464e-05, 8.405655624596449e-06, -7.672084343724291e-06,
    -1.6339628290405974e-08, 2.012145147899625e-06, -3.626307814364144e-07, -2.8427593090546706e-07,
    6.034138973824322e-08, 1.6049802376374955e-08,
#endif
};

/* mills_gap(-depth). Each tail follows from it without cancellation. */
static __attribute__((noinline, const, unused)) vec gap_at_depth(vec depth) {
    vec bounded = capped_vec(depth, R(0x1p60));
    return POLYNOMIAL((bounded - 5) / (bounded + 5), GAP_TERMS) / (depth + 5);
}

/* exp(-rate size^2), for a rate of 1 or 1/2. A rounded square would cost digits in the tail. */
INLINE vec bell_curve(vec size, scalar rate) {
    vec bounded = capped_vec(size, 40), head = leading_bits(bounded, HALF_OF_BITS);
    return exp_of_sum(-rate * head * head, rate * (head - bounded) * (head + bounded));
}

INLINE vec normal_density(vec size) { return bell_curve(size, R(0.5)) * R(0.3989422804014327); }

/* erf(x) / x - 1, in x^2, for |x| <= 1. */
static const scalar ERF_TERMS[] = {
#if SINGLE
    0.12837917, -0.37612635, 0.1128374, -0.026863042, 0.0052138157, -0.0008358689, 0.00010011909, -2.957832e-06,
    -1.487716e-06,
#else
    0.1283791670955126, -0.37612638903183876, 0.11283791670958783, -0.026866170645631897, 0.005223977629245673,
    -0.0008548327199360137, 0.00012055338161483546, -1.4925748182467014e-05, 1.6463247346607676e-06,
    -1.6372372335419812e-07, 1.4798360343033825e-08, -1.1876567953188937e-09, 6.762822957638036e-11,
#endif
};

INLINE vec erf_near_zero(vec x) { return x + x * POLYNOMIAL(x * x, ERF_TERMS); }

INLINE vec erfc_of_size(vec size) {
    vec depth = size * R(1.4142135623730951);
    return bell_curve(size, 1) * (R(0.7978845608028654) / (depth + gap_at_depth(depth)));
}

static __attribute__((noinline, const, unused)) vec erf_vec(vec x) {
    vec size = abs_vec(x), near = erf_near_zero(x);
    return all_vec(size < 1) ? near : pick_vec(size < 1, near, signed_as(1 - erfc_of_size(size), x));
}

INLINE scalar erf_one(scalar x) { return LIBM(erf)(x); }

static __attribute__((noinline, const, unused)) vec erfc_vec(vec x) {
    vec tail = erfc_of_size(abs_vec(x));
    return pick_vec(abs_vec(x) < R(0.5), 1 - erf_near_zero(x), pick_vec(x < 0, 2 - tail, tail));
}

INLINE scalar erfc_one(scalar x) { return LIBM(erfc)(x); }

static __attribute__((noinline, const, unused)) vec ndtr_vec(vec x) {
    vec size = abs_vec(x), tail = normal_density(size) / (size + gap_at_depth(size));
    vec near = R(0.5) + R(0.5) * erf_near_zero(x * R(0.7071067811865476));
    return pick_vec(size < R(0.7), near, pick_vec(x < 0, tail, 1 - tail));
}

INLINE scalar ndtr_one(scalar x) { return ndtr_vec(SPLAT(x))[0]; }

static __attribute__((noinline, const, unused)) vec log_ndtr_vec(vec x) {
    vec size = abs_vec(x), hazard = size + gap_at_depth(size);
    vec y = log1p_vec(pick_vec(x < 0, hazard * R(2.5066282746310007) - 1, -normal_density(size) / hazard));
    return pick_vec(x < 0, R(-0.5) * x * x - y, y);
}

INLINE scalar log_ndtr_one(scalar x) { return log_ndtr_vec(SPLAT(x))[0]; }

/* mills(x), given mills_gap(-|x|). */
INLINE vec mills_from_gap(vec x, vec gap) {
    vec size = abs_vec(x), hazard = size + gap, density = normal_density(size);
    return pick_vec(x < 0, hazard, density / (1 - density / hazard));
}

static __attribute__((noinline, const, unused)) vec mills_vec(vec x) {
    return mills_from_gap(x, gap_at_depth(abs_vec(x)));
}

INLINE scalar mills_one(scalar x) { return mills_vec(SPLAT(x))[0]; }

static __attribute__((noinline, const, unused)) vec mills_gap_vec(vec x) {
    vec gap = gap_at_depth(abs_vec(x));
    return pick_vec(x < 0, gap, x + mills_from_gap(x, gap));
}

INLINE scalar mills_gap_one(scalar x) { return mills_gap_vec(SPLAT(x))[0]; }

/* Plain lgamma writes a global variable, for which threads would race. */
extern double lgamma_r(double, int *);

INLINE scalar gammaln_one(scalar x) {
    int side;
    return x == -INF ? x : R(lgamma_r(x, &side));
}

/* gammaln(2 + t) / t, for t from -3/4 to 1/4. */
static const scalar GAMMALN_TERMS[] = {
#if SINGLE
    0.42278433, 0.32246703, -0.06735142, 0.020582104, -0.0074176486, 0.0028069841, -0.00079859106, 0.0022168264,
    -0.00017852683, -0.009737345, -0.020508192, -0.017319648, -0.005537541,
#else
    0.42278433509846713, 0.3224670334241132, -0.06735230105319655, 0.020580808427791298, -0.007385551028800683,
    0.002890510329946339, -0.0011927539086047623, 0.0005096695603232669, -0.00022315471972673392, 9.945692722952919e-05,
    -4.492888348628224e-05, 2.050637021264846e-05, -9.410749909604394e-06, 4.477606236519094e-06,
    -1.9540001309700455e-06, 5.194215119730803e-07, -2.1820281250768753e-06, -2.89567825403454e-06,
    -3.320887369129329e-06, -1.8517483895811187e-06, -5.431396673693202e-07,
#endif
};

/* x times what Stirling's formula leaves of gammaln(x), in 1 / x^2, for x >= 8. */
static const scalar STIRLING_TERMS[] = {
#if SINGLE
    0.083333336, -0.0027793036, 0.0010865955, -0.022814758, 0.58253795,
#else
    0.08333333333331676, -0.0027777777564403955, 0.0007936430795534298, -0.0005940930041702839, 0.0007662716885991186,
#endif
};

static __attribute__((noinline, const, unused)) vec gammaln_vec(vec x) {
    /* Below 8, gamma(x) is gamma(2 + t) times or over a product. One logarithm serves all ranges. */
    vec bounded = capped_vec(x, 8), whole = (bounded + R(0.25) + ROUNDER) - ROUNDER, t = bounded - whole;
    vec product = pick_vec(whole < 2, pick_vec(whole < 1, x * x + x, x), SPLAT(1));
    _Pragma("GCC unroll 6") for (int k = 2; k < 8; k++) product *= pick_vec(whole > R(k), t + R(k), SPLAT(1));
    vec logarithm = log_vec(pick_vec(x < 8, product, x)), inverse = 1 / x;
    vec near = t * POLYNOMIAL(t, GAMMALN_TERMS) + pick_vec(whole < 2, -logarithm, logarithm);
    vec rest = R(0.4189385332046727) + inverse * POLYNOMIAL(inverse * inverse, STIRLING_TERMS);
    vec y = pick_vec(x < 8, near, (x - R(0.5)) * (logarithm - 1) + rest);
    if (unlikely(any_vec(x <= 0))) EACH_LANE(y, x[l] <= 0 ? gammaln_one(x[l]) : y[l]);
    return y;
}

/* x digamma(x) / (x - root), in x - 3/2, for x from 1 to 2. */
static const scalar DIGAMMA_TERMS[] = {
#if SINGLE
    1.4265838, 0.31561473, -0.06281119, 0.017935632, -0.0059579494, 0.0020992088, -0.000587336, 0.00032643578,
    -0.00046555616,
#else
    1.4265838140477494, 0.315614744109642, -0.06281369492028861, 0.0179350996599346, -0.0059218363740909065,
    0.002105524543985018, -0.0007808823750519075, 0.00029713871276408345, -0.00011492404914297387,
    4.492497502279649e-05, -1.7688328584756982e-05, 7.000819700147421e-06, -2.774127834241413e-06,
    1.0901245144981553e-06, -4.4490036753309366e-07, 2.085379314904235e-07, -7.347761290597781e-08,
#endif
};

/* x^2 (log(x) - 1 / (2 x) - digamma(x)), in 1 / x^2, for x >= 8. */
static const scalar FAR_DIGAMMA_TERMS[] = {
#if SINGLE
    0.083333336, -0.008334605, 0.0041852733, -0.019313354, 0.37992737,
#else
    0.08333333333291734, -0.008333332957925408, 0.003968142938880563, -0.004152193777166008, 0.006702218953691188,
#endif
};

static __attribute__((noinline, const, unused)) vec digamma_of_positive(vec x) {
    /* Below 8, x moves to between 1 and 2. The reciprocals on the way are added as one fraction. */
    vec moved = capped_vec(x, 8), above = SPLAT(0), below = SPLAT(1), inverse = 1 / x, z = inverse * inverse;
    _Pragma("GCC unroll 6") for (int k = 0; k < 6; k++) {
        vec_bits moves = moved > 2;
        moved -= zero_where(~moves, SPLAT(1));
        above = pick_vec(moves, above * moved + below, above);
        below = pick_vec(moves, below * moved, below);
    }
    vec lift = zero_where(x >= 1, SPLAT(1));
    vec root_head = R(BY_PRECISION(0x1.762d86p+0, 0x1.762d86356be3fp+0)) - lift;
    vec from_root = (moved - root_head) - R(BY_PRECISION(1.243815e-08, 9.549995429965697e-17));
    vec near = from_root * POLYNOMIAL(moved - (R(1.5) - lift), DIGAMMA_TERMS) / (moved + lift);
    vec far = log_vec(x) - (R(0.5) * inverse + z * POLYNOMIAL(z, FAR_DIGAMMA_TERMS));
    return pick_vec(x < 8, near + pick_vec(x < 1, -inverse, above / below), far);
}

/* What the reflection of x to 1 - x takes from digamma. */
INLINE scalar digamma_reflection(double x) {
    double fraction = x - __builtin_rint(x), pi = 3.141592653589793, size = __builtin_fabs(fraction);
    if (fraction == 0) return NOT_A_NUMBER;
    double cotangent = size < 0.25 ? 1 / __builtin_tan(pi * size) : __builtin_tan(pi * (0.5 - size));
    return R(__builtin_copysign(pi * cotangent, fraction));
}

static __attribute__((noinline, const, unused)) vec digamma_vec(vec x) {
    vec y = digamma_of_positive(pick_vec(x < 0, 1 - x, x));
    if (unlikely(any_vec(x < 0))) EACH_LANE(y, x[l] < 0 ? y[l] - digamma_reflection(x[l]) : y[l]);
    return y;
}

INLINE scalar digamma_one(scalar x) { return digamma_vec(SPLAT(x))[0]; }

/* The Bernoulli numbers B(2 j) over (2 j)!, from j = 1. */
static const double BERNOULLI_TERMS[] = {
    0.08333333333333333, -0.001388888888888889, 3.306878306878307e-05, -8.267195767195768e-07, 2.08767569878681e-08,
    -5.284190138687493e-10, 1.3382536530684679e-11, -3.3896802963225827e-13, 8.586062056277845e-15,
    -2.174868698558062e-16,
};

INLINE double inverse_power(double x, double s) {
    double inverse = 1 / x;
    return s == 2 ? inverse * inverse : s == 3 ? inverse * inverse * inverse : __builtin_pow(x, -s);
}

/* The sum of (x + n)^-s over n >= 0, for x > 0 and s >= 2. The far terms are by Euler and Maclaurin's formula. */
static __attribute__((noinline, const, unused)) double hurwitz_zeta(double s, double x) {
    double total = 0, n = 0;
    for (; x + n < s + 10 && n < 200; n++) total += inverse_power(x + n, s);
    double inverse = 1 / (x + n), rising = s * inverse, rest = 0.5;
    for (int j = 0; j < 10; j++) {
        rest += BERNOULLI_TERMS[j] * rising;
        rising *= (s + 2 * j + 1) * (s + 2 * j + 2) * (inverse * inverse);
    }
    return total + (s == 2 ? inverse : inverse_power(x + n, s - 1)) * (1 / (s - 1) + rest * inverse);
}

static __attribute__((noinline, const, unused)) scalar polygamma_one(scalar order, scalar x) {
    if (order == 0) return digamma_one(x);
    if (!(order > 0 && order < INF) || order != LIBM(floor)(order)) return NOT_A_NUMBER;
    double s = order + 1.0, parity = __builtin_floor(s / 2) == s / 2 ? 1 : -1, factor = parity;
    for (int k = 2; k <= order && k < 172; k++) factor *= k;
    if (!(x <= 0)) return R(factor * hurwitz_zeta(s, x));
    double below = __builtin_floor(x);
    if (x == below) return R(factor * INF);
    /* The terms on the right of zero, and those on its left as far as x. */
    double both_sides = hurwitz_zeta(s, x - below) + parity * hurwitz_zeta(s, below + 1 - x);
    return R(factor * (both_sides - parity * hurwitz_zeta(s, 1.0 - x)));
}

static __attribute__((noinline, const, unused)) vec polygamma_vec(vec order, vec x) {
    EACH_LANE(x, polygamma_one(order[l], x[l]));
    return x;
}
