import numpy as np
import pytest
import scipy.sparse as sp
from kernel_library import k, mv
from numpy.linalg import LinAlgError


def test_via():
    def solver(A, b):
        x = np.linalg.solve(A, b)
        A[...] = 0
        return x, x.sum()

    A, b = 2 * np.eye(2, dtype="f"), np.ones((3, 2), "f")
    x, total = k.via(solver, (A, b), (2, 1), ((2,), ()), "f")
    assert x.dtype == np.float32 and np.array_equal(x, b / 2) and total.tolist() == [1, 1, 1] and A[0, 0] == 2
    assert np.array_equal(k.via(lambda S, b: S @ b, (sp.csr_array(A), b), (2, 1), ((2,),), "f")[0], 2 * b)
    for output, error in (np.ones(3), ValueError), (np.array([1, np.nan]), LinAlgError), (np.array([1j, 1]), TypeError):
        with pytest.raises(error, match="of f"):
            k.via(lambda b, output=output: output, (b,), (1,), ((2,),), "f")


def scalar_newton(f, slope, start):
    return k.newton(f, lambda x, r: r / slope(x), np.array([start]), "g")[0]


def test_newton_reaches_full_precision(make):
    A, b = make.spd(), 30 * make.b(make.n)

    def step(x, r):
        return k.lu_solve_vector(k.lu(k.add_diagonal(A, 3 * x**2), "J"), r)

    x = k.newton(lambda x: mv(A, x) + x**3 - b, step, np.zeros(make.n, A.dtype), "g")
    make.close(mv(A, x) + x**3, b + 0 * x, 0.03)


def test_newton_on_hard_cases():
    assert abs(scalar_newton(np.arctan, lambda x: 1 / (1 + x * x), 50.0)) < 1e-15
    assert np.isclose(scalar_newton(lambda x: np.log(x) + 9, np.reciprocal, 1.0), np.exp(-9), rtol=1e-14, atol=0)
    assert np.isclose(scalar_newton(lambda x: x**3 + x - 1e30, lambda x: 3 * x * x + 1, 0.0), 1e10, rtol=1e-15)
    assert np.isclose(scalar_newton(lambda x: x * x - 1e-60, lambda x: 2 * x, 1e-29), 1e-30, rtol=1e-15, atol=0)
    assert np.isclose(scalar_newton(lambda x: x * x - 2, lambda x: 2 * x, 2**0.5), 2**0.5, rtol=1e-15)
    for f, slope in (
        (lambda x: x * x + 1, lambda x: 2 * x),
        (lambda x: x * x - 2 * x + 1, lambda x: 2 * x - 2),
        (np.exp, np.exp),
    ):
        with pytest.raises(LinAlgError, match="did not converge.*residual"), np.errstate(all="ignore"):
            scalar_newton(f, slope, 3.3)


def test_newton_with_unknowns_of_very_different_sizes():
    def residual(x):
        return np.array([x[0] - 1e10, np.arctan(x[1] - 50)])

    x = k.newton(residual, lambda x, r: r * [1, 1 + (x[1] - 50) ** 2], np.array([1e10, 0]), "g")
    assert np.allclose(x, [1e10, 50], rtol=1e-15)
    assert np.isclose(scalar_newton(lambda x: x * x - 1e-60, lambda x: 2 * x, 1e-33), 1e-30, rtol=1e-15, atol=0)


@pytest.mark.parametrize("seed", range(20))
def test_newton_stops_at_the_level_of_rounding(seed):
    rng = np.random.default_rng(seed)
    Q, root = np.linalg.qr(rng.standard_normal((8, 8)))[0], rng.standard_normal(8) * (rng.random(8) < seed / 15)
    A, c = Q * np.logspace(0, -(seed % 10), 8) @ Q.T, rng.standard_normal(8)
    b = A @ np.sinh(root) + c
    x = k.newton(lambda x: A @ np.sinh(x) + c - b, lambda x, r: np.linalg.solve(A * np.cosh(x), r), 0 * b, "g")
    assert np.abs(x - root).max() < 1e-14 * np.linalg.cond(A)


def test_newton_refuses_a_least_squares_point():
    with pytest.raises(LinAlgError, match="no solution"):
        k.newton(lambda x: x - [0, 1], lambda x, r: r.mean(keepdims=True), np.zeros(1), "g")


@pytest.mark.parametrize("n", [4, 1100])
@pytest.mark.parametrize("extra", [0, 1])
@pytest.mark.parametrize("batch", [(), (2,)])
def test_linear_operators(n, extra, batch):
    rng = np.random.default_rng(0)
    A = np.eye(n + extra, n) + rng.standard_normal((*batch, n + extra, n)) / (4 * n**0.5)
    x = rng.random((3, *[1] * len(batch), n))
    operator = k.linear_operator(lambda v: k.matvec(A, v), lambda v: mv(A.mT, v), n, n + extra, batch, A.dtype, "g")
    assert np.allclose(k.linear_solve(operator, mv(A, x)), x, rtol=0, atol=1e-10)
    assert np.allclose(mv(A.mT, k.linear_solve(operator, x, True)), x, rtol=0, atol=1e-10)
    assert (operator.factors is None) == (n > 1000)


@pytest.mark.parametrize("n", [4, 1100])
def test_a_singular_operator(n):
    def centre(x):
        return x - x.mean(-1, keepdims=True)

    with pytest.raises(LinAlgError, match="Jacobian of g is singular"):
        k.linear_solve(k.linear_operator(centre, centre, n, n, (), np.dtype(float), "g"), np.arange(1.0 * n))


def sparse_matrix(n, dtype=float):
    rng = np.random.default_rng(0)
    return (rng.standard_normal((n, n)) * (rng.random((n, n)) < 0.3) + n * np.eye(n)[::-1]).astype(dtype)


def test_sparse_arguments():
    messy = sp.csr_matrix((np.array([1.0, 2, 3]), np.array([1, 0, 1]), np.array([0, 3, 3])), shape=(2, 2))
    for value in messy, messy.tocoo(), messy.tocsc(), sp.dok_array(messy.toarray()), [[2, 4], [0, 0]]:
        for dtype in np.dtype("f"), np.dtype("d"):
            S = k.csr(value, dtype, "S")
            assert isinstance(S, sp.csr_array) and S.dtype == dtype and S.data.tolist() == [2, 4]
    assert messy.indices.tolist() == [1, 0, 1] and messy.data.tolist() == [1, 2, 3]
    assert k.sparse_tangent(sp.eye_array(2), S, "t").data.tolist() == [1, 0]
    with pytest.raises(TypeError, match="S is complex"):
        k.csr(1j * messy, float, "S")


def test_sparse_kernels(make):
    n = make.n
    if 0 in make.first:
        return
    A, w, B, X = sparse_matrix(n, make.dtype), 1 + make.a(n) ** 2, make.b(n, 3), make.b(n, n)
    S = k.csr(A, make.dtype, "S")
    R, D = k.sparse_add(k.sparse_scale(S, 2, rows=w), k.sparse_diag(w), 1, -1), 2 * w[..., None] * A - k.diag(w)
    make.close(k.dense(R), D)
    make.close(k.dense(k.sparse_gram(S, w)), A.T @ (w[..., None] * A))
    make.close(
        k.dense(k.sparse_product(k.sparse_transpose(R), k.sparse_scale(S, columns=w))), D.mT @ A * w[..., None, :]
    )
    make.close(k.sparse_matmul(R, B.mT, right=True), B.mT @ D)
    make.close(k.sparse_matvec(R, w), mv(D, w))
    make.close(k.sparse_diagonal(R), k.diagonal(D))
    make.close(k.sample_product(S, B, B), (B @ B.mT)[..., A != 0])
    make.close(k.sample_outer(S, w, B[..., 0]), (w[..., None] * B[..., None, :, 0])[..., A != 0])
    make.close(k.sample(S, R), D[..., A != 0])
    make.close(k.sample(S, X), X[..., A != 0])
    F, inverse = k.sparse_lu(R, "R"), np.linalg.inv(D)
    make.close(k.sparse_solve(F, B), inverse @ B)
    make.close(k.sparse_solve_vector(F, w, transposed=True), mv(inverse.mT, w))
    make.close(k.sample_inverse(S, F, transposed=True), inverse.mT[..., A != 0])
    for got, want in zip(k.sparse_slogdet(F), np.linalg.slogdet(D)):
        make.close(got, want)


@pytest.mark.parametrize("n", [3, 30, 3000])
def test_a_floating_chain_of_springs_is_singular(n):
    rng = np.random.default_rng(n)
    G = sp.csr_array(sp.eye_array(n - 1, n) - sp.eye_array(n - 1, n, k=1))
    K = k.sparse_gram(G, 1 + rng.random(n - 1))
    with pytest.raises(LinAlgError, match="K is singular"):
        k.sparse_lu(K, "K")
    anchored = k.sparse_scale(k.sparse_add(K, sp.eye_array(n, format="csr")), rows=10.0 ** rng.integers(-30, 30, n))
    assert np.isfinite(k.sparse_logdet(k.sparse_lu(anchored, "K")))
