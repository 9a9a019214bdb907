"""Singular to working precision, on each of NumPy's paths."""

import numpy as np
import pytest
import singular_samples as samples
from kernel_library import k
from numpy.linalg import LinAlgError, inv
from scipy import sparse

pytestmark = pytest.mark.filterwarnings("error")
# Alone, in a loop over LAPACK, and unrolled.
LAYOUTS = [(3, 0), (12, 0), (40, 0), (300, 0), (5, 3), (30, 40), (50, 2), (3, 100), (12, 100)]


def among(A, count, dtype, other=None):
    """A as the last of a batch."""
    other = np.eye(*A.shape) if other is None else other
    return (np.stack([*[other] * (count - 1), A]) if count else A).astype(dtype)


def last(X, count):
    return X[-1] if count else X


@pytest.mark.parametrize("dtype", "df")
@pytest.mark.parametrize(("n", "count"), LAYOUTS)
def test_singular_matrices_are_refused(n, count, dtype):
    rng = np.random.default_rng(n)
    for _ in range(1 + 60 // n):
        rows, columns = samples.scales(n, dtype, rng)
        for S in samples.semidefinite(n, rng):
            for M in among(S, count, dtype), among(rows[:, None] * S * rows, count, dtype, samples.kernel(n, 1e-3)):
                with pytest.raises(LinAlgError, match="S is not positive definite"):
                    k.cholesky(M, "S")
        for A in samples.singular(n, rng):
            for M in among(A, count, dtype), among(rows[:, None] * A * columns, count, dtype):
                with pytest.raises(LinAlgError, match="A is singular"):
                    k.lu_inverse(k.lu(M, "A"))
                assert [last(x, count) for x in k.lu_slogdet(k.lu(M, "A"))] == [0, -np.inf]
            with pytest.raises(LinAlgError, match="A is rank deficient"):
                k.require_pinv_rank(k.least_squares(among(np.vstack([A, -A]) * columns, count, dtype), "A"))


@pytest.mark.parametrize("dtype", "df")
@pytest.mark.parametrize("count", [0, 2, 100])
@pytest.mark.parametrize("S", [samples.EQUAL_ROWS, samples.hidden_null_vector(35), samples.kernel(20, 0)], ids=len)
def test_no_pivot_need_show_it(S, count, dtype):
    with pytest.raises(LinAlgError):
        k.cholesky(among(S, count, dtype), "S")


@pytest.mark.parametrize("dtype", "df")
@pytest.mark.parametrize(("n", "count"), LAYOUTS)
def test_scaling_changes_nothing(n, count, dtype):
    rng, tolerance = np.random.default_rng(n), np.finfo(dtype).eps ** 0.4
    for A in [A for _ in range(1 + 30 // n) for A in samples.regular(n, rng)]:
        rows, columns = samples.scales(n, dtype, rng)
        F = k.lu(among(rows[:, None] * A * columns, count, dtype), "A")
        sign, magnitude = np.linalg.slogdet(A)
        found = [last(x, count) for x in k.lu_slogdet(F)]
        np.testing.assert_allclose(found, [sign, magnitude + np.log(rows * columns).sum()], tolerance, tolerance)
        for X in k.lu_inverse(F), k.lu_solve(F, np.eye(n, dtype=dtype), right=True):
            assert X.dtype == found[1].dtype == dtype
            np.testing.assert_allclose(columns[:, None] * last(X, count) * rows, inv(A), 0, tolerance)
        S = A @ A.T + np.eye(n)
        L = k.cholesky(among(rows[:, None] * S * rows, count, dtype), "S")
        np.testing.assert_allclose(last(L, count) / rows[:, None], np.linalg.cholesky(S), 0, tolerance)


@pytest.mark.parametrize("order", "CF")
def test_a_matrix_that_its_first_factors_lose(order):
    A, rows = np.array([[1e-20, 1, 1], [1, 1, 2], [1, 3, 1]]), np.array([1e30, 1, 1])
    for M, want in (rows[:, None] * A, inv(A) / rows), (A.T * rows, inv(A).T / rows[:, None]):
        np.testing.assert_allclose(k.lu_inverse(k.lu(np.array(M, order=order), "A")), want)
        np.testing.assert_allclose(k.adjugate(k.lu(np.array(M, order=order), "A")), 1e30 * np.linalg.det(A) * want)


@pytest.mark.parametrize(("dtype", "jitter"), [("d", 1e-6), ("d", 1e-12), ("f", 1e-4)])
@pytest.mark.parametrize(("n", "count"), LAYOUTS)
def test_jitter_is_enough(n, count, dtype, jitter):
    S = among(samples.kernel(n, jitter), count, dtype)
    for found in k.cho_logdet(k.cholesky(S, "S")), k.lu_logdet(k.lu(S, "S")):
        np.testing.assert_allclose(found, np.linalg.slogdet(S.astype(float))[1], 1e-3, 1e-3)


@pytest.mark.parametrize("dtype", "df")
@pytest.mark.parametrize("n", [3, 12, 60])
def test_sparse(n, dtype):
    rng, tolerance = np.random.default_rng(n), np.finfo(dtype).eps ** 0.4
    rows, columns = samples.scales(n, dtype, rng)
    for A in *samples.singular(n, rng), np.zeros((n, n)), np.diag(np.arange(n)):
        for M in A, rows[:, None] * A * columns:
            with pytest.raises(LinAlgError, match="A is singular"):
                k.sparse_lu(sparse.csr_array(M.astype(dtype)), "A")
    for A in samples.regular(n, rng):
        F = k.sparse_lu(sparse.csr_array((rows[:, None] * A * columns).astype(dtype)), "A")
        sign, magnitude = np.linalg.slogdet(A)
        wanted = sign, magnitude + np.log(rows * columns).sum()
        np.testing.assert_allclose(k.sparse_slogdet(F), wanted, tolerance, tolerance)
        for right in False, True:
            X = k.sparse_solve(F, np.eye(n, dtype=dtype), right=right)
            np.testing.assert_allclose(columns[:, None] * X * rows, inv(A), 0, tolerance)


@pytest.mark.parametrize("dtype", "df")
@pytest.mark.parametrize("n", [8, 200])
def test_sums_of_low_rank(n, dtype):
    rng = np.random.default_rng(n)
    Q, d = np.linalg.qr(rng.standard_normal((n, 2)))[0].astype(dtype), rng.uniform(1, 2, n).astype(dtype)
    with pytest.raises(LinAlgError, match="A is singular"):
        k.require_low_rank(k.low_rank(d, -d[:, None] * Q, Q, "A"))
    d[:3] = 0
    with pytest.raises(LinAlgError, match="S is not positive definite"):
        k.woodbury(d, Q, "S")


def test_refinement_does_not_hide_a_singular_matrix():
    rng, n = np.random.default_rng(0), 1000
    A, v = np.eye(n) + rng.standard_normal((n, n)) / n, np.r_[np.ones(n - 1), 1e-4]
    A -= np.outer(v, v @ A) / (v @ v)
    A -= np.outer(A @ v, v) / (v @ v)
    with pytest.raises(LinAlgError, match="A is singular"):
        k.refined_solve_vector(k.refined_lu(A, "A"), A @ rng.standard_normal(n))
