import numpy as np
import pytest
from kernel_library import k, mv


def test_general_products(make):
    n = make.n
    A, B, C, x, y, alpha = make.a(n + 1, n), make.b(n, 3), make.b(n + 1, 3), make.b(n), make.a(n + 1), make.a()
    make.close(k.matmul(A, B), A @ B)
    make.close(k.matmul(B.mT, A.mT, alpha), alpha[..., None, None] * (A @ B).mT)
    for addend in C, C.copy("K"):
        make.close(k.matmul(A, B, 2, addend, -3, overwrite=True), 2 * A @ B - 3 * C)
    make.close(k.matvec(A, x), mv(A, x))
    make.close(k.matvec(A, x, 2, y, -3), 2 * mv(A, x) - 3 * y)
    make.close(k.matvec(A.mT, y, 2), 2 * mv(A.mT, y))
    make.close(k.outer(y, x, 2, A, 3), 2 * y[..., None] * x[..., None, :] + 3 * A)
    make.close(k.dot(x, A[..., 0, :]), (x * A[..., 0, :]).sum(-1))
    make.close(k.inner(A, A), (A * A).sum((-2, -1)))
    make.close(k.inner(B, A[..., :1, :].mT * np.ones(3, A.dtype)), (B * A[..., :1, :].mT).sum((-2, -1)))
    make.close(k.product_diagonal(A, B), (A @ B).diagonal(0, -2, -1))
    make.close(k.row_sums(A), A.sum(-1))
    make.close(k.column_sums(A), A.sum(-2))


def test_an_addend_that_is_also_a_factor_is_not_overwritten():
    A = np.random.default_rng(0).standard_normal((300, 300))
    want = A @ A + A
    assert np.allclose(k.matmul(A, A, C=A, overwrite=True), want)


def test_symmetric_products(make):
    n = make.n
    X, Y, S, w, x = make.a(n + 2, n), make.b(n + 2, n), make.spd(), make.b(n + 2), make.a(n)
    make.symmetric(k.gram(X), X.mT @ X)
    make.symmetric(k.gram(Y, 0.3, S, 0.7), 0.3 * Y.mT @ Y + 0.7 * S)
    for weights in w, abs(w), -abs(w):
        make.symmetric(k.weighted_gram(X, weights, 3), 3 * X.mT @ (weights[..., None] * X))
    for alpha, beta in (-0.5, 0.5), (0.3, 0.7):
        want = alpha * x[..., None] * x[..., None, :] + beta * S
        make.symmetric(k.symmetric_outer(x, alpha, S, beta), want)
        make.symmetric(k.symmetric_outer(x, alpha, S.copy("K"), beta, overwrite=True), want)
    make.symmetric(k.symmetric_outer(x), x[..., None] * x[..., None, :])
    make.symmetric(k.symmetric_product(S, S, 2, S, 3), 2 * S @ S + 3 * S)
    make.symmetric(k.symmetrized_product(X.mT, Y.mT, 2, S, 3), 2 * (X.mT @ Y + Y.mT @ X) + 3 * S)


@pytest.mark.parametrize("n", [401, 770])
def test_large_symmetric_results(n):
    X = np.random.default_rng(0).standard_normal((n, 70))
    S = X @ X.T
    assert np.allclose(k.symmetric_product(X, X.T, 2, S.copy(), 3, overwrite=True), 5 * S)
    A = X @ X[::-1].T + np.tri(n)
    assert np.array_equal(k.sym(A), (A + A.T) / 2)


@pytest.mark.parametrize("lower", [True, False])
def test_triangular_products(make, lower):
    T, B = make.lay((np.tril if lower else np.triu)(make.a(make.n, make.n))), make.b(make.n, 3)
    make.close(k.tri_matmul(T, B, lower, 2), 2 * T @ B)
    make.close(k.tri_matmul(T, B.mT.copy(), lower, right=True, overwrite=True), B.mT @ T)
    make.close(k.tri_matvec(T, B[..., 0], lower), mv(T, B[..., 0]))


@pytest.mark.parametrize("own", [(), (3,), (2, 1), (1, 3), (2, 3)])
@pytest.mark.parametrize("first", [(), (3,), (2, 1), (2, 3)])
@pytest.mark.parametrize("second", [(), (2, 1), (2, 3)])
def test_sums_over_a_batch(own, first, second):
    rng, batch = np.random.default_rng(0), (2, 3)
    A, B, like = rng.random((*first, 4, 5)), rng.random((*second, 5, 2)), np.empty((*own, 4, 2))
    stack, want = np.broadcast_to(A @ B, (*batch, 4, 2)), np.zeros_like(like)
    targets = np.broadcast_to(np.arange(np.prod(own, dtype=int)).reshape(own), batch)
    np.add.at(want.reshape(-1, 4, 2), targets, stack)
    np.testing.assert_allclose(k.sum_to(A @ B, like, 2, batch), want, strict=True)
    np.testing.assert_allclose(k.sum_to((A @ B)[..., 0, 0], like[..., 0, 0], 0, batch), want[..., 0, 0], strict=True)
    np.testing.assert_allclose(k.matmul_to(A, B, like, batch, 2), 2 * want, strict=True)
    np.testing.assert_allclose(k.matvec_to(A, B[..., 0], like[..., 0], batch), want[..., 0], strict=True)
    outers = sum(k.outer_to(A[..., i], B[..., i, :], like, batch) for i in range(5))
    np.testing.assert_allclose(outers, want, strict=True)


def test_kronecker(make):
    n = min(make.n, 4)
    A, B = make.a(2, 3), make.b(n + 1, n)
    make.close(k.kron(A, B), np.block([[A[..., i, j, None, None] * B for j in range(3)] for i in range(2)]))
    make.close(k.einsum("ij,jk->ki", B.mT, B), B.mT @ B)


def test_structure(make):
    n = make.n
    A, d, eye = make.a(n, n), make.b(n), np.eye(n)
    junk = A + np.triu(np.full((n, n), np.nan, A.dtype), 1)
    make.close(k.tril(junk), np.tril(A))
    make.close(k.triu(junk.mT, 1), np.triu(A.mT, 1))
    make.close(k.diagonal_part(junk), A * eye)
    make.close(k.tri(junk, 2, 0.5, 0), 2 * np.tril(A, -1) + 0.5 * A * eye)
    make.close(k.tri(A, 0, 0, 1, -1), np.triu(A))
    make.symmetric(k.from_lower(junk), np.tril(A) + np.tril(A, -1).mT)
    make.symmetric(k.sym(A), (A + A.mT) / 2)
    make.close(k.add_diagonal(A, d, overwrite=True), A + d[..., None] * eye)
    make.close(k.diag(d), d[..., None] * eye)
    joined = k.concat([A, d[..., None, :]], -2, 2)
    make.close(joined[..., -1, :], d + 0 * A.sum(-1))
    make.close(k.embed(d, (2, n), (-1, slice(None))), np.stack([0 * d, d], -2))
