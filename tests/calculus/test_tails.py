"""Values and both derivatives keep their digits where a formula as written would not."""

import numpy as np
import pytest
from generated_modules import build, formula
from numpy import inf, nan
from tails import FUNCTIONS, SPELLINGS, assert_keeps_digits, each

import matcalc

MODES = ["value", "grad", "hvp"]


@pytest.mark.parametrize(**each([*FUNCTIONS, *SPELLINGS]))
def test_digits(case):
    module = build(case.source, modes=MODES)
    for dtype in np.float64, np.float32:
        assert_keeps_digits(case, module, dtype)


@pytest.mark.filterwarnings("error")
def test_impossible_events_add_nothing():
    module = build(formula("x: vector[3]", "return logaddexp(logaddexp(x[0], x[1]), x[2])"), modes=MODES)
    x = np.array([-inf, -inf, 2])
    assert module.f(x) == 2
    np.testing.assert_array_equal(module.f_grad(x)[0], [0, 0, 1])
    np.testing.assert_array_equal(module.f_hvp((x,), (np.ones(3),))[0], [0, 0, 0])


@pytest.mark.parametrize(
    ("body", "curvature"),
    [("r", nan), ("r**2", 2), ("cos(r)", -1), ("(1 + r + r**2 / 3) * exp(-r)", -1 / 3)],
)
def test_hypot_is_a_norm_at_zero(body, curvature):
    module = build(formula("x: vector[2]", f"r = hypot(x[0], x[1]); return {body}"), modes=["grad", "hessian"])
    np.testing.assert_array_equal(module.f_grad(np.zeros(2))[0], [0, 0])
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(module.f_hessian(np.zeros(2))[0][0], curvature * np.eye(2))


def test_a_hypotenuse_that_stays_zero_is_no_kink():
    gaps = "a = x[:, None] - x; b = y[:, None] - y"
    modules = [
        build(formula("x: vector[n], y: vector[n]", f"{gaps}; return sum(exp(-{r}))"), modes=["hvp"])
        for r in ("hypot(a, b)", "sqrt(a**2 + b**2)")
    ]
    at, along = map(tuple, np.random.default_rng(0).standard_normal((2, 2, 3)))
    np.testing.assert_allclose(*(module.f_hvp(at, along) for module in modules), equal_nan=False)


@pytest.mark.parametrize("name", ["arcsin", "arccos", "arctanh", "log2", "log1mexp"])
def test_a_dropped_entry_may_be_outside_the_domain(name):
    module = build(formula("x: vector[n]", f"return sum({name}(x)[:1])"), modes=["grad"])
    with np.errstate(all="ignore"):
        assert list(module.f_grad(np.array([0.5, 0, 1, -1, 2, -2]))[0][1:]) == [0] * 5


def test_a_tail_is_found_through_a_subscript():
    body = "p = 0.5 * (1 + erf(x / sqrt(2))); return log(1 - p[i]), log(1 - exp(-x)[0]), log(1 - ndtr(x)[1:])"
    found = build(formula("x: vector[n], i: index[m]", body), modes=["value"]).f(np.array([1e-20, 40]), [1])
    np.testing.assert_allclose(np.hstack(found), [-804.6084420137538, np.log(1e-20), -804.6084420137538], rtol=1e-13)


def test_numbers_and_sizes_are_operands_too():
    body = "return x * (arcsin(1 / n) + hypot(n, 4) + logaddexp(n, 0) + ndtr(n) + arctan2(1, n) + log2(n))"
    wanted = np.arcsin(1 / 3) + 5 + np.logaddexp(3, 0) + 0.9986501019683699 + np.arctan2(1, 3) + np.log2(3)
    found = matcalc.compile(formula("x: vector[n]", body), modes=["value"]).f(np.ones(3, np.float32))
    np.testing.assert_allclose(found, np.full(3, wanted, np.float32), rtol=1e-6, strict=True)
