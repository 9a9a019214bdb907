/* Totals, and the tests that stand for NumPy's checks. */

/* Kahan's summation. What is lost beside an infinity is of no account. */
INLINE void add_block(lane *total, lane *lost, lane part, int is_first) {
    if (is_first) {
        *total = part, *lost = spread(R(0));
        return;
    }
    lane term = part + *lost, sum = *total + term;
    *lost = finite_or(term - (sum - *total), spread(R(0))), *total = sum;
}

/* 1 if a and b are plainly closer than the check of symmetry asks, beside the diagonal entries c and d. */
INLINE lane mirrors(lane a, lane b, lane c, lane d) {
    lane gap = abs(a - b) * R(SINGLE ? 1e3 : 2e6);
    return pick((a == b) | ((gap < abs(c)) & (gap < abs(d))), spread(R(1)), spread(R(0)));
}

/* 1 if a sum of squares has all its digits, or its terms, whose magnitudes add up to `lengths`, are all zero. */
INLINE lane squares_fit(lane squares, lane lengths) {
    return pick(((squares > LEAST_NORMAL / EPSILON) & (squares < INF)) | (lengths == 0), spread(R(1)), spread(R(0)));
}
