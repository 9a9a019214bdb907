"""Functions along axes, and array literals."""

import numpy as np
import pytest
from array_functions import MAIN, OTHERS, assert_like_numpy, draw, in_numpy, scalar_source, source
from generated_modules import build, formula
from numpy import inf, nan
from numpy.testing import assert_allclose, assert_array_equal

import matcalc
from matcalc import MatcalcError, verify

MODES = ["value", "grad", "hvp"]


@pytest.mark.parametrize("body", [*MAIN, *OTHERS])
def test_values_and_derivatives_are_numpys(body):
    f, (args, more) = build(source(body), modes=["value"]).f, (draw(body, seed) for seed in (0, 1))
    assert_allclose(f(*args), in_numpy(body, args), rtol=1e-12, atol=1e-14, strict=True)
    batch = f(np.float32([args[0], more[0]]), *map(np.float32, args[1:]))
    assert_allclose(batch[1], np.float32(in_numpy(body, [more[0], *args[1:]])), rtol=1e-3, atol=1e-5, strict=True)
    assert_like_numpy(body, build(scalar_source(body), modes=MODES))


@pytest.mark.parametrize("body", MAIN)
def test_every_way_to_a_derivative_agrees(body):
    text, args = scalar_source(body), draw(body)
    assert verify.check(text).passed
    assert "dx" in str(matcalc.explain(text)).replace("dA", "dx") and "bar" in matcalc.derive(text).render("latex")
    wanted = build(text, modes=["grad"]).f_grad(*args)
    printed = build(matcalc.derive(text).render("source"), modes=["value"]).f_grad(*args)
    plain = matcalc.compile(text, plain=True).f_value_and_grad(*args)[1]
    for found in plain, printed if len(args) > 1 else [printed]:
        assert_allclose(np.concatenate(found, None), np.concatenate(wanted, None), rtol=1e-10)


@pytest.mark.parametrize("x", [[2, 0, 5, 3], [0, 2, 0, 3, 4], [0, 0, 0], [0], [3, 0]])
def test_products_with_zeros(x):
    module = build(formula("x: vector[n]", "return prod(x) + sum(cumprod(x))"), modes=["value", "grad", "hessian"])
    x, units = np.array(x, float), np.eye(len(x))

    def f(x):
        return np.prod(x) + np.cumprod(x).sum()

    # Differences of a function that is linear in each entry are exact.
    assert_array_equal(module.f_grad(x)[0], [f(x + u) - f(x) for u in units])
    wanted = [[f(x + u + v) - f(x + u) - f(x + v) + f(x) for u in units] for v in units]
    assert_array_equal(module.f_hessian(x)[0][0], wanted)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("x", [[-900, -899, 0, 900, 901, 3], [-inf, -inf, 1, -inf, 2, 0], [0, 50, 1, 49, 3, 4]])
def test_a_running_logsumexp_is_each_prefix_s(x):
    bodies = "sum(log(cumsum(exp(x)))[2:])", " + ".join(f"logsumexp(x[:{k}])" for k in range(3, 7))
    found, wanted = (build(formula("x: vector[6]", f"return {body}"), modes=MODES) for body in bodies)
    x, v = np.array(x, float), np.arange(6.0)
    assert_allclose(found.f(x), wanted.f(x), rtol=1e-14)
    assert_allclose(found.f_grad(x), wanted.f_grad(x), rtol=1e-12, equal_nan=False)
    assert_allclose(found.f_hvp((x,), (v,)), wanted.f_hvp((x,), (v,)), atol=1e-11, equal_nan=False)


def test_long_scans():
    module = build(formula("x: vector[n]", "return sum(log(cumsum(exp(x))))"), modes=["grad"])
    x = np.random.default_rng(0).standard_normal(200_001)
    wanted = np.exp(x) * np.cumsum(1 / np.cumsum(np.exp(x))[::-1])[::-1]
    assert_allclose(module.f_grad(x)[0], wanted, rtol=1e-10)
    assert_allclose(module.f_grad(np.float32(x))[0], wanted, rtol=2e-3)


@pytest.mark.parametrize("running", ["cumprod(x)", "log(cumsum(exp(x)))"])
def test_a_dropped_end_of_a_scan_adds_nothing(running):
    module = build(formula("x: vector[n]", f"return sum({running}[:2]**2)"), modes=MODES)
    spoilt, clean, v = np.array([1, 2, nan, 3]), np.array([1.0, 2, 0, 0]), np.ones(4)
    with np.errstate(all="ignore"):
        assert_allclose(module.f_grad(spoilt), module.f_grad(clean))
        assert_allclose(module.f_hvp((spoilt,), (v,)), module.f_hvp((clean,), (v,)))


def test_empty_products():
    module = build(formula("x: vector[n]", "return prod(x) + sum(cumprod(x)) + sum(logcumsumexp(x))"), modes=MODES)
    assert module.f(np.zeros(0)) == 1
    assert module.f_grad(np.zeros(0))[0].shape == (0,)


def test_spreads_keep_their_digits_and_have_a_subgradient():
    module = build(formula("x: vector[n]", "return std(x)"), modes=MODES)
    assert_allclose(module.f(1e9 + np.array([1.0, 3])), 1)
    assert_array_equal(module.f_grad(np.ones(4))[0], np.zeros(4))


@pytest.mark.parametrize("order", ["1.5", "3", "4", "300", "p"])
def test_p_norms_stay_in_range_and_are_flat_at_zero(order):
    text = formula("X: matrix[m, n], p: const[scalar]", f"return sum(norm(X, {order}, axis=1)) + norm(X[0], {order})")
    module, x, p = build(text, modes=["value", "grad"]), np.array([3.0, 0, -4]), float(order.replace("p", "2.5"))
    length = np.linalg.norm(x, p)
    slope = np.sign(x) * (abs(x) / length) ** (p - 1)
    X = np.outer([1e200, 1e-200, 0], x)
    assert_allclose(module.f(X, p), 2e200 * length, rtol=1e-13)
    assert_allclose(module.f_grad(X, p)[0], np.outer([2, 1, 0], slope), rtol=1e-12)


@pytest.mark.parametrize("n", [1, 2, 50])
def test_a_grid_of_any_size_has_exact_ends(n):
    found = build(formula("x: vector[n]", "return x * linspace(0.1, 0.7, n)"), modes=["value"]).f(np.ones(n))
    assert_allclose(found, np.linspace(0.1, 0.7, n))
    assert found[0] == 0.1 and found[-1] == (0.7 if n > 1 else 0.1)


def test_a_running_logsumexp_is_found_through_indices():
    module = build(formula("x: vector[n], i: index[n]", "return log(cumsum(exp(x)[i])[::-1])"), modes=["value"])
    assert_allclose(module.f(np.array([900.0, -900]), [1, 0]), [900, -900])


def test_the_adjugate_of_a_singular_matrix():
    module = build(formula("A: matrix[n, n]", "return adj(A)[0, 1]"), modes=["value", "grad"])
    assert_allclose(module.f(np.array([[1.0, 2], [2, 4]])), -2)
    assert_allclose(module.f_grad(np.array([[1.0, 2], [2, 4]]))[0], [[0, -1], [0, 0]], atol=1e-14)


def test_a_named_list_is_an_array_or_parts():
    body = "R = [[t, 1], [2, 3]]; parts = [R[0], -R[:, 1]]; a, b = R.T @ [1, t]; return concat(parts), [a, b][::-1]"
    found = build(formula("t: scalar", body), modes=["value"]).f(5.0)
    assert [list(x) for x in found] == [[5, 1, -1, -3], [16, 15]]


def test_infinity():
    text = formula("x: vector[n]", "return sum(logaddexp(x, -inf)) + logsumexp([x[0], -inf])")
    for plain in False, True:
        value, (gradient,) = matcalc.compile(text, plain=plain).f_value_and_grad(np.array([1.0, 2]))
        assert value == 4 and list(gradient) == [2, 1]


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("[x, x[0]]", "one shape"),
        ("[] * 2", "a number or an array"),
        ("stack([x, A])", "one shape"),
        ("stack([x, x], axis=2)", "no axis 2"),
        ("cross(x, x)", "length 3"),
        ("diff(x, -1)", "an order"),
        ("var(x[:1], ddof=1)", "too few entries"),
        ("roll(A, (1, 2, 3), (0, 1))", "one shift for each axis"),
        ("norm(x, 0.5)", "not available"),
        ("norm(A, 3)", "not available"),
        ("adj(A)", "square"),
        ("linear_scan(x, x)", "less one row"),
    ],
)
def test_faults(body, message):
    with pytest.raises(MatcalcError, match=message) as caught:
        matcalc.generate(formula("x: vector[n], A: matrix[m, n]", f"return {body}"))
    assert caught.value.place and caught.value.hint


OWN_NAMES = """
rule cosh(a: scalar) -> (y: scalar):
    y**3 + y = a

def var(inf: vector[n]):
    return sum(inf**3)

def f(tan: vector[n], inf: scalar, prod: scalar):
    std = var(tan) * inf
    return std * cosh(prod) + sinh(inf)
"""


def test_a_file_s_own_names_hide_the_built_in_ones():
    args = np.array([1.0, 2]), 0.5, 2.0
    wanted = [1.5, 6, 9 + np.cosh(0.5), 4.5 / 4]
    assert_allclose(np.hstack(build(OWN_NAMES, modes=["grad"]).f_grad(*args)), wanted)
    printed = matcalc.derive(OWN_NAMES).render("source")
    assert "def f_grad(tan: vector[n], inf: scalar, prod: scalar)" in printed
    assert_allclose(np.hstack(build(printed, modes=["value"]).f_grad(*args)), wanted)
