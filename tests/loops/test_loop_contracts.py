"""What a loop costs, and what it says when it fails or is written wrongly."""

import tracemalloc

import numpy as np
import pytest
import sample_programs
from generated_modules import formula, run, watch

import matcalc
import matcalc.verify

RNG = np.random.default_rng(0)


def compiled(signature, body, modes="value, grad"):
    return run(matcalc.generate(formula(signature, body), modes=modes))


def peak(function, *args):
    tracemalloc.start()
    try:
        return function(*args), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_each_step_factors_once_and_a_shared_matrix_is_factored_before_the_loop():
    module = run(matcalc.generate(sample_programs.source("loops", "filtered"), modes="grad"))
    calls = watch(module)
    module.filtered_grad(np.eye(3), np.ones((2, 3)), np.eye(3), np.eye(2), RNG.random((10, 2)))
    assert calls["_lu"] + calls["_cholesky"] == 10
    module = compiled(
        "M: spd[n, n], u: vector[n], steps: size", "for t in range(steps):;     u = sin(solve(M, u)); return u @ u"
    )
    calls = watch(module)
    module.f_grad(np.eye(3), np.ones(3), 10)
    assert calls["_cholesky"] == 1


def test_independent_steps_run_as_one_stack():
    module = compiled("X: matrix[N, n], S: spd[n, n]", "return sum(logdet(S + outer(sin(x), x)) for x in X)")
    calls = watch(module)
    assert module.f(np.zeros((500, 2)), 2 * np.eye(2)) == pytest.approx(500 * np.log(4))
    assert calls["_lu"] == 1


def test_checkpoints_bound_the_memory():
    module = compiled("x: vector[n], steps: size", "for t in range(steps):;     x = x + sin(x) / steps; return sum(x)")
    x = RNG.random(1000)
    saved, all_steps = peak(module.f_grad, x, 2000)
    module._SAVED_ENTRIES = 10**5
    replayed, few_steps = peak(module.f_grad, x, 2000)
    np.testing.assert_array_equal(saved, replayed)
    assert few_steps < all_steps / 5


@pytest.mark.parametrize(
    "line", ["h[t] = h[t - 1] / 2 + y[t]**2", "h[t] = h[t - 2] / 2 + h[t] * y[t]", "h[t // 2] += y[t]"]
)
def test_filling_an_array_does_not_save_it_in_each_step(line):
    module = compiled("y: vector[N]", f"h = y; for t in range(2, N):;     {line}; return h @ h")
    assert peak(module.f_grad, RNG.random(2000))[1] < 2e6
    for y in [3.0], [3.0, 4]:
        value, (gradient,) = module.f_value_and_grad(y)
        assert value == np.dot(y, y) and list(gradient / 2) == y


@pytest.mark.parametrize("function", ["f", "f_grad"])
@pytest.mark.parametrize(
    ("body", "place"),
    [
        ("for M in A:;     x = solve(M, x); return sum(x)", "step 3 of the loop over M"),
        ("for t in range(1, N):;     x = x + logdet(A[t]); return sum(x)", r"step 2 of the loop over t \(t = 3\)"),
        ("for M in A:;     unused = inv(M);     x = 2 * x; return sum(x)", "step 3 of the loop over M"),
        ("return sum(x @ solve(M, x) for M in A)", "step 3 of the loop over M"),
        ("return sum(inv(A) @ x)", "item 3 of the stack"),
    ],
)
def test_an_error_names_its_step(function, body, place):
    A = np.array([np.eye(2)] * 6)
    A[3:5, 0] = 0
    with pytest.raises(np.linalg.LinAlgError, match=f"singular.*, at {place}$"):
        getattr(compiled("A: tensor[N, n, n], x: vector[n]", body), function)(A, np.ones(2))


@pytest.mark.parametrize(
    ("body", "message", "hint"),
    [
        ("for t in range(n):;     y = concat([y, y]); return y", "`y` changes its shape", "full shape"),
        ("for t in range(n):;     z = t * y; return z", "only inside the loop on line 2", "before the loop"),
        ("for t in n:;     y = 2 * y; return y", "an array or a range", "`range(n)`"),
        ("for t in range(0, n, 0):;     y = 2 * y; return y", "not zero", ""),
        ("o = [y]; for t in y:;     o.append(o[-1]); return stack(o)", "still being filled", "a name of its own"),
        ("return stack([y[:t] for t in range(n)])", "changes from step to step", "pad it"),
        ("for v in y:;     v /= 2; return y", "never used", "`A[t]`"),
        ("return grad(sin)(y)", "not a def", ""),
    ],
)
def test_a_bad_loop_gets_a_place_and_a_hint(body, message, hint):
    with pytest.raises(matcalc.MatcalcError, match=r"<source>:\d+:\d+: ") as caught:
        compiled("y: vector[n]", body)
    assert message in caught.value.message and hint in (caught.value.hint or "")


def test_a_gradient_may_stand_in_an_identity():
    source = formula("x: vector[n], b: vector[n]", "return sum(exp(x)) - b @ x")
    source += "rule g(b: vector[n]) -> (x: vector[n]):\n    grad(f)(x, b) = 0\n"
    b = np.array([0.5, 2])
    np.testing.assert_allclose(matcalc.compile(source).g_jvp((b,), (np.ones(2),)), [np.log(b), 1 / b])


@pytest.mark.parametrize("name", ["filtered", "collected", "substituted", "smoothed", "stacked"])
def test_check_passes(name):
    report = matcalc.verify.check(sample_programs.source("loops", name))
    assert report.passed, str(report)


def test_a_second_derivative_at_zero_distance_is_right_or_nan():
    def hessian(body):
        module = compiled(
            "x: vector[n], C: const[matrix[m, n]]", body.replace("K", "(1 + r + r**2 / 3) * exp(-r)"), "hessian"
        )
        with np.errstate(all="ignore"):
            return module.f_hessian(np.zeros(2), np.zeros((1, 2)))[0][0]

    np.testing.assert_allclose(
        hessian("s = 0; for c in C:;     r = norm(x - c);     s += K; return 2 * s"), -2 / 3 * np.eye(2)
    )
    for distance in "norm(x - c)", "sqrt(sum((x - c)**2))":
        assert not np.isfinite(hessian(f"r = stack([{distance} for c in C]); return sum(K)")).all()


LOGISTIC = formula("x: vector[n]", "return sum(relu(x) + log1p(exp(-abs(x))))").replace("f(", "g(")


@pytest.mark.parametrize(
    ("body", "curvature"),
    [
        ("return sum(relu(v) + log1p(exp(-abs(v))) for v in x)", 0.25),
        ("return sum(maximum(-v, 0) + log1p(exp(-abs(v))) for v in x)", 0.25),
        ("for t in range(n):;     x = sin(cos(abs(x)) - 1); return sum(x)", -1),
        ("return sum(cos(sqrt(relu(v * v))) for v in x)", -1),
        ("return x @ grad(g)(x)", 0.5),
    ],
)
def test_a_smooth_function_of_kinks_has_its_curvature(body, curvature):
    module = matcalc.compile(LOGISTIC + formula("x: vector[n]", body), modes="hessian")
    assert module.f_hessian([0.0])[0][0] == pytest.approx(curvature)


def test_a_gradient_at_a_kink_has_its_slope_in_an_identity():
    module = matcalc.compile(LOGISTIC + "rule h(c: vector[n]) -> (x: vector[n]):\n    grad(g)(x) + x = c\n")
    np.testing.assert_allclose(module.h_jvp(([0.5],), ([1.0],)), [[0], [0.8]], atol=1e-12)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_state_that_is_never_reached_adds_nothing():
    step = "a = logsumexp(a[:, None] + A, axis=0)"
    module = compiled(
        "a: vector[k], A: matrix[k, k], steps: size", f"for t in range(steps):;     {step}; return logsumexp(a)"
    )
    a, A = module.f_grad(np.zeros(2), np.array([[0, -np.inf]] * 2), 2)
    np.testing.assert_allclose([a, *A], [[0.5, 0.5], [1.5, 0], [0.5, 0]])


@pytest.mark.filterwarnings("error")
def test_a_soft_minimum_ignores_an_infinite_cost():
    module = compiled("x: vector[n], g: positive", "return -g * logsumexp(-x / g)", "grad, jvp")
    (weights, slope), (finite, expected) = module.f_grad([0, 1, np.inf], 2), module.f_grad([0, 1], 2)
    np.testing.assert_allclose([*weights, slope], [*finite, 0, expected])
    assert module.f_jvp(([0, 1, np.inf], 2), (np.zeros(3), 1))[1] == pytest.approx(expected)
