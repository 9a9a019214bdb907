"""Identities that nothing in the engine names. Each derivative is put back into its differentiated identity."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime

import matcalc
from matcalc import algebra, calculus, language, verify

SQUARE, SPD = "A: matrix[n, n]", "A: spd[n, n]"
CLOSED = {
    "reversed Cholesky": (SPD, "U: upper[n, n]", "U @ U.T = A"),
    "factor of the inverse": (SPD, "L: lower[n, n]", "L @ L.T @ A = I"),
    "whitening": (SPD, "W: lower[n, n]", "W @ A @ W.T = I"),
    "RQ": (SQUARE, "R: upper[n, n], Q: orthonormal[n, n]", "R @ Q = A"),
    "tall QL": ("A: matrix[m, n]", "Q: orthonormal[m, n], L: lower[n, n]", "A = Q @ L"),
    "wide LQ": ("A: matrix[n, m]", "L: lower[n, n], Q: matrix[n, m]", "L @ Q = A; Q @ Q.T = I"),
    "wide LQ by columns": ("A: matrix[n, m]", "L: lower[n, n], Q: orthonormal[m, n]", "L @ Q.T = A"),
    "LDL": ("A: symmetric[n, n]", "L: lower[n, n], e: vector[n]", "L @ diag(e) @ L.T = A; diag(L) = ones(n)"),
    "LDL with a matrix": ("A: symmetric[n, n]", "L: lower[n, n], D: diagonal[n, n]", "L @ D @ L.T = A; diag(L) = 1"),
    "Crout": (SQUARE, "L: lower[n, n], U: upper[n, n]", "L @ U = A; diag(U) = ones(n)"),
    "left polar": (SQUARE, "P: spd[n, n], U: orthonormal[n, n]", "P @ U = A"),
    "tall polar": ("A: matrix[m, n]", "U: orthonormal[m, n], P: spd[n, n]", "U @ P = A"),
    "cube root": (SQUARE, "X: matrix[n, n]", "X^3 = A"),
    "inverse root": (SPD, "X: spd[n, n]", "X @ X @ A = I"),
    "harmonic mean": (f"{SPD}, B: spd[n, n]", "X: spd[n, n]", "2 * inv(X) = inv(A) + inv(B)"),
    "eigenvectors": ("A: symmetric[n, n]", "w: vector[n], V: orthonormal[n, n]", "A @ V = V * w"),
    "two forms at once": (
        "A: symmetric[n, n], B: spd[n, n]",
        "w: vector[n], V: matrix[n, n]",
        "V.T @ A @ V = diag(w); V.T @ B @ V = I",
    ),
    "SVD by columns": (
        "A: matrix[m, n]",
        "U: orthonormal[m, n], s: vector[n], V: orthonormal[n, n]",
        "A = U @ diag(s) @ V.T",
    ),
    "one eigenpair": ("A: symmetric[n, n]", "w: scalar, v: vector[n]", "A @ v = w * v; dot(v, v) = 1"),
    "generalized Lyapunov": (f"{SQUARE}, M: spd[n, n], Q: spd[n, n]", "X: spd[n, n]", "A @ X @ M + M @ X @ A.T = Q"),
    "discrete Riccati": (
        f"{SQUARE}, B: matrix[n, m], Q: symmetric[n, n], R: spd[m, m]",
        "X: spd[n, n]",
        "X = A.T @ X @ A - A.T @ X @ B @ inv(R + B.T @ X @ B) @ B.T @ X @ A + Q",
    ),
    "entry-wise": ("A: matrix[m, n]", "W: matrix[m, n]", "W + 0.3 * sin(W) = A"),
}
SIZES = {"m": 6, "n": 4}


def source(params, outputs, lines):
    body = "".join(f"    {line}\n" for line in lines.split("; "))
    return f"rule r({params}) -> ({outputs}):\n{body}    via nowhere.r\n"


def on_the_solution(rule, rng):
    """Arguments and outputs that satisfy the identities and their types, by Gauss-Newton from a random start."""
    everything = [*rule.params, *rule.outputs]
    start = [verify.sample(param, SIZES, rng) for param in everything]
    cuts = np.cumsum([x.size for x in start])[:-1]

    def unpack(flat):
        parts = (part.reshape(like.shape) for part, like in zip(np.split(flat, cuts), start))
        return {
            param.symbol: part if param.kind == "orthonormal" else verify.project(param, part, part)
            for param, part in zip(everything, parts)
        }

    def residual(flat):
        at = unpack(flat)
        gaps = verify.evaluate([algebra.sub(*sides) for sides in rule.identities], at, SIZES)
        gaps += [at[p.symbol].T @ at[p.symbol] - np.eye(SIZES["n"]) for p in everything if p.kind == "orthonormal"]
        return np.concatenate([np.ravel(gap) for gap in gaps])

    flat = np.concatenate([np.ravel(x) for x in start])
    for _ in range(30):
        if np.abs(residual(flat)).max() < 1e-13:
            return unpack(flat)
        step = np.linalg.lstsq(approx_fprime(flat, residual), residual(flat), rcond=1e-6)[0]
        flat = flat - step / max(1, np.abs(step).max())
    raise AssertionError("no point that satisfies the identities was found")


@pytest.mark.parametrize("name", CLOSED)
def test_closed_form_keeps_the_identities_to_first_order(name):
    rule = language.load(source(*CLOSED[name])).functions["r"].rule
    tangents = calculus.derive(rule).tangents
    assert not any(isinstance(node, algebra.LinearSolve) for node in algebra.postorder(tangents))
    rng = np.random.default_rng(1)
    at = on_the_solution(rule, rng)
    steps = {param.symbol: verify.direction(param, at[param.symbol], rng) for param in rule.params}
    moved = verify.evaluate(tangents, at | {algebra.tangent_of(x): step for x, step in steps.items()}, SIZES)
    for output, step in zip(rule.outputs, moved):
        np.testing.assert_allclose(verify.project(output, step, at[output.symbol]), step, atol=1e-8)
        steps[output.symbol] = step
    h = 1e-6 / max(np.abs(step).max() for step in moved)
    gaps = [algebra.sub(*sides) for sides in rule.identities]
    ahead, behind = (verify.evaluate(gaps, {x: at[x] + t * steps[x] for x in at}, SIZES) for t in (h, -h))
    for a, b in zip(ahead, behind):
        np.testing.assert_allclose(a - b, 0, atol=1e-12)


@pytest.mark.parametrize(
    ("params", "outputs", "lines", "message"),
    [
        (SPD, "X: matrix[n, n]", "X @ X.T = A", r"\(n \* n - n\) / 2 of them are left free"),
        (SQUARE, "L: lower[n, n], U: upper[n, n]", "L @ U = A", "so n of them are left free"),
        (SQUARE, "U: matrix[n, n], P: spd[n, n]", "U @ P = A", "entries of U and P"),
        (SQUARE, "w: vector[n], V: matrix[n, n]", "A @ V = V @ diag(w)", "so n of them are left free"),
        (SQUARE, "X: matrix[n, n], y: scalar", "A @ X = I", "nothing constrains y"),
        (SQUARE, "y: scalar", "d(y) = tr(d(A) @ d(A))", "must be linear"),
        (SQUARE, "y: scalar", "d(y) = tr(exp(d(A)))", "must be linear"),
        (SQUARE, "y: scalar", "d(y) = tr(d(A)) + y", "no differential"),
    ],
)
def test_identities_that_give_no_derivative_are_refused(params, outputs, lines, message):
    with pytest.raises(matcalc.MatcalcError, match=message) as caught:
        matcalc.generate(source(params, outputs, lines))
    assert caught.value.place is not None


def test_a_moving_value_in_a_const_argument_is_never_ignored():
    scaled = "rule scaled(c: const[scalar], x: scalar) -> (y: scalar):\n    {}\n    via operator.mul\n"
    caller = "def f(t: scalar):\n    return scaled(t, t)\n"
    assert matcalc.compile(scaled.format("y = c * x") + caller).f_grad(3.0) == (6.0,)
    with pytest.raises(matcalc.MatcalcError, match="const argument c"):
        matcalc.compile(scaled.format("d(y) = c * d(x)") + caller)
