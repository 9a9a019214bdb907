"""Points where a formula as written overflows or divides by zero, though its derivative exists."""

import numpy as np
import pytest
from generated_modules import formula
from numpy.linalg import LinAlgError

import matcalc

VECTOR, MATRIX, SYMMETRIC = "x: vector[n]", "A: matrix[m, n]", "S: symmetric[n, n]"
EIGH, SVD = "w, V = eigh(S); return ", "U, s, Vt = svd(A); return "
W = np.array([[1.0, 2], [3, 4]])
WEIGHTS = ", W: const[matrix[n, n]]"
E = np.e


def compiled(signature, body, modes=("grad",)):
    return matcalc.compile(formula(signature, body if "return" in body else f"return {body}"), modes=modes)


@pytest.mark.parametrize(
    ("signature", "body", "args", "gradient"),
    [
        (VECTOR, "log(exp(x[0]) + exp(x[1]))", ([0, 1000],), [0, 1]),
        (VECTOR, "sum(log(exp(x) + 2 * exp(-x)))", ([-1000, 1000],), [-1, 1]),
        (VECTOR, "log(mean(exp(x)))", ([1000, 0],), [1, 0]),
        (VECTOR, "sum(log(1 - sigmoid(x)))", ([1000, -1000],), [-1, 0]),
        (VECTOR, "sum(1 / (1 + exp(-x)))", ([1000, -1000],), [0, 0]),
        (VECTOR, "sqrt(dot(x, x))", ([3e200, 4e200],), [0.6, 0.8]),
        (VECTOR, "sum(log(1 - x + 1e-20))", ([1],), [-1e20]),
        (MATRIX, "sum(sqrt(sum(A**2, axis=1)))", ([[0, 0], [3, 4]],), [[0, 0], [0.6, 0.8]]),
        (MATRIX, "log(det(A.T @ A)**2)", (1e100 * np.eye(2),), 4e-100 * np.eye(2)),
        (MATRIX, "sum(svdvals(A)**2)", (np.ones((3, 2)),), 2 * np.ones((3, 2))),
        (MATRIX, 'norm(A, "nuc") + norm(A, 2)', (np.zeros((3, 2)),), np.zeros((3, 2))),
        (MATRIX, SVD + "sum(U @ diag(tanh(s)) @ Vt)", (np.zeros((3, 2)),), np.ones((3, 2))),
        (MATRIX, SVD + "sum(U @ U.T)", (np.eye(3, 2),), [[0, 0], [0, 0], [2, 2]]),
        (SYMMETRIC, EIGH + "w[0] + w[1]", (np.eye(2),), np.eye(2)),
        (SYMMETRIC, EIGH + "((V**2) @ exp(w))[0]", (np.eye(2),), [[E, 0], [0, 0]]),
        (SYMMETRIC, EIGH + "sum(V[0] * exp(w) * V[1])", (np.eye(2),), [[0, E / 2], [E / 2, 0]]),
        (SYMMETRIC, EIGH + "norm(diag(w**-0.5) @ V.T @ ones(n))**2", (np.eye(2),), -np.ones((2, 2))),
        (SYMMETRIC, EIGH + "(V @ diag(softmax(w)) @ V.T)[0, 0]", (np.eye(2),), np.diag([0.25, -0.25])),
        (SYMMETRIC + WEIGHTS, EIGH + "dot(diag(V.T @ W @ V), exp(w))", (np.eye(2), W), E * (W + W.T) / 2),
    ],
)
def test_gradient(signature, body, args, gradient):
    np.testing.assert_allclose(
        compiled(signature, body).f_grad(*args)[0], gradient, rtol=1e-12, atol=1e-14 * np.abs(gradient).max() or 1e-14
    )


@pytest.mark.parametrize(
    ("signature", "body", "argument"),
    [
        (SYMMETRIC, EIGH + "w[1] - w[0]", np.eye(2)),
        (SYMMETRIC, EIGH + "sum(V**4)", np.eye(2)),
        (SYMMETRIC, EIGH + "(V[:, :1] @ V[:, :1].T)[0, 1]", np.eye(2)),
        (MATRIX, "sum(svdvals(A))", np.ones((3, 2))),
        (MATRIX, SVD + "sum(U @ Vt)", np.ones((3, 2))),
        (MATRIX, "Q, R = qr(A); return sum(Q)", np.ones((3, 2))),
        ("A: matrix[n, n]", "tr(inv(A) @ A)", np.zeros((2, 2))),
    ],
)
def test_no_derivative_is_an_error_in_both_modes(signature, body, argument):
    module = compiled(signature, body, ("grad", "jvp"))
    with pytest.raises(LinAlgError):
        module.f_grad(argument)
    with pytest.raises(LinAlgError):
        module.f_jvp((argument,), (np.ones_like(argument),))


def test_a_pullback_refuses_only_the_vectors_that_are_tied():
    _, pullback = matcalc.compile("eigh").eigh_vjp(np.diag([1.0, 1, 3]))
    on_last = np.outer([1.0, 0, 0], [0, 0, 1])
    expected = np.diag([2.0, 2, 0]) + 0.25 * (on_last + on_last.T)
    np.testing.assert_allclose(pullback((np.array([2.0, 2, 0]), on_last))[0], expected, atol=1e-15)
    for cotangent in (np.array([2.0, 1, 0]), on_last), (np.zeros(3), on_last.T):
        with pytest.raises(LinAlgError, match="repeated"):
            pullback(cotangent)


@pytest.mark.parametrize("body", ["norm(x)**3", "norm(x)**4", "sum(abs(x)**3)"])
def test_high_powers_of_a_norm_are_flat_at_zero(body):
    (product,) = compiled(VECTOR, body, ("hvp",)).f_hvp((np.zeros(2),), (np.ones(2),))
    np.testing.assert_array_equal(product, 0)


@pytest.mark.parametrize(
    ("body", "curvature"), [("abs(x) + softplus(-2 * abs(x))", 1), ("(1 + abs(x)) * exp(-abs(x))", -1), ("abs(x)", 0)]
)
def test_a_smooth_function_written_with_abs_has_its_hessian_at_zero(body, curvature):
    module = compiled(VECTOR, f"sum({body})", ("hvp", "hessian"))
    np.testing.assert_allclose(module.f_hessian(np.zeros(2))[0][0], curvature * np.eye(2))
    np.testing.assert_allclose(module.f_hvp((np.zeros(2),), (np.ones(2),))[0], curvature)


@pytest.mark.parametrize(("offset", "dtype"), [(-1e9, np.float32), (1e4, np.float32), (1e17, np.float64)])
def test_log_softmax_keeps_its_digits_under_a_shared_offset(offset, dtype):
    for signature, shape in (VECTOR, (2,)), ("x: matrix[m, n]", (3, 2)):
        module = compiled(signature, "log(softmax(x, axis=-1))", ("value",))
        np.testing.assert_allclose(module.f(np.full(shape, offset, dtype)), -np.log(2), rtol=1e-6)


def slope(f, h=2e-4):
    return (8 * (f(h) - f(-h)) - f(2 * h) + f(-2 * h)) / (12 * h)


SMOOTH = [
    ("sum(B * logm(A))", (4, 4)),
    ("w, V = eigh(A); return tr(B @ V @ diag(tanh(t * w)) @ V.T)", (4, 4)),
    ("w, V = eigh(A); return sum(B * (V @ diag(softmax(w)) @ V.T)) + t * logsumexp(w)", (4, 4)),
    ("w = eigvalsh(A); return t * sum(w[:3]**3) + w[-1]", (4, 4)),
    ("w, V = eigh(A); return t * dot(V[:, -1], B[0])**2 + w[-1] * (V[:, -1] @ B @ V[:, -1])", (4, 4)),
    *((SVD + "t * sum(B * (U @ Vt))", shape) for shape in ((4, 4), (6, 4), (4, 6))),
]


@pytest.mark.parametrize(("body", "shape"), SMOOTH)
def test_second_derivatives_as_the_gap_closes(body, shape):
    rng, is_symmetric = np.random.default_rng(0), "svd" not in body
    kind, sizes = ("spd", "n, n") if is_symmetric else ("matrix", "m, n")
    module = compiled(f"A: {kind}[{sizes}], t: scalar, B: const[matrix[{sizes}]]", body, ("grad", "hvp"))
    left, right = (np.linalg.qr(rng.standard_normal((n, 4)))[0] for n in shape)
    B, step = rng.standard_normal((2, *shape))
    if is_symmetric:
        right, step = left, (step + step.T) / 2
    for gap in 1e-1, 1e-3, 1e-4, 1e-5, 1e-8, 1e-12, 0:
        A = left @ np.diag([2, 2 + gap, 2 + 3 * gap, 5]) @ right.T
        for i, product in enumerate(module.f_hvp((A, 0.4, B), (step, 1.0))):
            expected = slope(lambda h, A=A, i=i: module.f_grad(A + h * step, 0.4 + h, B)[i])
            np.testing.assert_allclose(product, expected, atol=1e-7)


def test_a_second_derivative_that_would_lose_its_digits_is_refused():
    module = compiled(SYMMETRIC, EIGH + "sum(V[:, :2] @ V[:, :2].T)", ("grad", "hvp"))
    S = np.diag([1, 1 + 1e-12, 3])
    assert np.isfinite(module.f_grad(S)[0]).all()
    with pytest.raises(LinAlgError, match="repeated"):
        module.f_hvp((S,), (np.ones((3, 3)),))


def test_cross_entropy_prints_short_and_computes_its_tail():
    loss = "-sum(y * log(sigmoid(z)) + (1 - y) * log(1 - sigmoid(z)))"
    assert "return sigmoid(z) - y\n" in matcalc.derive(loss, wrt="z").render("source")
    (gradient,) = matcalc.compile(loss, wrt="z").f_grad([1.0], [50.0])
    np.testing.assert_allclose(gradient, -np.exp(-50.0))
