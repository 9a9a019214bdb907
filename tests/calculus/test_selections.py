"""What a selection leaves out adds nothing to any derivative, and ties share theirs."""

import numpy as np
import pytest
from generated_modules import build, formula, watch
from untaken import CASES, FLAT, KINKS, assert_derivatives, each

from matcalc.calculus import MODES


@each(CASES + KINKS)
@pytest.mark.filterwarnings("error")
def test_every_mode_is_right_and_silent(case):
    module = build(case.source, modes=MODES)
    for dtype in np.float64, np.float32:
        assert_derivatives(case, module, dtype)


@each(FLAT)
def test_the_flat_side_of_a_maximum_drops_an_infinite_slope(case):
    with np.errstate(divide="ignore", invalid="ignore"):
        assert_derivatives(case, build(case.source, modes=MODES))


@pytest.mark.filterwarnings("error")
def test_each_item_of_a_batch_takes_its_own_branch():
    source = formula("A: matrix[n, n], y: vector[n], seen: mask", "return y @ solve(A, y) if seen else tr(A)")
    A, y = np.array([[[2.0, 0], [0, 4]], [[1, 1], [1, 1]]]), np.array([[2, 4], [np.nan, 1]])
    value, (A_bar, y_bar) = build(source).f_value_and_grad(A, y, [True, False])
    np.testing.assert_allclose(value, [6, 2])
    np.testing.assert_allclose(A_bar, [-np.ones((2, 2)), np.eye(2)])
    np.testing.assert_allclose(y_bar, [[2, 2], [0, 0]])


def test_the_branch_that_is_taken_still_warns_and_raises():
    module = build(formula("A: matrix[n, n], t: scalar", "return tr(inv(A)) if t > 0 else log(t)"))
    with pytest.raises(np.linalg.LinAlgError, match="A is singular"):
        module.f(np.ones((2, 2)), 1.0)
    with pytest.warns(RuntimeWarning):
        assert np.isnan(module.f(np.ones((2, 2)), -1.0))


def test_a_matrix_is_factored_once_for_all_its_branches():
    body = "a = where(seen, y @ solve(S, y), 0); return a + where(seen, logdet(S), 1)"
    module = build(formula("S: spd[n, n], y: vector[n], seen: mask", body), checks=False)
    calls = watch(module)
    module.f_grad(np.eye(3), np.ones(3), True)
    assert calls["_cholesky"] == 1 and not calls["_lu"]


@pytest.mark.filterwarnings("error")
def test_a_kalman_filter_skips_what_is_missing():
    module = build("""
def f(A: matrix[n, n], C: matrix[k, n], Y: const[matrix[N, k]], known: mask[N]):
    x, P, total = zeros(n), eye(n), 0
    for y, seen in zip(Y, known):
        x, P = A @ x, A @ P @ A.T + I
        S, r = C @ P @ C.T + I, y - C @ x
        G = P @ C.T @ inv(S)
        total += r @ solve(S, r) + logdet(S) if seen else 0
        x, P = (x + G @ r, P - G @ C @ P) if seen else (x, P)
    return total
""", modes=["grad"])  # fmt: skip

    def filtered(A, C):
        x, P, total = np.zeros(3), np.eye(3), 0
        for y, seen in zip(Y, known):
            x, P = A @ x, A @ P @ A.T + np.eye(3)
            if seen:
                S, r = C @ P @ C.T + np.eye(2), y - C @ x
                G = P @ C.T @ np.linalg.inv(S)
                total += r @ np.linalg.solve(S, r) + np.log(np.linalg.det(S))
                x, P = x + G @ r, P - G @ C @ P
        return total

    A, C, Y, dA, dC = map(np.random.default_rng(0).standard_normal, [(3, 3), (2, 3), (8, 2), (3, 3), (2, 3)])
    known = np.arange(8) % 3 > 0
    expected = filtered(A + 1e-20j * dA, C + 1e-20j * dC)
    for data in Y, np.where(known[:, None], Y, np.nan):
        value, (A_bar, C_bar) = module.f_value_and_grad(A, C, data, known)
        np.testing.assert_allclose(
            [value, np.vdot(A_bar, dA) + np.vdot(C_bar, dC)], [expected.real, 1e20 * expected.imag]
        )


def test_a_batch_of_masks_meets_one_finite_matrix():
    module = build(formula("X: matrix[N, k], w: vector[k], known: mask[N]", "return sum(where(known, (X @ w)**2, 0))"))
    X, w, known = (
        np.arange(6.0).reshape(3, 2),
        np.array([1.0, -2]),
        np.array([[True, False, True], [False, True, True]]),
    )
    value, (X_bar, w_bar) = module.f_value_and_grad(X, w, known)
    weights = 2 * known.sum(0) * (X @ w)
    np.testing.assert_allclose(
        [*value, *w_bar, *X_bar.flat], [*known @ (X @ w) ** 2, *weights @ X, *np.outer(weights, w).flat]
    )


def test_a_matrix_that_all_steps_share_is_not_factored_for_each():
    body = "s = 0; for y, seen in zip(Y, known):;     s = sin(s) + where(seen, y @ solve(S, y), 0); return s"
    module, shapes = build(formula("S: spd[n, n], Y: matrix[N, n], known: mask[N]", body)), []
    factor = module._cholesky
    module._cholesky = lambda A, *rest, **options: shapes.append(A.shape) or factor(A, *rest, **options)
    module.f_grad(np.eye(2), np.ones((9, 2)), np.arange(9) > 3)
    assert set(shapes) == {(2, 2)} and len(shapes) < 9


@pytest.mark.filterwarnings("error")
def test_a_selection_inside_a_rule_and_a_rule_inside_a_selection():
    rule = "rule g(a: vector[n]) -> (r: vector[n]):\n    r**3 + r = where(a > 0, 5 * sqrt(a), 2 * a)\n"
    module = build(rule + formula("a: vector[n]", "return sum(where(a < 5, g(a), 0))"))
    value, (gradient,) = module.f_value_and_grad([4.0, -1, 0, 9])
    np.testing.assert_allclose([value, *gradient], [1, 1.25 / 13, 0.5, 2, 0])


@pytest.mark.parametrize(
    ("body", "x", "gradient"),
    [
        ("max(x)", [3, 1, 3], [0.5, 0, 0.5]),
        ("min(x)", [1, 1, 1, 1], [0.25] * 4),
        ("max(outer(x, x))", [1, -1, 0], [1, -1, 0]),
        ("sum(maximum(x, 1) + 4 * minimum(2, x))", [0, 1, 2, 3], [4, 4.5, 3, 1]),
        ("sum(clip(x, 0, 1))", [-1, 0, 0.5, 1], [0, 0.5, 1, 0.5]),
        ("max(x[0], x[1], 0)", [2, 2], [0.5, 0.5]),
        ("exp(maximum(x[0], x[1])) + exp(max(x)) + x[0]", [-np.inf, -np.inf], [1, 0]),
        ("sum(maximum(x, 0))", [np.nan, 1], [np.nan, 1]),
        ("max(x)", [np.nan, 1], [np.nan, np.nan]),
    ],
)
def test_ties_share_the_derivative_and_nan_stays(body, x, gradient):
    module = build(formula("x: vector[n]", f"return {body}"))
    with np.errstate(divide="ignore", invalid="ignore"):
        np.testing.assert_allclose(module.f_grad(x)[0], gradient)
        np.testing.assert_allclose(module.f_jvp((x,), (np.arange(len(x)),))[1], np.arange(len(x)) @ gradient)


@pytest.mark.parametrize(("dims", "axis"), [("n", 0), ("n, k", 0), ("n, k", 1)])
def test_chosen_log_weights_are_normalised_over_their_whole_row(dims, axis):
    kind, shape = ("matrix", (4, 3)) if "," in dims else ("vector", (4,))
    text = f"def f(Z: {kind}[{dims}], C: mask[{dims}]):\n    return sum(where(C, log_softmax(Z, axis={axis}), 0))\n"
    Z = np.random.default_rng(0).normal(size=shape)
    value, (gradient,) = build(text, modes=["grad"]).f_value_and_grad(Z, Z > 0)
    weights = np.exp(Z) / np.exp(Z).sum(axis, keepdims=True)
    np.testing.assert_allclose(value, np.log(weights)[Z > 0].sum())
    np.testing.assert_allclose(gradient, (Z > 0) - weights * (Z > 0).sum(axis, keepdims=True), atol=1e-14)
