"""Functions that are made cheaper before they are differentiated. The reference evaluates them as written."""

import numpy as np
import pytest
from generated_modules import arguments, build, formula, watch

import matcalc
from matcalc import calculus, language, planning, verify

WHITE = "W = inv(sqrtm(S))"
PAIR, DATA = "S: spd[n, n], B: spd[n, n]", "X: matrix[m, n], Y: matrix[m, k]"
CHEAPER = [
    (PAIR, f"{WHITE}; return norm(logm(W @ B @ W))**2", "_sqrtm"),
    (PAIR, f"{WHITE}; return norm(logm(2 * W @ B @ W))", "_sqrtm"),
    (PAIR, f"{WHITE}; return eigvalsh(W @ B @ W)[0]", "_sqrtm"),
    (PAIR, f"{WHITE}; return norm(B @ W, 2)", "_sqrtm"),
    (DATA, "return norm(inv(sqrtm(X.T @ X)) @ X.T @ Y @ inv(sqrtm(Y.T @ Y + I)), 'nuc')", "_sqrtm"),
    ("S: spd[n, n]", "return tr(S @ logm(S))", "_divided_differences"),
    ("S: spd[n, n]", "return tr(logm(S) @ S @ S)", "_divided_differences"),
    ("S: symmetric[n, n]", "w, V = eigh(S); return tr(V[:, :2].T @ S @ V[:, :2])", "_gap_divide"),
]
AS_WRITTEN = [
    (PAIR, f"{WHITE}; return eigvalsh(W @ B @ W)[0] + sum(W)"),
    (PAIR, f"{WHITE}; w, V = eigh(W @ B @ W); return w[0] + sum(V[:, 0]**3)"),
    (PAIR, f"{WHITE}; return norm(B @ W @ B, 2)"),
    (PAIR, "return tr(B @ S @ logm(S))"),
]


def assert_as_reference(source, module, **sizes):
    program, args = calculus.program(language.load(source).functions["f"], "grad"), arguments(source, **sizes)
    point = {param.symbol: arg for param, arg in zip(program.function.params, args)}
    wanted = verify.evaluate([*program.values, *program.derivatives], point, sizes, verify.Precise(25))
    value, gradients = module.f_value_and_grad(*args)
    for found, exact in zip([value, *gradients], wanted, strict=True):
        np.testing.assert_allclose(found, np.array(exact, float), atol=1e-11)


@pytest.mark.parametrize(("signature", "body", "spared"), CHEAPER)
def test_equal_with_less_work(signature, body, spared):
    source = formula(signature, body.replace("'", '"'))
    module = build(source, modes=["grad"])
    calls = watch(module)
    assert_as_reference(source, module, m=7, n=4, k=3)
    assert calls[spared] == 0 and calls["_eigh"] + calls["_svd"] == 1


@pytest.mark.parametrize(("signature", "body"), AS_WRITTEN)
def test_nothing_changes_if_the_costly_step_stays(signature, body):
    function = language.load(formula(signature, body)).functions["f"]
    assert planning.cheaper(function) is function


def test_singular_matrix_is_still_refused():
    module = build(formula(DATA, 'return norm(inv(sqrtm(X.T @ X)) @ X.T @ Y, "nuc")'))
    with pytest.raises(np.linalg.LinAlgError, match="X.T @ X"):
        module.f(np.ones((5, 2)), np.eye(5, 3))


def test_repeated_eigenvalues_keep_two_derivatives():
    source = formula(PAIR, f"{WHITE}; return norm(logm(W @ B @ W))**2 + tr(S @ logm(S))")
    module, E, I = build(source, modes=["grad", "hvp"]), np.ones((3, 3)), np.eye(3)
    np.testing.assert_allclose(module.f_grad(I, I), [I, 0 * I], atol=1e-14)
    np.testing.assert_allclose(module.f_hvp((I, I), (E, 0 * E)), [3 * E, -2 * E], atol=1e-13)


@pytest.mark.parametrize("body", ["norm(X @ X.T)**2", "tr(X @ X.T @ Y @ Y.T) / (norm(X @ X.T) * norm(Y @ Y.T))"])
@pytest.mark.parametrize("sizes", [{"m": 30, "n": 2, "k": 3}, {"m": 2, "n": 30, "k": 20}])
def test_norm_takes_the_smaller_gram_matrix(body, sizes):
    source = formula(DATA, f"return {body}")
    module, shapes = build(source, modes=["grad"]), []
    gram = module._gram
    module._gram = lambda X, *args, **options: shapes.append(X.shape[1]) or gram(X, *args, **options)
    assert_as_reference(source, module, **sizes)
    assert 0 < max(shapes) <= 3


def test_norm_of_a_zero_gram_matrix_has_a_zero_subgradient():
    (found,) = build(formula("X: matrix[m, n]", "return norm(X @ X.T)")).f_grad(np.zeros((5, 2)))
    assert np.array_equal(found, np.zeros((5, 2)))


@pytest.mark.parametrize("sizes", [{"n": 12, "k": 2}, {"n": 3, "k": 5}])
@pytest.mark.parametrize("noise", ["s * I", "diag(d)", "1e-9 * s * I"])
@pytest.mark.parametrize("low_rank", ["U @ U.T / s", "U @ inv(K) @ U.T"])
def test_factor_is_pushed_through_the_inverse(low_rank, noise, sizes):
    signature = "U: matrix[n, k], K: spd[k, k], d: positive[n], s: positive"
    source = formula(signature, f"return logdet({noise} + {low_rank})")
    module = build(source, modes=["grad"])
    calls = watch(module)
    assert_as_reference(source, module, **sizes)
    assert sizes["k"] > sizes["n"] or (calls["_woodbury_push"], calls["_woodbury_solve"]) == (1, 0)


def test_derive_says_when_its_cost_is_that_of_another_form():
    def text(body):
        return str(matcalc.derive(formula("S: spd[n, n]", body)))

    assert "equal function" in text("return norm(logm(S))")
    assert "equal function" not in text("return norm(S)")
