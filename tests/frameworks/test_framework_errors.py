"""Outside the domain: an exception where values are known, NaN where they are traced."""

import numpy as np
import pytest
from framework_drivers import TARGETS, assert_close, compiled, driver, formula, leaves, skip_if_slow
from numpy.linalg import LinAlgError

GOOD = np.array([[2.0, 0.5], [0.5, 1.0]])
SINGULAR = np.outer([0.1, 0.3], [0.1, 0.3])
ROOT = "rule f(A: matrix[n, n]) -> (x: scalar):\n    x**2 = tr(A)\n    start x = 1\n"
LEGACY = "rule f(A: spd[n, n]) -> (L: lower[n, n]):\n    L @ L.T = A\n    via numpy.linalg.cholesky\n"
CASES = {
    "is not symmetric": (ValueError, formula("A: symmetric[n, n]", "return tr(A)"), np.triu(GOOD)),
    "must be positive": (ValueError, formula("A: matrix[n, n]", "t: positive = tr(A); return t"), -GOOD),
    "not positive definite to": (LinAlgError, formula("A: spd[n, n]", "return logdet(A)"), SINGULAR),
    "singular to working": (LinAlgError, formula("A: matrix[n, n]", "return inv(A)"), SINGULAR),
    "negative determinant": (LinAlgError, formula("A: matrix[n, n]", "return logdet(A)"), GOOD[::-1]),
    "repeated eigenvalue": (LinAlgError, formula("A: symmetric[n, n]", "w, V = eigh(A); return V[0, 0]**2"), np.eye(2)),
    "rank deficient": (LinAlgError, formula("A: matrix[n, n]", "return pinv(A)"), SINGULAR),
    "negative eigenvalue": (LinAlgError, formula("A: matrix[n, n]", "return sqrtm(A)"), -GOOD),
    "did not converge": (LinAlgError, ROOT, -GOOD),
    "not positive definite": (LinAlgError, LEGACY, -GOOD),
}


@pytest.fixture(params=TARGETS)
def fw(request):
    return driver(request.param)


def total(fw, source):
    return lambda A: compiled(source, fw.name).f(A).sum()


@pytest.mark.parametrize("message", CASES)
def test_a_failure_raises_or_spoils_its_own_item(fw, message):
    error, source, bad = CASES[message]
    skip_if_slow(fw, message not in ("repeated eigenvalue", "not positive definite"))
    f = total(fw, source)
    with pytest.raises(error, match=message):
        fw.grad(f)(fw.array(bad))
    found = fw.jit(fw.vmap(lambda A: (fw.grad(f)(A), fw.jvp(f, (A,), (A,))[1])))(fw.array(np.stack([GOOD, bad])))
    for sound, spoiled in leaves(found):
        assert np.isfinite(sound).all()
        assert np.isnan(spoiled).all()


def test_a_traced_failure_spoils_every_value(fw):
    f = compiled(formula("A: spd[n, n]", "return tr(A), cholesky(A)"), fw.name).f
    for sound, spoiled in leaves(fw.jit(fw.vmap(f))(fw.array(np.stack([GOOD, -GOOD])))):
        assert np.isfinite(sound).all()
        assert np.isnan(spoiled).all()


def test_a_value_that_is_nan_has_no_finite_derivative(fw):
    f, x = compiled(formula("x: vector[n]", "return log(x)"), fw.name).f, fw.array([-1.0, 2.0])
    for jacobian in fw.jacfwd, fw.jacrev:
        np.testing.assert_array_equal(leaves(fw.jit(jacobian(f))(x))[0].diagonal(), [np.nan, 0.5])


def test_bad_arguments_are_named(fw):
    f = compiled(formula("A: matrix[n, n], x: vector[n]", "return A @ x"), fw.name).f
    with pytest.raises(ValueError, match="x has shape .* but is declared"):
        f(fw.array(GOOD), fw.array(np.ones(3)))
    with pytest.raises(TypeError, match="A must be a dense array of real numbers"):
        f(fw.array(GOOD + 0j), fw.array(np.ones(2)))
    assert_close(f(GOOD, [1, 0]), GOOD[:, 0])


def test_a_const_argument_has_no_derivative(fw):
    f, x = compiled(formula("x: vector[n], c: const[vector[n]]", "return dot(x, c)"), fw.name).f, fw.array(GOOD[0])
    for transform in fw.jacrev, fw.jacfwd:
        with pytest.raises(TypeError, match="c is const"):
            transform(lambda x: f(x, x))(x)
        assert_close(transform(lambda x: f(x, fw.stop(x)))(x), x)


def test_users_names_do_not_hide_the_modules_own(fw):
    source = "def xp(xp_vjp: vector[n], _operation: scalar):\n    return sum(exp(xp_vjp)) * _operation\n"
    assert_close(fw.grad(compiled(source, fw.name).xp)(fw.array(GOOD[0]), 2.0), 2 * np.exp(GOOD[0]))


def test_torch_notices_what_changes_in_place():
    torch = driver("torch").lib
    f = compiled(formula("A: matrix[n, n]", "return inv(A)"), "torch").f
    A = torch.tensor(GOOD, requires_grad=True)
    f(A).mul_(2).sum().backward()
    assert_close(A.grad, torch.func.grad(lambda A: 2 * A.inverse().sum())(A))
    B = A.clone()
    value = f(B)
    B += 1
    with pytest.raises(RuntimeError, match="modified by an inplace operation"):
        value.sum().backward()


def test_torch_differentiates_its_own_backward_pass():
    torch = driver("torch").lib
    f = compiled(formula("A: spd[n, n]", "return cholesky(A), logdet(A)"), "torch").f
    assert torch.autograd.gradgradcheck(f, [torch.tensor(GOOD, requires_grad=True)], check_fwd_over_rev=True)


def test_torch_stays_on_its_device():
    torch = driver("torch").lib
    source = formula("A: spd[n, n], t: scalar", "w, V = eigh(A); return logdet(A + eye(n)) + t * sum(tril(V)) + w[0]")
    A = torch.empty(3, 3, device="meta", requires_grad=True)
    assert torch.autograd.grad(compiled(source, "torch").f(A, 2.0), A)[0].is_meta
