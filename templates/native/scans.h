/* Running totals and searches along a vector, one in each lane. */

INLINE int cumsum(idx n, const lane *restrict x, lane *restrict out) {
    lane total = out[0] = x[0];
    EACH_STEP(IS_SMALL(n), i, 1, n, out[i] = total += x[i]);
    return 0;
}

INLINE int cumprod(idx n, const lane *restrict x, lane *restrict out) {
    lane product = out[0] = x[0];
    EACH_STEP(IS_SMALL(n), i, 1, n, out[i] = product *= x[i]);
    return 0;
}

/* The sum so far is exp(shift) (1 + rest). To keep rounding from piling up along a long vector, `rest` is added with
   compensation, and the shift moves only to an entry well above it. */
static OUT_OF_LINE int logcumsumexp(idx n, const lane *restrict x, lane *restrict out) {
    if (sizeof(lane) == sizeof(scalar) && n >= 64 && with_one_shift(n, (const scalar *)x, (scalar *)out)) return 0;
    lane shift = out[0] = x[0], zero = spread(R(0)), rest = zero, surplus = zero;
    for (idx i = 1; i < n; i++) {
        /* Equal infinities have no difference. */
        lane gap = pick(x[i] == shift, zero, x[i] - shift);
        __auto_type moves = gap > R(1);
        lane ratio = exp(pick(moves, -gap, gap)), term = ratio - surplus, sum = rest + term;
        surplus = pick(moves, zero, (sum - rest) - term);
        rest = pick(moves, (R(1) + rest) * ratio, sum);
        shift = pick(moves, x[i], shift);
        out[i] = shift + log1p(rest);
    }
    return 0;
}

/* out[0] = b[0] and out[k + 1] = a[k] out[k] + b[k + 1], or the same from the other end. `a` has n - 1 entries.
   What is not finite lasts to the end. It is left to the NumPy code, where a zero carries nothing. */
INLINE int linear_scan(idx n, idx reverse, const lane *restrict a, const lane *restrict b, lane *restrict out) {
    idx first = reverse ? n - 1 : 0;
    lane carried = out[first] = b[first];
    EACH_STEP(IS_SMALL(n), k, 1, n, {
        idx i = reverse ? n - 1 - k : k;
        out[i] = carried = a[reverse ? i : i - 1] * carried + b[i];
    });
    return all(abs(carried) < INF) ? 0 : DOUBT;
}

/* The first NaN, or else the first of the largest entries of sign * x. DOUBT if a lane cannot hold every position. */
INLINE int position_of_largest(idx n, scalar sign, const lane *restrict x, lane *restrict out) {
    lane best = sign * x[0], position = spread(R(0));
    EACH_STEP(IS_SMALL(n), i, 1, n, {
        lane entry = sign * x[i];
        __auto_type wins = (entry > best) | ((entry != entry) & (best == best));
        best = pick(wins, entry, best), position = pick(wins, spread(R(i)), position);
    });
    *out = position;
    return n > (idx)(2 / EPSILON) ? DOUBT : 0;
}

INLINE int argmax(idx n, const lane *restrict x, lane *restrict out) { return position_of_largest(n, 1, x, out); }

INLINE int argmin(idx n, const lane *restrict x, lane *restrict out) { return position_of_largest(n, -1, x, out); }
