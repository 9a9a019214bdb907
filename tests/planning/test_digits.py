"""Each rewrite that changes the algorithm, at condition 1e10, against 50 digits.

The yardstick is the error that rounding the input once more would cause: no backward-stable method does better.
"""

import numpy as np
import pytest
from generated_modules import build, formula

from matcalc import calculus, language, verify

N = 8


def orthogonal(rng, n=N):
    return np.linalg.qr(rng.standard_normal((n, n)))[0]


def spd(rng, n=N, condition=1e10):
    Q = orthogonal(rng, n)
    S = Q * np.geomspace(1, 1 / condition, n) @ Q.T
    return (S + S.T) / 2


def general(rng):
    return spd(rng) @ orthogonal(rng)


def drawn_from_spd(rng, count):
    S = spd(rng)
    return S, rng.standard_normal((count, N)) @ np.linalg.cholesky(S).T


def nearly_equal(rng):
    S = spd(rng)
    return S * 1.5, S


def low_rank(rng):
    U = rng.standard_normal((N, 2))
    return np.full(N, 1e-9) * rng.uniform(1, 2, N), U, U @ rng.standard_normal(2) + 1e-5 * rng.standard_normal(N)


def small_residual(rng):
    A, X = general(rng), rng.standard_normal((N, 2))
    return A, X, A @ X + 1e-9 * rng.standard_normal((N, 2))


CASES = {
    "inverse from the Cholesky factor": (
        "K: spd[n, n], y: vector[n]",
        "return y @ inv(K) @ y + logdet(K)",
        lambda rng: (spd(rng), rng.standard_normal(N)),
    ),
    "products with a formed inverse": ("A: spd[n, n], B: spd[n, n]", "return tr(inv(B) @ A) + logdet(B)", nearly_equal),
    "scatter matrix": (
        "S: spd[n, n], X: const[matrix[m, n]]",
        "return m * logdet(S) + tr(X @ inv(S) @ X.T)",
        lambda rng: drawn_from_spd(rng, 60),
    ),
    "half solve": (
        "S: spd[n, n], X: matrix[m, n]",
        "return sum((X @ inv(S) @ X.T)**2)",
        lambda rng: drawn_from_spd(rng, 3),
    ),
    "trace by an LU inverse": (
        "A: matrix[n, n], B: matrix[n, n]",
        "return tr(inv(A) @ B)",
        lambda rng: (general(rng), general(rng)),
    ),
    "Woodbury": (
        "d: positive[n], U: matrix[n, k], y: vector[n]",
        "K = diag(d) + U @ U.T; return y @ inv(K) @ y + logdet(K)",
        low_rank,
    ),
    "Kronecker pieces": (
        "A: spd[2, 2], B: spd[4, 4], y: vector[8]",
        "K = kron(A, B); return y @ inv(K) @ y + logdet(K)",
        lambda rng: (spd(rng, 2, 1e5), spd(rng, 4, 1e5), rng.standard_normal(N)),
    ),
    "residual": ("A: matrix[n, n], X: matrix[n, k], B: matrix[n, k]", "return norm(A @ X - B)**2", small_residual),
    "centred data": (
        "mu: vector[n], X: const[matrix[m, n]], w: vector[n]",
        "return sum(((X - mu) @ w)**2)",
        lambda rng: (np.full(N, 1e10), 1e10 + rng.standard_normal((20, N)), rng.standard_normal(N)),
    ),
    "least squares": (
        "A: const[matrix[m, n]], b: vector[m]",
        "return sum(lstsq(A, b))",
        lambda rng: (np.vstack([general(rng), np.zeros((2, N))]), rng.standard_normal(N + 2)),
    ),
}


def exact(program, args):
    params = program.function.params
    sizes = {size.atom: n for p, arg in zip(params, args) for size, n in zip(p.symbol.axes, arg.shape) if size.atom}
    point = {param.symbol: arg for param, arg in zip(params, args)}
    found = verify.evaluate([*program.values, *program.derivatives], point, sizes, verify.Precise(50))
    return [np.array(x, float) for x in found]


def rounded_again(arg, rng):
    noise = rng.uniform(-1, 1, arg.shape)
    noise = (noise + noise.T) / 2 if np.array_equal(arg, arg.T) else noise
    return arg * (1 + 2**-51 * noise)


@pytest.mark.parametrize("name", CASES)
def test_error_is_that_of_rounding_the_input(name):
    signature, body, make = CASES[name]
    source, rng = formula(signature, body), np.random.default_rng(1)
    program, args = calculus.program(language.load(source).functions["f"], "grad"), make(rng)
    value, gradients = build(source, modes=["grad"]).f_value_and_grad(*args)
    truth = exact(program, args)
    nearby = [exact(program, [rounded_again(arg, rng) for arg in args]) for _ in range(3)]
    for got, want, *others in zip([value, *gradients], truth, *nearby):
        inherent = max(np.linalg.norm(other - want) for other in others) + 2**-50 * np.linalg.norm(want)
        assert np.linalg.norm(got - want) <= 10 * inherent


def test_centring_is_not_distributed():
    signature, body, make = CASES["centred data"]
    mu, X, w = make(np.random.default_rng(2))
    assert build(formula(signature, body)).f(mu, X, w) == pytest.approx(np.sum(((X - mu) @ w) ** 2), rel=1e-13)
