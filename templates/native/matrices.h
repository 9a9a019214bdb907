/* Dense matrices in row-major order, one in each lane.
   The work is done along rows. With `small`, it unrolls into straight-line code; without, it runs out of line. */

INLINE void subtract_row(int small, idx count, lane factor, const lane *restrict x, lane *restrict y) {
    EACH_ENTRY(small, j, 0, count, y[j] -= factor * x[j]);
}

INLINE void scale_row(int small, idx count, lane factor, lane *y) { EACH_ENTRY(small, j, 0, count, y[j] *= factor); }

INLINE void copy_rows(int small, idx n, idx m, const lane *restrict B, lane *restrict X) {
    if (!small) {
        __builtin_memcpy(X, B, n * m * sizeof(lane));
        return;
    }
    UNROLL_IF_KNOWN for (idx i = 0; i < n; i++) EACH_ENTRY(1, j, 0, m, X[i * m + j] = B[i * m + j]);
}

INLINE void swap_if_chosen(lane chosen, idx i, lane *x, lane *y) {
    lane first = *x, second = *y;
    *x = pick(chosen == R(i), second, first), *y = pick(chosen == R(i), first, second);
}

/* Swaps line k of X with the one that each lane has chosen, which is not before it. */
INLINE void swap_lines(int small, idx n, idx k, lane chosen, idx count, idx between, idx within, lane *X) {
    UNROLL_IF_KNOWN for (idx i = k + 1; i < n; i++) {
        if (!small && !any(chosen == R(i))) continue;
        lane *x = X + k * between, *y = X + i * between;
        if (within == 1) EACH_ENTRY(small, j, 0, count, swap_if_chosen(chosen, i, x + j, y + j));
        else EACH_STEP(small, j, 0, count, swap_if_chosen(chosen, i, x + j * within, y + j * within));
    }
}

/* DOUBT unless the diagonal and its reciprocals are all normal numbers. */
INLINE int invert_diagonal(int small, idx n, const lane *restrict T, lane *restrict reciprocals) {
    if (n < 1) __builtin_unreachable();
    lane total = spread(R(0));
    EACH_STEP(small, i, 0, n, {
        reciprocals[i] = R(1) / T[i * n + i];
        total += abs(T[i * n + i]) + abs(reciprocals[i]);
    });
    return all(total < 1 / LEAST_NORMAL) ? 0 : DOUBT;
}

/* Substitution */

/* A strip of `width` vectors, whose sums stay in registers. `step` is -1 to go through the rows from the last. */
INLINE void substitute_strip(int width, idx n, idx m, idx step, idx down, idx across, const lane *T,
                             const lane *scales, lane *X) {
    for (idx i = 0; i < n; i++) {
        row_piece *row = (row_piece *)(X + i * step * m);
        vec sums[4];
        EACH_STEP(1, j, 0, width, sums[j] = row[j]);
        STEP_BY_STEP for (idx k = 0; k < i; k++) {
            const row_piece *solved = (const row_piece *)(X + k * step * m);
            EACH_STEP(1, j, 0, width, sums[j] -= T[i * down + k * across] * solved[j]);
        }
        lane scale = scales ? scales[i * step] : spread(R(1));
        EACH_STEP(1, j, 0, width, row[j] = sums[j] * scale);
    }
}

static OUT_OF_LINE void substitute_looped(idx n, idx m, idx step, idx down, idx across, const lane *T,
                                          const lane *scales, lane *X) {
    const idx piece = sizeof(vec) / sizeof(lane);
    n = unknown_size(n), m = unknown_size(m);
    idx j = 0;
    for (; j + 4 * piece <= m; j += 4 * piece) substitute_strip(4, n, m, step, down, across, T, scales, X + j);
    for (; j + piece <= m; j += piece) substitute_strip(1, n, m, step, down, across, T, scales, X + j);
    /* The columns that fill no vector. */
    for (idx i = 0; piece > 1 && j < m && i < n; i++) {
        STEP_BY_STEP for (idx c = j; c < m; c++) {
            lane sum = X[i * step * m + c];
            STEP_BY_STEP for (idx k = 0; k < i; k++) sum -= T[i * down + k * across] * X[k * step * m + c];
            X[i * step * m + c] = scales ? sum * scales[i * step] : sum;
        }
    }
}

/* Solves in place with the lower or upper triangle of T, or of its transpose.
   `scales` are the reciprocals of the diagonal, or null for a diagonal of ones. */
INLINE void substitute_rows(int small, idx n, idx m, int lower, int transposed, const lane *T, const lane *scales,
                            lane *X) {
    idx step = lower ? 1 : -1, first = lower ? 0 : n - 1;
    idx down = step * (transposed ? 1 : n), across = step * (transposed ? n : 1);
    T += first * (n + 1), X += first * m;
    if (!small) {
        substitute_looped(n, m, step, down, across, T, scales ? scales + first : 0, X);
        return;
    }
    UNROLL_IF_KNOWN for (idx i = 0; i < n; i++) {
        lane *row = X + i * step * m;
        UNROLL_IF_KNOWN for (idx k = 0; k < i; k++) subtract_row(1, m, T[i * down + k * across], X + k * step * m, row);
        if (scales) scale_row(1, m, scales[first + i * step], row);
    }
}

/* The inverse of T's lower triangle, with `scales` as above. */
INLINE void invert_lower(int small, idx n, const lane *restrict T, const lane *scales, lane *restrict X) {
    UNROLL_IF_KNOWN for (idx i = 0; i < n; i++) {
        lane *row = X + i * n;
        EACH_ENTRY(small, j, 0, n, row[j] = spread(R(0)));
        row[i] = spread(R(1));
        if (!small) continue;
        UNROLL_IF_KNOWN for (idx k = 0; k < i; k++) subtract_row(1, k + 1, T[i * n + k], X + k * n, row);
        if (scales) scale_row(1, i + 1, scales[i], row);
    }
    /* Whole rows in registers are faster than loops that skip the zeros. */
    if (!small) substitute_rows(0, n, n, 1, 0, T, scales, X);
}

INLINE int tri_solve(idx n, idx m, idx lower, const lane *restrict T, const lane *restrict B, lane *restrict X) {
    int small = IS_SMALL(n) && IS_SMALL(m) && __builtin_constant_p(lower);
    lane reciprocals[MOST_ORDER];
    int doubt = invert_diagonal(IS_SMALL(n), n, T, reciprocals);
    copy_rows(small, n, m, B, X);
    substitute_rows(small, n, m, lower != 0, 0, T, reciprocals, X);
    return doubt;
}

/* Determinants */

static OUT_OF_LINE lane sum_of_logs(idx n, const lane *d) {
    lane total = spread(R(0));
    STEP_BY_STEP for (idx i = 0, count = unknown_size(n); i < count; i++) total += log(abs(d[i]));
    return total;
}

/* The product of n entries that lie `stride` apart. NaN if it leaves the normal numbers on the way. */
INLINE lane product_in_range(idx n, idx stride, const lane *d) {
    lane product = d[0], least = abs(product);
    EACH_STEP(IS_SMALL(n), i, 1, n, {
        product *= d[i * stride];
        least = pick(least < abs(product), least, abs(product));
    });
    return pick((least >= LEAST_NORMAL) & (abs(product) < INF), product, spread(NOT_A_NUMBER));
}

/* The logarithm of its magnitude, for n up to MOST_ORDER. DOUBT unless that is finite. */
INLINE int log_of_product(idx n, idx stride, const lane *restrict d, lane *restrict out) {
    lane product = abs(product_in_range(n, stride, d));
    __auto_type in_range = product == product;
    *out = log(pick(in_range, product, spread(R(1))));
    if (!unlikely(!all(in_range))) return 0;
    /* A copy, so that the caller's array can stay in registers. */
    lane entries[MOST_ORDER];
    EACH_STEP(IS_SMALL(n), i, 0, n, entries[i] = d[i * stride]);
    *out = pick(in_range, *out, sum_of_logs(n, entries));
    return all(abs(*out) < INF) ? 0 : DOUBT;
}

INLINE lane sign_of_product(idx n, idx stride, const lane *d, lane sign) {
    EACH_STEP(IS_SMALL(n), i, 0, n, sign = pick(d[i * stride] < R(0), -sign, sign));
    return sign;
}

INLINE int diagonal_det(idx n, const lane *restrict d, lane *restrict out) {
    *out = product_in_range(n, 1, d);
    return all(*out == *out) ? 0 : DOUBT;
}

INLINE int diagonal_slogdet(idx n, const lane *restrict d, lane *restrict sign, lane *restrict magnitude) {
    *sign = sign_of_product(n, 1, d, spread(R(1)));
    if (IS_SMALL(n)) return log_of_product(n, 1, d, magnitude);
    /* Short products seldom leave the range. Their logarithms are added with compensation, since n has no limit. */
    const idx run = SINGLE ? 8 : MOST_ORDER;
    lane total = spread(R(0)), surplus = total, term;
    for (idx i = 0; i < n; i += run) {
        if (log_of_product(n - i < run ? n - i : run, 1, d + i, &term)) return DOUBT;
        lane before = total;
        term -= surplus, total += term;
        surplus = (total - before) - term;
    }
    *magnitude = total;
    return 0;
}

/* Conditioning. A factorization first tries the volume: with columns of unit length, no singular value is below
   |det| / 2. If that proves nothing, none is below the reciprocal of the Frobenius norm of the inverse. */

/* The square of that norm, from packed triangles. `columns` and `rows` are squared lengths, in the factors' order.
   A positive definite matrix is scaled by both at once. For another, each entry takes the worse of the two. */
static OUT_OF_LINE lane scaled_inverse_square(idx n, int definite, const lane *T, lane *columns, lane *rows) {
    enum { width = sizeof(lane) == sizeof(vec) ? 4 : LANES < 4 ? 4 * LANES : 16 };
    lane X[MOST_ORDER * width], reciprocals[MOST_ORDER], sums[width] = {0}, total = spread(R(0));
    n = unknown_size(n);
    STEP_BY_STEP for (idx i = 0; i < n; i++) {
        reciprocals[i] = R(1) / T[i * n + i], columns[i] = sqrt(columns[i]), rows[i] = sqrt(rows[i]);
    }
    for (idx start = 0; start < n; start += width) {
        idx count = n - start < width ? n - start : width;
        __builtin_memset(X, 0, n * width * sizeof(lane));
        STEP_BY_STEP for (idx j = 0; j < count; j++) X[(start + j) * width + j] = spread(R(1));
        /* The rows above `start` stay zero in the first solve. */
        substitute_looped(n - start, width, 1, n, 1, T + start * (n + 1), definite ? reciprocals + start : 0,
                          X + start * width);
        substitute_rows(0, n, width, 0, 0, T, reciprocals, X);
        for (idx i = 0; i < n; i++) {
            EACH_ENTRY(0, j, 0, count, {
                lane a = columns[i], b = rows[start + j];
                lane entry = X[i * width + j] * (definite ? a * b : pick(a > b, a, b));
                sums[j] += entry * entry;
            });
        }
    }
    STEP_BY_STEP for (idx j = 0; j < width && j < n; j++) total += sums[j];
    return total;
}

/* Whether each lane is regular by that norm, or by its volume, as `crowding` below 1 says.
   The callee gets copies, so that the caller's arrays can stay in registers. */
INLINE int has_small_inverse(int small, idx n, int definite, lane crowding, const lane *T, const lane *columns,
                             const lane *rows) {
    lane packed[MOST_UNROLLED * MOST_UNROLLED], by_column[MOST_ORDER], by_row[MOST_ORDER];
    if (small) copy_rows(1, n, n, T, packed);
    EACH_ENTRY(small, i, 0, n, by_column[i] = columns[i], by_row[i] = rows[i]);
    lane square = scaled_inverse_square(n, definite, small ? packed : T, by_column, by_row);
    return all((crowding < R(1)) | (square < 1 / (LEAST_SINGULAR_VALUE * LEAST_SINGULAR_VALUE)));
}

/* Cholesky */

/* The columns of L are worked out as rows of its transpose, above the diagonal. */
INLINE int cholesky_steps(int small, idx n, const lane *restrict A, lane *restrict L) {
    lane diagonal[MOST_ORDER], crowding = spread(4 * LEAST_SINGULAR_VALUE);
    UNROLL_IF_KNOWN for (idx i = 0; i < n; i++) {
        lane *row = L + i * n;
        EACH_ENTRY(small, j, i, n, row[j] = A[j * n + i]);
        /* The addition fails a pivot that is near underflow. */
        diagonal[i] = row[i] + LEAST_NORMAL / EPSILON;
        UNROLL_IF_KNOWN for (idx k = 0; k < i; k++) subtract_row(small, n - i, L[k * n + i], L + k * n + i, row + i);
        row[i] = sqrt(row[i]);
        lane reciprocal = R(1) / row[i];
        crowding *= diagonal[i] * reciprocal * reciprocal;
        EACH_ENTRY(small, j, i + 1, n, L[j * n + i] = row[j] *= reciprocal);
    }
    int regular = all(crowding < R(1));
    if (unlikely(!regular)) regular = has_small_inverse(small, n, 1, crowding, L, diagonal, diagonal);
    UNROLL_IF_KNOWN for (idx i = 0; i < n; i++) EACH_ENTRY(small, j, i + 1, n, L[i * n + j] = spread(R(0)));
    return regular ? 0 : DOUBT;
}

static OUT_OF_LINE int cholesky_looped(idx n, const lane *restrict A, lane *restrict L) {
    return cholesky_steps(0, unknown_size(n), A, L);
}

INLINE int cholesky(idx n, const lane *restrict A, lane *restrict L) {
    return IS_SMALL(n) ? cholesky_steps(1, n, A, L) : cholesky_looped(n, A, L);
}

INLINE int cho_solve(idx n, idx m, const lane *restrict L, const lane *restrict B, lane *restrict X) {
    int small = IS_SMALL(n) && IS_SMALL(m);
    lane reciprocals[MOST_ORDER];
    int doubt = invert_diagonal(IS_SMALL(n), n, L, reciprocals);
    copy_rows(small, n, m, B, X);
    substitute_rows(small, n, m, 1, 0, L, reciprocals, X);
    substitute_rows(small, n, m, 0, 1, L, reciprocals, X);
    return doubt;
}

INLINE int cho_inverse_steps(int small, idx n, const lane *restrict L, lane *restrict X) {
    lane reciprocals[MOST_ORDER];
    int doubt = invert_diagonal(small, n, L, reciprocals);
    invert_lower(small, n, L, reciprocals, X);
    /* A row of the Gram matrix needs only the rows from there down. */
    UNROLL_IF_KNOWN for (idx i = 0; i < n; i++) {
        lane *row = X + i * n;
        scale_row(small, i + 1, row[i], row);
        UNROLL_IF_KNOWN for (idx k = i + 1; k < n; k++) subtract_row(small, i + 1, -X[k * n + i], X + k * n, row);
        EACH_STEP(small, j, 0, i, {
            lane entry = row[j];
            ROUND_ONCE(entry);
            X[j * n + i] = row[j] = entry;
        });
    }
    return doubt;
}

static OUT_OF_LINE int cho_inverse_looped(idx n, const lane *restrict L, lane *restrict X) {
    return cho_inverse_steps(0, unknown_size(n), L, X);
}

INLINE int cho_inverse(idx n, const lane *restrict L, lane *restrict X) {
    return IS_SMALL(n) ? cho_inverse_steps(1, n, L, X) : cho_inverse_looped(n, L, X);
}

INLINE int cho_logdet(idx n, const lane *restrict L, lane *restrict out) {
    int doubt = log_of_product(n, n + 1, L, out);
    *out *= R(2);
    return doubt;
}

/* LU. F holds n rows of packed factors, a row of reciprocal pivots, and a row that says which row each step swapped in.
   The last step has no choice, and its place holds the sign of the permutation. */

INLINE int lu_factor_steps(int small, idx n, const lane *restrict A, lane *restrict F) {
    lane *reciprocals = F + n * n, *swaps = reciprocals + n, columns[MOST_ORDER], rows[MOST_ORDER];
    copy_rows(small, n, n, A, F);
    /* The NumPy target judges a batch by its columns, and one matrix by whichever lie along memory: both must pass.
       Squared lengths that underflow err on the long side. */
    EACH_ENTRY(small, j, 0, n, columns[j] = rows[j] = spread(LEAST_NORMAL));
    UNROLL_IF_KNOWN for (idx i = 0; i < n; i++) {
        EACH_ENTRY(small, j, 0, n, columns[j] += A[i * n + j] * A[i * n + j], rows[j] += A[j * n + i] * A[j * n + i]);
    }
    lane sign = spread(R(1)), by_columns = sign, by_rows = sign;
    UNROLL_IF_KNOWN for (idx k = 0; k < n; k++) {
        lane *row = F + k * n, largest = abs(row[k]), chosen = spread(R(k));
        EACH_STEP(small, i, k + 1, n, {
            lane size = abs(F[i * n + k]);
            chosen = pick(size > largest, spread(R(i)), chosen);
            largest = pick(size > largest, size, largest);
        });
        swap_lines(small, n, k, chosen, n, n, 1, F);
        swaps[k] = chosen, sign = pick(chosen == R(k), sign, -sign);
        lane reciprocal = reciprocals[k] = R(1) / row[k];
        by_columns *= columns[k] * reciprocal * reciprocal, by_rows *= rows[k] * reciprocal * reciprocal;
        UNROLL_IF_KNOWN for (idx i = k + 1; i < n; i++) {
            F[i * n + k] *= reciprocal;
            subtract_row(small, n - k - 1, F[i * n + k], row + k + 1, F + i * n + k + 1);
        }
    }
    swaps[n - 1] = sign;
    /* Neither product is below 1, unless it has underflowed. */
    const scalar least_volume = 4 * LEAST_SINGULAR_VALUE * LEAST_SINGULAR_VALUE;
    __auto_type reliable = (by_columns > R(0.5)) & (by_rows > R(0.5));
    lane crowding = pick(reliable, (by_columns + by_rows) * least_volume, spread(INF));
    if (!unlikely(!all(crowding < R(1)))) return 0;
    UNROLL_IF_KNOWN for (idx k = 0; k < n - 1; k++) swap_lines(small, n, k, swaps[k], 1, 1, 1, rows);
    return has_small_inverse(small, n, 0, crowding, F, columns, rows) ? 0 : DOUBT;
}

static OUT_OF_LINE int lu_factor_looped(idx n, const lane *restrict A, lane *restrict F) {
    return lu_factor_steps(0, unknown_size(n), A, F);
}

INLINE int lu_factor(idx n, const lane *restrict A, lane *restrict F) {
    return IS_SMALL(n) ? lu_factor_steps(1, n, A, F) : lu_factor_looped(n, A, F);
}

INLINE void lu_solve_steps(int small, idx n, idx m, int transposed, const lane *restrict F, const lane *restrict B,
                           lane *restrict X) {
    const lane *reciprocals = F + n * n, *swaps = reciprocals + n;
    copy_rows(small, n, m, B, X);
    if (transposed) {
        substitute_rows(small, n, m, 1, 1, F, reciprocals, X);
        substitute_rows(small, n, m, 0, 1, F, 0, X);
        UNROLL_IF_KNOWN for (idx k = n - 2; k >= 0; k--) swap_lines(small, n, k, swaps[k], m, m, 1, X);
    } else {
        UNROLL_IF_KNOWN for (idx k = 0; k < n - 1; k++) swap_lines(small, n, k, swaps[k], m, m, 1, X);
        substitute_rows(small, n, m, 1, 0, F, 0, X);
        substitute_rows(small, n, m, 0, 0, F, reciprocals, X);
    }
}

static OUT_OF_LINE void lu_solve_looped(idx n, idx m, int transposed, const lane *restrict F, const lane *restrict B,
                                        lane *restrict X) {
    lu_solve_steps(0, unknown_size(n), unknown_size(m), transposed, F, B, X);
}

INLINE int lu_solve(idx n, idx m, idx transposed, const lane *restrict F, const lane *restrict B, lane *restrict X) {
    if (IS_SMALL(n) && IS_SMALL(m)) lu_solve_steps(1, n, m, transposed != 0, F, B, X);
    else lu_solve_looped(n, m, transposed != 0, F, B, X);
    return 0;
}

INLINE void lu_inverse_steps(int small, idx n, const lane *restrict F, lane *restrict X) {
    const lane *reciprocals = F + n * n, *swaps = reciprocals + n;
    invert_lower(small, n, F, 0, X);
    substitute_rows(small, n, n, 0, 0, F, reciprocals, X);
    UNROLL_IF_KNOWN for (idx k = n - 2; k >= 0; k--) swap_lines(small, n, k, swaps[k], n, 1, n, X);
}

static OUT_OF_LINE void lu_inverse_looped(idx n, const lane *restrict F, lane *restrict X) {
    lu_inverse_steps(0, unknown_size(n), F, X);
}

INLINE int lu_inverse(idx n, const lane *restrict F, lane *restrict X) {
    if (IS_SMALL(n)) lu_inverse_steps(1, n, F, X);
    else lu_inverse_looped(n, F, X);
    return 0;
}

INLINE int lu_det(idx n, const lane *restrict F, lane *restrict out) {
    *out = F[n * (n + 2) - 1] * product_in_range(n, n + 1, F);
    return all(*out == *out) ? 0 : DOUBT;
}

INLINE int lu_slogdet(idx n, const lane *restrict F, lane *restrict sign, lane *restrict magnitude) {
    *sign = sign_of_product(n, n + 1, F, F[n * (n + 2) - 1]);
    return log_of_product(n, n + 1, F, magnitude);
}

INLINE int lu_logdet(idx n, const lane *restrict F, lane *restrict out) {
    lane sign;
    return lu_slogdet(n, F, &sign, out) || any(sign < R(0)) ? DOUBT : 0;
}
