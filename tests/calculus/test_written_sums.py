"""Sums are added as their author wrote them, and a domain is the same in every mode."""

import itertools

import numpy as np
import pytest
import scipy.sparse
from generated_modules import formula
from numpy.linalg import LinAlgError

import matcalc

BIG = 1.7e18
SHAPES = {"scalar": (), "vector[n]": (3,), "matrix[n, n]": (3, 3)}


@pytest.mark.parametrize("kind", SHAPES)
@pytest.mark.parametrize("body", ["({} - {}) + {}", "{2} - ({1} - {0})", "{} + -{} + {}", "(2 * {} - 2 * {}) + {}"])
def test_no_choice_of_names_changes_a_sum(kind, body):
    for names in itertools.permutations("abc"):
        source = formula(", ".join(f"{name}: {kind}" for name in names), "return " + body.format(*names))
        found = matcalc.compile(source, modes=["value"]).f(*(np.full(SHAPES[kind], x) for x in (BIG, BIG, 100.0)))
        np.testing.assert_array_equal(found, 100)


T, ONES = np.full((2, 2), BIG), np.ones((2, 2))


@pytest.mark.parametrize(
    ("body", "value"),
    [
        ("tr(A - B + C)", 2),
        ("tr(A * I - B * I) + tr((A - B) + C)", 2),
        ("sum(diag((A - B) + C))", 2),
        ("sum((A - t) + C)", 4),
        ("sum(C * (A - t + 1))", 4),
        ("sum(D - s * E)", 1),
        ("tr(D - s * E)", 1),
        ("sum(C * (D[0][:, None] - E[0]))", 0),
        ("sum((A @ C - B @ C) + C)", 4),
        ("sum((A @ C[0] - 2 * B[0]) + C[0])", 2),
        ("sum(log1p(A - B))", 0),
        ("sum(log(1 - C + 1e-30))", 4 * np.log(1e-30)),
    ],
)
def test_differences_come_first(body, value):
    signature = ", ".join(f"{name}: matrix[n, n]" for name in "ABCDE") + ", t: scalar, s: scalar"
    D, E = np.array([[BIG, BIG], [0, 3]]), np.array([[BIG, BIG], [0, 2]])
    found = matcalc.compile(formula(signature, f"return {body}"), modes=["value"]).f(T, T, ONES, D, E, BIG, 1.0)
    np.testing.assert_allclose(found, value)


@pytest.mark.parametrize("body", ["0.5 * sum((x - a)**2) + z @ x", "sum(log1p(x - a))", "sum(exp((x - a) + (z - 1)))"])
def test_a_gradient_keeps_the_difference(body):
    module = matcalc.compile(formula("x: vector[n], a: const[vector[n]], z: const[vector[n]]", f"return {body}"))
    np.testing.assert_array_equal(module.f_grad([BIG], [BIG], [1.0])[0], 1)


def test_an_identity_is_solved_as_written():
    rule = "rule since(t: scalar, t0: scalar, a: scalar) -> (y: scalar):\n    y + y**3 = (t - t0) + a\n"
    np.testing.assert_allclose(matcalc.compile(rule).since(BIG, BIG, 2.0), 1)


def call(module, mode, args):
    if mode in ("jvp", "hvp"):
        return getattr(module, f"f_{mode}")(args, args)
    return getattr(module, "f" if mode == "value" else f"f_{mode}")(*args)


INDEFINITE = np.array([[1.0, 3], [3, 1]])


@pytest.mark.parametrize(
    ("kind", "body"),
    [
        ("matrix", "logdet(A)"),
        ("matrix", "log(det(A))"),
        ("matrix", "logdet(A) - logdet(A) + tr(A)"),
        ("spd", "logdet(A) + x @ x"),
        ("symmetric", "L = cholesky(A); return x @ L @ L.T @ x"),
        ("symmetric", "L = cholesky(A); return tr(inv(L @ L.T))"),
        ("symmetric", "R = sqrtm(A); return tr(R @ R)"),
        ("symmetric", "tr(logm(A))"),
        ("matrix", "v: positive[n] = -x; return sum(v)"),
        ("matrix", "0 * sum(sylvester(A, -A, A)) + tr(A)"),
    ],
)
def test_what_raises_in_one_mode_raises_in_all(kind, body):
    modes = ["value", "grad", "jvp", "vjp", "hvp", "hessian", "jacobian"]
    source = formula(f"A: {kind}[n, n], x: vector[n]", body if "return" in body else f"return {body}")
    module = matcalc.compile(source, modes=modes)
    for mode in modes:
        with pytest.raises((LinAlgError, ValueError)):
            call(module, mode, (INDEFINITE, np.ones(2)))


def test_a_sparse_program_chooses_its_order_at_run_time():
    signature = "c: positive[m], G: const[sparse[m, n]], F: matrix[n, k]"
    module = matcalc.compile(formula(signature, "return sum(solve(G.T @ diag(c) @ G, F)**2)"))
    c_bar, F_bar = module.f_grad([1.0, 2], scipy.sparse.eye_array(2), [[1.0], [2]])
    np.testing.assert_allclose(c_bar, [-2, -1])
    np.testing.assert_allclose(F_bar, [[2], [1]])
