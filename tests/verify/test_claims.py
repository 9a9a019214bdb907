"""Gradients derived by hand: right ones in many forms, and the usual slips."""

import numpy as np
import pytest

from matcalc import verify
from matcalc.errors import MatcalcError

SQUARES = "def f(A: matrix[m, n], x: vector[n], b: vector[m]):\n    r = A @ x - b\n    return norm(r)**2\n"
LAYER = "def f(X: matrix[N, n], W: matrix[n, k], b: vector[k]):\n    return sum((X @ W + b)**2)\n"
TRACES = "def f(A: matrix[n, n], X: matrix[n, n], B: matrix[n, n]):\n    return tr(A @ X @ B)\n"
STRUCTURED = "def f(X: {}[n, n], B: matrix[n, n]):\n    return tr(B @ X)\n"
RIDGE = "def f(A: matrix[m, n], x: vector[n], b: vector[m], t: scalar):\n    return dot(b, A @ x) + t * dot(x, x)\n"


@pytest.mark.parametrize(
    ("source", "claim"),
    [
        ("logdet(X)", "X: inv(X).T"),
        ("logdet(X)", "X: X @ inv(X' @ X)"),
        ("det(X)", "X: exp(logdet(X)) * X^-T"),
        ("tr(X)", "X: I"),
        ("x' @ A @ x", "x: (A + A') @ x"),
        ("x' @ A @ x", "x: x @ A + A @ x"),
        ("sum(softmax(x))", "x: 0"),
        (SQUARES, "x: 2 * A.T @ r"),
        (SQUARES, "A_bar: 2 * A @ x @ x' - 2 * b @ x'"),
        (STRUCTURED.format("symmetric"), "X: (B + B.T) / 2"),
        ("inv(A)", "A: -A^-T @ Y_bar @ A^-T"),
        ("A @ B", "B: A.T @ f_bar"),
        ("solve", "A: -inv(A).T @ X_bar @ X.T"),
    ],
)
def test_right_claims(source, claim):
    verdict = verify.judge(source, claim)
    assert verdict.passed and str(verdict).count("Right") == 1, str(verdict)


@pytest.mark.parametrize(
    ("source", "claim", "slips"),
    [
        ("tr(inv(X))", "X: inv(X @ X).T", ["sign"]),
        (RIDGE, "x: A.T @ b - 2 * t * x", ["sign"]),
        (SQUARES, "x: 2 * A.T @ (A @ x + b)", ["sign"]),
        ("logdet(X)", "X: inv(X)", ["transpose", "symmetric only"]),
        (SQUARES, "A: 2 * outer(x, r)", ["transpose"]),
        (SQUARES, "x: 2 * A @ (A @ x - b)", ["transpose"]),
        (TRACES, "X: A.T @ B", ["transpose", "symmetric only"]),
        (TRACES, "X: B.T @ A.T", ["order"]),
        (SQUARES, "x: A.T @ r", ["constant factor"]),
        (RIDGE, "x: A.T @ b + t * x", ["constant factor"]),
        ("def f(x: vector[n]):\n    return mean(x**2)", "x: 2 * x", ["constant factor"]),
        ("det(X)", "X: inv(X).T", ["scalar factor"]),
        ("c.T @ solve(A, b)", "b: solve(A, c)", ["transpose", "symmetric only"]),
        ("tr(A @ X @ B)", "X: A @ B", ["transpose"]),
        (SQUARES, "x: 2 * r", ["missing factor"]),
        ("sum(sin(x * y))", "x: cos(x * y)", ["missing factor"]),
        ("A @ B", "A: B' @ Y_bar", ["order"]),
        ("x' @ A @ x", "x: A @ x", ["missing term"]),
        (SQUARES, "x: 2 * A.T @ A @ x", ["missing term"]),
        (RIDGE, "x: A.T @ b + 2 * t * x + sin(x)", ["extra term"]),
        (STRUCTURED.format("symmetric"), "X: B.T", ["projection", "symmetric only"]),
        (STRUCTURED.format("spd"), "X: B + B.T - diag(diag(B))", ["projection"]),
        (STRUCTURED.format("lower"), "X: B.T", ["projection"]),
        (STRUCTURED.format("orthonormal"), "X: B.T", ["projection"]),
        (LAYER, "b: 2 * (X @ W + b)", ["broadcast"]),
        ("x' @ A @ x", "x: 2 * A @ x", ["symmetric only"]),
        ("tr(inv(X))", "X: inv(X @ X)", ["transpose"]),
        ("inv(A)", "A: A^-T @ Y_bar @ A^-T", ["sign"]),
        ("sum(abs(diag(X)))", "X: I", []),
        ("sum(sin(x))", "x: exp(x)", []),
        ("sum(sin(x))", "x: log(-1 - x**2)", []),
    ],
)
def test_wrong_claims(source, claim, slips):
    verdict = verify.judge(source, claim)
    assert not verdict.passed and [slip.kind for slip in verdict.slips] == slips, str(verdict)
    assert verdict.right in str(verdict) and (verdict.counterexample or verdict.fault)


def test_the_counterexample_is_small_and_true():
    example = verify.judge("x' @ A @ x", "x: 2 * A @ x").counterexample
    A, x = example.values["A"], example.values["x"]
    assert A.shape == (2, 2) and (np.round(A) == A).all() and np.abs(A).max() <= 3
    assert (example.claimed == 2 * A @ x).all() and (example.right == (A + A.T) @ x).all()
    assert (example.claimed != example.right).any()


def test_a_claim_of_mismatched_shapes_gets_a_square_counterexample():
    verdict = verify.judge(SQUARES, "x: 2 * A @ r")
    assert "do not fit" in verdict.fault and verdict.counterexample.values["A"].shape == (2, 2)


def test_the_stored_triangle_convention():
    source = STRUCTURED.format("symmetric")
    assert verify.judge(source, "X: tril(B + B.T) - diag(diag(B))", symmetric="lower").passed
    assert verify.judge(source, "X: sym(B)", symmetric="lower").slips[0].kind == "projection"


def test_choosing_among_functions():
    source = "def f(x: vector[n]):\n    return sum(x**2)\n\ndef g(x: vector[n], t: scalar):\n    return t * sum(x)\n"
    assert verify.judge(source, "x: 2 * x", function="f").passed
    assert not verify.judge(source, "x: 2 * x", function="g").passed
    assert verify.judge(source, "t: sum(x)").passed
    with pytest.raises(MatcalcError, match="--function"):
        verify.judge(source, "x: 2 * x")


@pytest.mark.parametrize("claim", ["inv(X)", "X:", "Z: X", "X: inv(X", "X: invv(X)", "X: Z"])
def test_an_unreadable_claim_is_bad_input(claim):
    with pytest.raises(MatcalcError):
        verify.judge("logdet(X)", claim)


@pytest.mark.parametrize(
    ("source", "claim", "syntax", "repaired"),
    [
        ("norm(A@x-b)^2", "x: 2*A.T*(A@x-b)", "python", "2*A.T@(A@x-b)"),
        ("tr(inv(A)@B)", "A: -inv(A).T*B.T*inv(A).T", "python", "-inv(A).T@B.T@inv(A).T"),
        ("sum(sin(x*y))", "x: cos(x*y)@y", "python", "cos(x*y)*y"),
        ("sum(sin(x.*y))", "x: cos(x.*y)*y", "matlab", "cos(x.*y).*y"),
    ],
)
def test_the_wrong_product_is_named(source, claim, syntax, repaired):
    (slip,) = verify.judge(source, claim, syntax=syntax).slips
    assert slip.kind == "product" and f"write {repaired}." in slip.message
    assert ("--syntax matlab" in slip.message) == ("@" in repaired)


@pytest.mark.parametrize("seed", range(3))
def test_a_claim_needs_a_value_at_most_points(seed):
    verdict = verify.judge("norm(x, 1)", "x: exp(log(x)) / x", seed=seed)
    assert not verdict.passed and "has no value at" in str(verdict)
