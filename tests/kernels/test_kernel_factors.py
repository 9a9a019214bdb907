import mpmath
import numpy as np
import pytest
import scipy.linalg
from kernel_library import k, mv
from numpy.linalg import LinAlgError, inv


def test_cholesky(make):
    S, B, y = make.spd(), make.b(make.n, 3), make.b(make.n)
    make.close(k.cholesky(S.copy("K"), "S", overwrite=True), np.linalg.cholesky(S))
    for L in k.cholesky(S, "S"), make.lay(-np.linalg.cholesky(S)):
        make.close(k.cho_solve(L, B), inv(S) @ B)
        make.close(k.cho_solve(L, B.mT.copy(), right=True, overwrite=True), B.mT @ inv(S))
        make.close(k.cho_solve_vector(L, y), mv(inv(S), y))
        make.close(k.cho_logdet(L), np.linalg.slogdet(S)[1])
        make.symmetric(k.cho_inverse(L), inv(S))
        make.symmetric(k.cho_inverse(L, overwrite=True), inv(S))


@pytest.mark.parametrize("n", [257, 700])
@pytest.mark.parametrize("order", "CF")
def test_large_cholesky_inverse(n, order):
    X = np.random.default_rng(0).standard_normal((n, n))
    S = X @ X.T / n + np.eye(n)
    L = np.array(k.cholesky(S, "S"), order=order)
    assert np.allclose(L, np.linalg.cholesky(S), rtol=0, atol=1e-13)
    P = k.cho_inverse(L, overwrite=True)
    assert np.array_equal(P, P.T) and np.allclose(P @ S, np.eye(n), rtol=0, atol=1e-13)


@pytest.mark.parametrize("batch", [(), (2,), (100,)])
@pytest.mark.parametrize(
    "bad", [[[1, 2], [2, 1]], [[0.1, 0.3], [0.3, 0.9]], [[1, np.nan], [np.nan, 1]], [[0, 0], [0, 1]]]
)
def test_cholesky_refuses(batch, bad):
    S = np.broadcast_to(np.eye(2), (*batch, 2, 2)).copy()
    S[(-1,) * len(batch)] = bad
    with pytest.raises(LinAlgError, match="K is not positive definite"):
        k.cholesky(S, "K")


@pytest.mark.parametrize("lower", [True, False])
def test_triangular(make, lower):
    L = np.linalg.cholesky(make.spd())
    T, B = make.lay(L if lower else L.mT), make.b(make.n, 3)
    make.close(k.tri_solve(T, B, lower, "T"), inv(T) @ B)
    make.close(k.tri_solve(T, B.mT, lower, "T", right=True), B.mT @ inv(T))
    make.close(k.tri_solve_vector(T, B[..., 0], lower, "T"), mv(inv(T), B[..., 0]))
    make.close(k.tri_inverse(T, lower, "T"), inv(T))
    if T.size:
        with pytest.raises(LinAlgError, match="T is singular"):
            k.tri_inverse(0 * T, lower, "T")


def test_lu(make):
    A, B = make.regular(), make.b(make.n, 3)
    F = k.lu(A, "A")
    for transposed, inverse in (False, inv(A)), (True, inv(A).mT):
        make.close(k.lu_solve(F, B, transposed), inverse @ B)
        make.close(k.lu_solve(F, B.mT, transposed, right=True), B.mT @ inverse)
        make.close(k.lu_solve_vector(F, B[..., 0], transposed), mv(inverse, B[..., 0]))
    make.close(k.lu_inverse(F), inv(A))
    make.close(k.lu_det(F), np.linalg.det(A), 5)
    make.close(k.adjugate(F), np.linalg.det(A)[..., None, None] * inv(A), 5)
    for got, want in zip(k.lu_slogdet(F), np.linalg.slogdet(A)):
        make.close(got, want)
    for M in A, B, B.mT:
        P, L, U = k.plu(M)
        make.close(P @ L @ U, M)
        assert np.abs(L).max(initial=0) <= 1 and not np.tril(U, -1).any() and not np.triu(L, 1).any()


@pytest.mark.parametrize("seed", range(20))
def test_singular_matrices_are_refused_at_any_scaling(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 30)
    A = rng.standard_normal((n, n - 1)) @ rng.standard_normal((n - 1, n))
    for M in A, A * 2.0 ** rng.integers(-40, 40, n), np.stack([np.eye(n), A]):
        with pytest.raises(LinAlgError, match="A is singular"):
            k.lu_inverse(k.lu(M, "A"))


def test_badly_scaled_matrices():
    d = np.array([1e-120, 1, 1e100])
    assert np.allclose(k.lu_inverse(k.lu(np.diag(d), "A")).diagonal() * d, 1)
    assert np.isclose(k.lu_det(k.lu(np.diag([1e-200, 1e-200, 1e200, -1e200]), "A")), -1)
    assert np.allclose(k.adjugate(k.lu(1e-120 * np.eye(3), "A")) * 1e240, np.eye(3))
    with pytest.raises(LinAlgError, match="negative determinant"):
        k.lu_logdet(k.lu(np.diag([1.0, -1]), "A"))
    with pytest.raises(LinAlgError, match="not finite"):
        k.lu_solve_vector(k.lu(np.array([[1, np.nan], [0, 1]]), "A"), np.zeros(2))


def cofactors(A):
    n = len(A)
    minor = lambda i, j: np.linalg.det(np.delete(np.delete(A, i, 0), j, 1))  # noqa: E731
    return np.array([[(-1) ** (i + j) * minor(i, j) for i in range(n)] for j in range(n)])


@pytest.mark.parametrize("rank", range(5))
def test_adjugate_at_every_rank(rank):
    rng = np.random.default_rng(rank)
    A, E = rng.standard_normal((4, rank)) @ rng.standard_normal((rank, 4)), rng.standard_normal((4, 4))
    assert np.allclose(k.adjugate(k.lu(np.stack([A, E]), "A")), [cofactors(A), cofactors(E)], atol=1e-12)
    assert np.allclose(k.adjugate_slope(A, E), cofactors(A + 1e-5j * E).imag / 1e-5, atol=1e-8)
    assert k.adjugate(k.lu(np.zeros((1, 1)), "A")) == 1


def test_woodbury(make):
    U, d, B = make.a(make.n, min(2, make.n // 3)), 1 + make.b(make.n) ** 2, make.b(make.n, 3)
    S, F = U @ U.mT + k.diag(d), k.woodbury(d, U, "S")
    make.close(k.woodbury_solve(F, B), inv(S) @ B)
    make.close(k.woodbury_solve(F, B.mT, right=True), B.mT @ inv(S))
    make.close(k.woodbury_solve_vector(F, d), mv(inv(S), d))
    make.close(k.woodbury_logdet(F), np.linalg.slogdet(S)[1])
    make.symmetric(k.woodbury_inverse(F), inv(S))


@pytest.mark.parametrize("d", [np.full(12, 1e-9), np.r_[1e-13, np.ones(11)], np.r_[0, np.ones(11)]])
def test_woodbury_is_as_accurate_as_the_condition_number_allows(d):
    U = np.random.default_rng(0).standard_normal((12, 3)) * [1, 1e-2, 1e-4]
    with mpmath.workdps(50):
        M = mpmath.matrix(U)
        want = np.array(mpmath.lu_solve(M * M.T + mpmath.diag(d), M[:, 0]), float).ravel()
    error = np.linalg.norm(k.woodbury_solve_vector(k.woodbury(d, U, "S"), U[:, 0]) - want) / np.linalg.norm(want)
    assert error < 1e-15 * np.linalg.cond(U @ U.T + np.diag(d))


@pytest.mark.parametrize("noise", [1e-2, 1e-5, 1e-9, 1e-11])
def test_woodbury_is_backward_stable(noise):
    U = np.random.default_rng(0).standard_normal((40, 3))
    y, S = U.sum(1), U @ U.T + noise * np.eye(40)
    x = k.woodbury_solve_vector(k.woodbury(np.full(40, noise), U, "S"), y)
    assert np.linalg.norm(S @ x - y) < 1e-15 * np.linalg.norm(S) * np.linalg.norm(x)


@pytest.mark.parametrize(("dtype", "size"), [("f", 30), ("f", 1e3), ("d", 1e3), ("d", 1e7)])
def test_the_woodbury_inverse_is_right_in_a_large_row(dtype, size):
    U = np.zeros((2, 20, 2), dtype)
    U[0, 3, 0], U[1, 5, 0], U[1, 9, 1] = size, size / 2, size
    F, wanted = k.woodbury(np.ones(20, dtype), U, "S"), 1 / (1 + (U.astype(float) ** 2).sum(-1))
    assert F.L is None
    for found in k.woodbury_inverse_diagonal(F), k.diagonal(k.woodbury_inverse(F)):
        assert found.dtype == dtype
        np.testing.assert_allclose(found, wanted, rtol=20 * np.finfo(dtype).eps)


def leading(V):
    return np.take_along_axis(V, np.abs(V).argmax(-2)[..., None, :], -2) if V.size else V


def test_orthogonal_factorizations(make):
    tall, S = make.a(2 * make.n + 1, make.n), make.spd()
    w, V = k.eigh(S, "S")
    make.close((V * w[..., None, :]) @ V.mT, S)
    make.close(k.eigvalsh(S, "S"), w)
    assert (leading(V) > 0).all() and (np.diff(w) >= 0).all()
    for A in tall, tall.mT:
        Q, R = k.qr(A)
        make.close(Q @ R, A)
        k.check_orthonormal(Q, "Q")
        assert (k.diagonal(R) >= 0).all() and not np.tril(R, -1).any()
        U, s, Vt = k.svd(A, "A")
        make.close((U * s[..., None, :]) @ Vt, A)
        make.close(k.svdvals(A, "A"), s)
        assert (leading(U) > 0).all()
        F, pinv, y, z = k.least_squares(A, "A"), np.linalg.pinv(A), make.b(A.shape[-2]), make.b(2, A.shape[-1])
        make.close(k.pinv_matrix(F), pinv)
        make.close(k.pinv_solve_vector(F, y), mv(pinv, y))
        make.close(k.pinv_solve(F, z, right=True), z @ pinv)


def test_rank_deficiency():
    A = scipy.linalg.hilbert(6)[:, :3]
    scales = np.array([1, 1e-30, 1e30])
    assert np.allclose(k.pinv_matrix(k.least_squares(A * scales, "A")) * scales[:, None], np.linalg.pinv(A))
    A[:, 2] = 0.3 * A[:, 0] - 0.7 * A[:, 1]
    for M in A, A.T, 0 * A:
        pair = np.stack([M, np.eye(*M.shape)])
        F = k.least_squares(pair, "A")
        assert np.allclose(k.pinv_matrix(F), np.linalg.pinv(pair, 1e-12))
        assert np.allclose(k.pinv_solve(F, M.T, transposed=True), np.linalg.pinv(pair.mT, 1e-12) @ M.T)
        with pytest.raises(LinAlgError, match="A is rank deficient"):
            k.require_pinv_rank(F)
    with pytest.raises(LinAlgError, match="A is rank deficient"):
        k.require_qr_rank(k.qr(A)[1], "A")


def test_reject(make):
    Q, X = k.qr(make.a(make.n + 2, make.n))[0], make.b(2, make.n + 2)
    make.close(k.reject(Q, X, right=True), X - X @ Q @ Q.mT)
    assert not k.reject_vector(k.qr(make.regular())[0], make.b(make.n)).any()


@pytest.mark.parametrize("dtype", "df")
def test_cholesky_refuses_singular_gram_matrices_but_not_ill_conditioned_ones(dtype):
    rng = np.random.default_rng(0)
    for n in rng.integers(2, 40, 200):
        X = (rng.standard_normal((n - 1, n)) * 10.0 ** rng.integers(-5, 5, n)).astype(dtype)
        S = k.gram(X)
        with pytest.raises(LinAlgError):
            k.cholesky(S, "S")
        k.cholesky(k.add_diagonal(S, 300 * np.finfo(dtype).eps * S.diagonal()), "S")


@pytest.mark.parametrize(("digits", "stays_single"), [(0, True), (2, True), (7, False), (11, False)])
def test_refinement_loses_no_digits(digits, stays_single):
    rng, n = np.random.default_rng(0), 1000
    U, V = (np.linalg.qr(rng.standard_normal((n, n)))[0] for _ in range(2))
    A, y = U * np.logspace(0, -digits, n) @ V, 1e-60 * rng.standard_normal(n)
    F = k.refined_lu(A, "A")
    for transposed, M in (False, A), (True, A.T):
        x = k.refined_solve_vector(F, y, transposed)
        assert np.linalg.norm(M @ x - y) < 2 * np.linalg.norm(M @ np.linalg.solve(M, y) - y)
    assert (F.double is None) == stays_single
    A[0] = A[1] + A[2]
    with pytest.raises(LinAlgError, match="A is singular"):
        k.refined_solve_vector(k.refined_lu(A, "A"), A @ y)
