/* Entry-wise functions that are written with others. Each means what its kernel of the NumPy target does. */

INLINE lane squared(lane x) { return x * x; }

INLINE lane finite_or(lane x, lane y) { return pick(abs(x) < INF, x, y); }

INLINE lane less(lane a, lane b) { return pick(a < b, spread(R(1)), spread(R(0))); }

INLINE lane less_equal(lane a, lane b) { return pick(a <= b, spread(R(1)), spread(R(0))); }

INLINE lane equal(lane a, lane b) { return pick(a == b, spread(R(1)), spread(R(0))); }

INLINE lane not_equal(lane a, lane b) { return pick(a != b, spread(R(1)), spread(R(0))); }

INLINE lane logical_and(lane a, lane b) { return a * b; }

INLINE lane logical_or(lane a, lane b) { return a + b - a * b; }

INLINE lane where(lane condition, lane a, lane b) { return pick(condition != 0, a, b); }

INLINE lane maximum(lane a, lane b) { return pick((a > b) | (a != a), a, b); }

INLINE lane minimum(lane a, lane b) { return pick((a < b) | (a != a), a, b); }

INLINE lane relu(lane x) { return pick(x <= 0, spread(R(0)), x); }

INLINE lane step(lane x) { return pick(x > 0, spread(R(1)), relu(x)); }

INLINE lane sign(lane x) { return pick(x < 0, spread(R(-1)), step(x)); }

INLINE lane reciprocal(lane x) { return 1 / pick(x == 0, spread(INF), x); }

INLINE lane ratio(lane x, lane y) { return x / pick(y == 0, spread(R(1)), y); }

INLINE lane excess(lane x, lane y) { return pick(x == y, spread(R(0)), x - y); }

INLINE lane slack(lane x) { return (1 - x) * (1 + x); }

INLINE lane keep(lane mask, lane x) { return pick((abs(x) < INF) | (mask != 0), x, spread(R(0))); }

INLINE lane negligible(lane x, lane scale) { return less_equal(abs(x), sqrt_one(EPSILON) * scale); }

/* It has the same exponential as softplus, and no branch, so that a compiler computes that once for both. */
INLINE lane sigmoid(lane x) {
    lane small = exp_nonpositive(-abs(x));
    return pick(x < 0, small, spread(R(1))) / (1 + small);
}

INLINE lane softplus(lane x) { return relu(x) + log1p_of_fraction(exp_nonpositive(-abs(x))); }

INLINE lane logaddexp(lane x, lane y) {
    return pick(x > y, x, y) + log1p_of_fraction(exp_nonpositive(-abs(excess(x, y))));
}

/* Each of the two forms cancels where the other does not. */
static __attribute__((noinline, const, unused)) lane log1mexp(lane x) {
    return pick(x > -1, log(-expm1(x)), log1p(-exp(x)));
}

INLINE lane xlogy(lane x, lane y) { return pick((x == 0) & (y == y), spread(R(0)), x * log(y)); }
