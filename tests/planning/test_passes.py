"""Work that is bound by memory makes few passes over large arrays, and gives the same numbers."""

import numpy as np
import pytest
from generated_modules import build, formula, text, watch

rng = np.random.default_rng(0)


def compiled(signature, body):
    module = build(formula(signature, body), modes=["value", "grad"])
    return module, watch(module)


def test_quadratic_form_forms_no_symmetric_part():
    module, calls = compiled("x: vector[n], A: const[matrix[n, n]]", "return x.T @ A @ x")
    x, A = rng.normal(size=9), rng.normal(size=(9, 9))
    np.testing.assert_allclose(module.f_grad(x, A)[0], (A + A.T) @ x)
    assert calls["gemv"] == 2 and not calls["_sym"]


def test_quotient_of_quadratic_forms_reads_half_of_each_matrix_once():
    signature = "x: vector[n], A: const[symmetric[n, n]], B: const[symmetric[n, n]]"
    module, calls = compiled(signature, "return (x.T @ A @ x) / (x.T @ B @ x)")
    x, A, B = rng.normal(size=9), np.cov(rng.normal(size=(9, 20))), np.eye(9) + 1
    value, (gradient,) = module.f_value_and_grad(x, A, B)
    np.testing.assert_allclose(gradient, 2 * (A - value * B) @ x / (x @ B @ x))
    assert calls["symv"] == 2 and not calls["gemv"]
    np.testing.assert_allclose(module.f_grad(np.stack([x, x]), A, B)[0], [gradient] * 2)


def test_difference_of_stored_matrices_is_still_taken_first():
    module, _ = compiled("A: matrix[n, n], x: vector[n]", "return (A - A.T) @ x")
    A = np.array([[1e20, 2], [1, 1e20]])
    assert module.f(A, np.ones(2)).tolist() == [1, -1]


@pytest.mark.parametrize("dtype", "df")
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize(
    ("first", "second"),
    [((400, 500),) * 2, ((3, 300, 400), (300, 400)), ((9000, 1, 3, 4), (2, 3, 4)), ((40, 50), (90, 40, 50))],
)
def test_sums_are_taken_block_by_block(first, second, order, dtype):
    module, calls = compiled("X: matrix[m, n], Y: matrix[m, n]", "return sum(exp(X) * Y + sin(X))**2 + sum(Y * cos(X))")
    X, Y = (np.array(rng.uniform(size=shape), dtype, order=order) for shape in (first, second))
    total = (np.exp(X) * Y + np.sin(X)).astype(float, order="C").sum((-2, -1))  # pairwise only along memory
    wanted = total**2 + (Y * np.cos(X)).astype(float, order="C").sum((-2, -1))
    value, (_, Y_bar) = module.f_value_and_grad(X, Y)
    for found in value, module.f(X, Y):
        assert found.dtype == dtype and found.shape == wanted.shape
        np.testing.assert_allclose(found, wanted, rtol=100 * np.finfo(dtype).eps)
    assert Y_bar.sum(dtype=float) == pytest.approx((2 * total[..., None, None] * np.exp(X) + np.cos(X)).sum(), 1e-4)
    assert calls["_total"]


@pytest.mark.parametrize(("first", "second"), [((), ()), ((3,), ()), ((), (3,))])
def test_adjoints_of_slices_share_one_array(first, second):
    signature, body = "x: vector[n], y: const[vector[n]]", "return sum(sin(x[1:])) + y[1:] @ x[:-1] + sum(x**2) - x[0]"
    module, _ = compiled(signature, body)
    x, y = rng.normal(size=(*first, 6)), rng.normal(size=(*second, 6))
    wanted = 2 * x + 0 * y
    wanted[..., 1:] += np.cos(x[..., 1:])
    wanted[..., :-1] += y[..., 1:]
    wanted[..., 0] -= 1
    np.testing.assert_allclose(module.f_grad(x, y)[0], wanted.sum(0) if second else wanted)
    assert "_add_embedded(" in text(formula(signature, body), modes=["grad"])


def test_a_batch_of_tiny_matrices_is_laid_out_once():
    module, calls = compiled("A: matrix[n, n], B: matrix[n, n]", "return norm(A @ B - B @ A)**2")
    A, B = rng.normal(size=(2, 500, 3, 3))
    R = A @ B - B @ A
    np.testing.assert_allclose(module.f_grad(A, B)[0], 2 * (R @ B.mT - B.mT @ R), atol=1e-12)
    assert calls["_copy_batch_last"] == 2
