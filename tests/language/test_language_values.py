"""What a formula means: each is compared with NumPy."""

import random
import re

import numpy as np
import pytest
import scipy.linalg
import scipy.special
from language_helpers import SIZES, function, inputs, named, program

from matcalc import algebra, verify
from matcalc.errors import MatcalcError
from matcalc.language import load

NUMPY = {name: getattr(np, name) for name in np.__all__} | {
    name: getattr(np.linalg, name) for name in np.linalg.__all__
}
NUMPY |= {name: getattr(np, name) for name in ("outer", "trace", "matmul")}
NUMPY |= {name: getattr(scipy.special, name) for name in ("softmax", "logsumexp", "xlogy", "digamma")}
NUMPY |= {"concat": np.concatenate, "permute": np.transpose, "tr": np.trace, "sl": scipy.linalg, "min": min}

AS_IN_NUMPY = """
x @ M @ x | x.T @ M @ y | x @ y | x.T @ y.T | u @ A | u.T @ A | A @ x.T | x @ (u @ A) | (u @ A) @ B @ z | x.T + y
A + x | A * x.T | x - A | A / (1 + x**2) | T * z | T + B | t - T | T.T | T @ z | u @ A @ B | x @ T | M @ T | T @ B.T
permute(T, (0, 2, 1)) @ T | T[:1] @ B.T | A * u[:, None] | A[:1] + A | x[None, :] * u[:, None] | v[:1] * x | -x.T + 1
-t**2 | 2**-1 * t | s**t | s**x | 2**x | exp(A)**x | x**3 | M**-1 | s**0.5 | s**(1 / 3) | 1e-3 * x | 1_000.5 * t
.5 + t | 2.**t | 2./s | 0.999**5000 * t | +x | t - -t | sum(x) / n | n // 3 * t | min(m, n) * t | pi * t | sqrt(s)
t / s / s | x[0] | x[-1] | x[1:] | x[:-1] | x[::2] | x[1::2] | x[::-1] | x[-2::-2] | x[3:0:-1] | x[1:3] | x[-3:-1]
x[:k] | x[-k:] | x[n - 2] | x[k:n] | x[:n // 2] | x[2:2] | x.T[1] | x.T[1:] @ y[1:] | A[0] | A[:, -1] | A[1, 2]
A[:2, 1:] | A[:n] | A[..., 0] | A[0] @ B | A[:, 0] @ A[:, 1] | T[0] | T[:, 1] | T[1, 2, 0] | T[1:, ::2, -1] | T[..., 0]
T[1, :, 1] | v[::-2] | sum(A) | sum(A, axis=0) | sum(A, 1) | sum(A, axis=-1, keepdims=True) | sum(T, axis=1)
cumsum(x) | cumsum(x.T, axis=0) | cumsum(A) | cumsum(A, axis=0) | cumsum(A, 1) | cumsum(T, axis=-2) | cumsum(t)
sum(T, axis=(0, 2)) | sum(T) | sum(x.T, axis=0) | sum(t) | mean(A) | mean(T, axis=-1) | mean(A, axis=0)
A - mean(A, axis=1, keepdims=True) | softmax(x) | softmax(A) | softmax(A, axis=0) | softmax(A, axis=1)
softmax(T, axis=0) | softmax(T, axis=1) | softmax(T) | logsumexp(x) | logsumexp(A) | logsumexp(A, axis=0)
logsumexp(A, axis=-1) | logsumexp(T, axis=1) | logsumexp(T, (0, 1)) | norm(x) | norm(x, 1) | norm(x, 2) | norm(A)
norm(A, "fro") | norm(A, 2) | norm(A, 'nuc') | norm(T) | norm(x.T, ord=1) | dot(x, y) | dot(x, y.T) | dot(A, x)
dot(A, B) | dot(t, x) | outer(u, x) | outer(u.T, x.T) | tr(M) | trace(A @ A.T) | kron(A, B) | kron(x, u) | kron(x, A)
kron(A, x.T) | kron(t, A) | einsum("ij,jk->ik", A, B) | einsum("ii", M) | einsum("ii->i", M)
einsum("ijk, jk -> i", T, B) | einsum("ji", A) | einsum("i,i", x, y.T) | einsum(",i->i", t, x) | diag(x) | diag(M)
diag(A) | diag(B.T) | diag(x.T) | diag([t, s]) | tril(M) | triu(A, 1) | tril(A, k=-2) | eye(n - 1) | eye(m, n)
eye(k, n) | reshape(A, (n, m)) | reshape(T, (m, -1)) | reshape(A, -1) | permute(T, (2, 0, 1)) | permute(A, (1, 0))
concat([x, u]) | concat((x.T, y)) | concat([A, M]) | concat([M, B], axis=1) | concat([T, T], axis=-1) | concat([x])
block([[M, B], [B.T, eye(k)]]) | block([M, B]) | block([x, y]) | block([[M], [x]]) | block([[x], [y]]) | block([[x, y]])
block([[t, s], [1, t]]) | block([[A], [x.T]]) | block([[M, B], [concat([x, z])]]) | block([[A[:1], z]]) | block([[t]])
inv(M) | solve(M, x) | solve(M, x.T) | solve(S, B) | det(M) | cholesky(S) | pinv(A) | eigvalsh(S) | svdvals(A)
matrix_power(M, 0) | matrix_power(M, 1) | matrix_power(M, 6) | matrix_power(S, -3) | matrix_power(M, 37) | slogdet(M)[1]
A * svdvals(A[:, :1])
sign(x) | xlogy(x, s) | digamma(s) | abs(x.T) @ y | power(s, x) | solve([[2, t], [0, 1]], [1, s])
"""

OTHERWISE = {
    "x @ y.T": "outer(x, y)",
    "u @ (x.T @ M) @ y": "u * (x @ M @ y)",
    "u @ exp(2 * x.T)": "outer(u, exp(2 * x))",
    "u @ (x.T + y.T)": "outer(u, x + y)",
    "x @ (x.T + y)": "x @ (x + y)",
    "r = x.T @ M; u @ r": "outer(u, x @ M)",
    "A' @ u + Aᵀ @ u + A^T @ u + A^⊤ @ u + A^{T} @ u + A.' @ u": "6 * A.T @ u",
    "M^-1 + M⁻¹ + M^(-1) + M^{-1}": "4 * inv(M)",
    "M^-T + M⁻ᵀ + M^-1' + M'^-1 + M^T^-1": "5 * inv(M).T",
    "M^3 + M² - t^2 + 2^t": "M @ M @ M + M @ M - t**2 + 2**t",
    "-M^2 @ x": "-M @ M @ x",
    "x.^2.*y + x ⊙ y + x./exp(y) + 2.^x": "x**2 * y + x * y + x / exp(y) + 2**x",
    "2·x × t − y": "2 * x * t - y",
    "M ⊗ B": "kron(M, B)",
    "tr(x' @ y) + inv(s)": "x @ y + 1 / s",
    "M + s * I - I / 2": "M + (s - 0.5) * eye(n)",
    "J = -I * t; (J @ J + I) @ B": "(t**2 + 1) * B",
    "A @ (I - 1 / n) + I @ A": "A @ (eye(n) - 1 / n) + A",
    "u.T @ I @ u + tr(M * I.T)": "u @ u + tr(M)",
    "solve(M, I) + inv(s * I) + (2 * I)^-1": "inv(M) + eye(n) / s + eye(n) / 2",
    "block([[M, 0], [B.T, I]])": "block([[M, zeros((n, k))], [B.T, eye(k)]])",
    "block([[0, I], [M, -S]])": "block([[zeros((n, n)), eye(n)], [M, -S]])",
    "block([[M, x], [y.T, t]])": "block([[M, x[:, None]], [y, t]])",
    "block([[0, x], [y, M]])": "block([[0, x], [y[:, None], M]])",
    "concat([t, x, 1])": "concat([[t], x, [1]])",
    "ones(m, n) + zeros(n) + ones((m, n))": "2 * ones((m, n))",
    "reshape(T, m * n, k)": "T.reshape(m * n, k)",
    "sym(M)": "(M + M.T) / 2",
    "lstsq(A, u)": "pinv(A) @ u",
    "logm(S)": "sl.logm(S)",
    "polyvalm(v, M)": "v[0] * eye(n) + v[1] * M + v[2] * M @ M",
    "cho_solve(M, x)": "solve(tril(M) @ tril(M).T, x)",
    "solve(B=x, A=M)": "solve(M, x)",
    "Q, R = qr(A); solve(R, Q.T @ u)": "pinv(A) @ u",
    "Q, R = qr(A.T); Q @ R": "A.T",
    "U, w, Vt = svd(A); U @ (w * x) + U @ diag(w) @ Vt @ x - U @ (x * w)": "A @ x",
    "F = eigh(S); F[1] @ diag(F[0]) @ F[-1].T": "S",
    "a, b, _ = v; a - b": "v[0] - v[1]",
    "x += y; x *= 2; x": "2 * (x + y)",
    "h = n - 1; p = 2; x[:h]**p": "x[: n - 1] ** 2",
    "n = sum(x); w: vector[n] = n * x; w": "sum(x) * x",
    "norm = norm(x); norm * norm(y)": "norm(x) * norm(y)",
    "L: lower[n, n] = M; D: diagonal[n, n] = M; L + D": "tril(M) + diag(diag(M))",
    "w: vector[r] = svdvals(A); sum(w) / r": "mean(svdvals(A))",
    "start = x; via = y; rule = t; d = s; lambda = 2; start * via * rule * d * lambda": "2 * x * y * t * s",
}

MATLAB = {
    "x'*M*y": "x @ M @ y",
    "2*x*y'*t": "2 * t * outer(x, y)",
    "x'*x*x'": "(x @ x) * x",
    "M\\x + M^-1*x": "2 * solve(M, x)",
    "x.^2.*y": "x**2 * y",
    "norm1(A) + norm2(A)^2 + norm1(x) + sum(sign(x))": "sum(abs(A)) + sum(A**2) + sum(abs(x)) + sum(sign(x))",
    "vector(2)'*A*vector(t)": "2 * t * sum(A)",
    "(A + matrix(1))*(M + eye)/2": "(A + 1) @ (M + eye(n)) / 2",
}


def listed(text):
    return re.split(r" \| |\n", text.strip())


CASES = [(case, case, "python") for case in listed(AS_IN_NUMPY)]
CASES += [(*pair, "python") for pair in OTHERWISE.items()] + [(*pair, "matlab") for pair in MATLAB.items()]


@pytest.mark.parametrize(("body", "numpy", "syntax"), CASES, ids=[case[0] for case in CASES])
def test_value(body, numpy, syntax):
    for is_verbatim in (False, True):
        with algebra.verbatim(is_verbatim):
            f = function(body, syntax=syntax)
        point = inputs(f)
        expected = eval(numpy, NUMPY | SIZES | named(point))
        assert not f.results[0].is_row
        assert all(bound.size.evaluate(SIZES) >= 0 for bound in f.bounds)
        for assignment in f.assignments:
            point[assignment.symbol] = verify.evaluate([assignment.expression], point, SIZES)[0]
        for value in verify.evaluate([f.results[0], f.returned[0]], point, SIZES):
            assert np.shape(value) == np.shape(expected)
            np.testing.assert_allclose(value, expected, rtol=1e-8, atol=1e-9)


def test_calls_bind_sizes_and_hide_built_in_names():
    source = (
        program("exp(A.T, u) + exp(I, x)") + "def exp(W: matrix[a, b], c: vector[b]) -> vector[a]: return W @ c / b"
    )
    f = load(source).functions["f"]
    point = inputs(f)
    A, u, x = (named(point)[name] for name in "Aux")
    np.testing.assert_allclose(verify.evaluate(f.results, point, SIZES)[0], A.T @ u / 6 + x / 4)


@pytest.mark.parametrize(
    "subscript", ["2", "-3", "2:", ":3", "1:-2", "-3:", "3::-1", ":k", "-k:", "k", "1:k:2", "::-2"]
)
def test_a_subscript_is_numpys_or_out_of_bounds(subscript):
    f = function(f"x[{subscript}]", "x: vector[n], z: vector[k]")
    accepted = 0
    for sizes in ({"n": n, "k": k} for n in range(6) for k in range(6)):
        if all(bound.size.evaluate(sizes) >= 0 for bound in f.bounds):
            x = np.arange(1.0, sizes["n"] + 1)
            value = verify.evaluate(f.results, {f.params[0].symbol: x}, sizes)[0]
            np.testing.assert_array_equal(value, eval(f"x[{subscript}]", sizes | {"x": x}), strict=True)
            accepted += 1
    assert accepted >= 10


LEAVES = "ABMSTxyuzvtsn012I"
FORMS = """
(? + ?) | (? - ?) | (? * ?) | (? @ ?) | (? @ ?) | (? / 2) | (?**2) | (-?) | ?.T | ?[0] | ?[-1] | ?[1:] | ?[:1] | ?[:0]
?[::-1] | ?[:, 0] | ?[:, None] | ?[None] | ?[..., ::2] | sum(?) | sum(?, axis=0) | mean(?, axis=-1, keepdims=True)
tanh(?) | softmax(?, axis=0) | logsumexp(?, axis=-1) | norm(?) | tr(?) | diag(?) | tril(?, -1) | triu(?, 2) | dot(?, ?)
outer(?, ?) | kron(?, ?) | concat([?, ?]) | concat([?, ?], axis=1) | block([[?, ?]]) | block([[?], [?]]) | block([?, ?])
block([[?, ?], [?, ?]]) | reshape(?, (-1, 1)) | reshape(?, -1) | det(?) | matrix_power(?, 2) | einsum("ij,j->i", ?, ?)
permute(?, (1, 0)) | solve(S, ?) | [?, ?] | ones((n, 1))
"""


def random_formula(rng, depth):
    if depth == 0 or rng.random() < 0.2:
        return rng.choice(LEAVES)
    first, *rest = rng.choice(listed(FORMS)).split("?")
    return first + "".join(f"({random_formula(rng, depth - 1)}){part}" for part in rest)


@pytest.mark.filterwarnings("ignore")
def test_a_random_formula_is_refused_or_means_what_it_does_in_numpy(rounds=600, seed=0):
    rng, compared = random.Random(seed), 0
    for _ in range(rounds):
        body = random_formula(rng, rng.choice([1, 2, 2, 3]))
        try:
            f = function(body)
        except MatcalcError:
            continue
        point = inputs(f)
        may_be_outer = "@" in body and ".T" in body
        if may_be_outer or any(bound.size.evaluate(SIZES) < 0 for bound in f.bounds):
            continue
        try:
            expected = eval(body, NUMPY | SIZES | named(point))
        except (ValueError, TypeError, AttributeError, NameError, IndexError):
            continue
        value = verify.evaluate(f.results, point, SIZES)[0]
        assert np.shape(value) == np.shape(expected), body
        np.testing.assert_allclose(value, expected, rtol=1e-8, atol=1e-9, err_msg=body)
        compared += 1
    assert compared > rounds / 6
