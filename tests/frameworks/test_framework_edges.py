"""Badly scaled arguments, and derivatives at and near kinks and singular matrices."""

import numpy as np
import pytest
from framework_drivers import TARGETS, compiled, driver, formula, leaves, skip_if_slow

DET_HESSIAN = np.einsum("ik,jl->ijkl", [[0, 1], [-1, 0]], [[0, 1], [-1, 0]])
ORDERS = [("jacfwd", "jacrev"), ("jacrev", "jacrev"), ("jacfwd", "jacfwd"), ("jacrev", "jacfwd")]


@pytest.fixture(params=TARGETS)
def fw(request):
    return driver(request.param)


def hessian(fw, source, x, order=ORDERS[0]):
    outer, inner = (getattr(fw, name) for name in order)
    return leaves(fw.jit(outer(inner(compiled(source, fw.name).f)))(fw.array(x)))[0]


@pytest.mark.parametrize(("kind", "large"), [("spd", 1e3), ("spd", 1e20), ("symmetric", 1e5)])
def test_a_large_entry_does_not_hide_asymmetry(fw, kind, large):
    f = fw.jit(fw.vmap(compiled(formula(f"K: {kind}[n, n]", "return tr(K)"), fw.name).f))
    K = np.array([[[large, 0, 0], [0, 1, 0.9], [0, below, 1]] for below in (0.9 + 1e-6, -0.9)])
    np.testing.assert_allclose(leaves(f(fw.array(K)))[0], [large + 2, np.nan])


def test_a_step_from_a_zero_entry_is_still_symmetric(fw):
    f = fw.jit(compiled(formula("K: symmetric[n, n]", "return sum(K)"), fw.name).f)
    assert float(f(fw.array([[0, 1, 1e-6], [1, 0, 0], [0, 0, 0]]))) == pytest.approx(2 + 1e-6)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("gap", [1, 1e-6, 0])
def test_the_hessian_of_det_near_a_singular_matrix(fw, order, gap):
    skip_if_slow(fw, (order, gap) != (ORDERS[0], 1e-6))
    A = np.float32([[0.3, 0.7], [0.3, 0.7 + gap]])
    np.testing.assert_allclose(hessian(fw, "det(A)", A, order), DET_HESSIAN, atol=1e-5)


def test_the_hessian_of_a_function_of_det_at_a_singular_matrix(fw):
    skip_if_slow(fw)
    cofactors = np.array([[6.0, -3], [-2, 1]])
    expected = DET_HESSIAN + np.multiply.outer(cofactors, cofactors)
    np.testing.assert_allclose(hessian(fw, "exp(det(A))", [[1.0, 2], [3, 6]]), expected, atol=1e-12)


def test_the_hessian_of_det_near_a_semidefinite_matrix(fw):
    skip_if_slow(fw)
    found = hessian(fw, formula("A: spd[n, n]", "return det(A)"), np.float32([[0.3, 0.3], [0.3, 0.30001]]))
    np.testing.assert_allclose(found, (DET_HESSIAN + DET_HESSIAN.swapaxes(0, 1)) / 2, atol=1e-5)


def test_the_third_derivative_of_det_is_refused(fw):
    skip_if_slow(fw)
    module = compiled("det(A)", fw.name)
    for mode in fw.jacfwd, fw.jacrev:
        for first in mode(module.f), module.f_grad:
            with pytest.raises(NotImplementedError, match="gradient of a determinant"):
                fw.jit(mode(mode(first)))(fw.array(np.eye(3)))


@pytest.mark.parametrize("order", ORDERS[:2])
def test_the_hessian_of_a_norm_at_zero(fw, order):
    skip_if_slow(fw, order != ORDERS[0])
    assert np.isnan(hessian(fw, "norm(x)", np.zeros(2), order)).all()
    assert np.isnan(hessian(fw, "sum(sqrt(sum(X**2, axis=1)))", np.zeros((1, 2)), order)).all()
    np.testing.assert_array_equal(hessian(fw, "norm(x)**3", np.zeros(2), order), np.zeros((2, 2)))
    np.testing.assert_allclose(hessian(fw, "norm(x)", [2.0, 0], order), [[0, 0], [0, 0.5]], atol=1e-15)


def test_the_explicit_gradient_is_nan_where_the_value_is(fw):
    f_grad = compiled(formula("x: vector[n], t: scalar", "return sum(log(x)) + t"), fw.name).f_grad
    x_bar, t_bar = leaves(fw.jit(f_grad)(fw.array([[1.0, 2], [-1, 2]]), fw.array(1.0)))
    np.testing.assert_array_equal(x_bar, [[1, 0.5], [np.nan, np.nan]])
    assert t_bar.shape == () and np.isnan(t_bar)


def test_a_large_row_of_a_low_rank_term(fw):
    body = "P = inv(diag(d) + U @ U.T); return diag(P), P"
    f = compiled(formula("d: positive[n], U: matrix[n, k]", body), fw.name).f
    U = np.zeros((300, 2))
    U[3, 0], U[8, 1] = 1e7, 1e5
    diagonal, inverse = leaves(fw.jit(f)(fw.array(np.ones(300)), fw.array(U)))
    np.testing.assert_allclose([diagonal, inverse.diagonal()], [1 / (1 + (U**2).sum(1))] * 2, rtol=1e-13)
