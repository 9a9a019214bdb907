"""A diagonal matrix plus a product of low rank, without symmetry, against the dense matrix."""

import functools

import numpy as np
import pytest
from generated_modules import build, formula, watch

N, K = 120, 3
SIGNATURE = "d: vector[n], U: matrix[n, k], V: matrix[n, k], b: vector[n]"
BODIES = [
    "return sum(sin(solve(M, b)))",
    "return sum(sin(U.T @ inv(M))) + sum(cos(inv(M.T) @ V))",
    "return log(abs(det(M))) + b @ b",
    "return det(M) * sum(b)",
    "return logdet(M) + b @ solve(M.T, b)",
    "return tr(inv(M))",
    "return sum(sin(inv(M)))",
]


@functools.cache
def low_rank(body, matrix="diag(d) + U @ V.T"):
    module = build(formula(SIGNATURE, f"M = {matrix}; {body}"), modes=["value", "grad"])
    return module, watch(module)


@functools.cache
def dense(body):
    signature = SIGNATURE + ", Z: const[matrix[n, n]]"
    return build(formula(signature, f"M = diag(d) + U @ V.T + Z; {body}"), modes=["grad"])


def draw(*batch):
    rng = np.random.default_rng(0)
    d = rng.uniform(0.7, 1.4, N) * np.repeat([1, -1], N // 2)
    return [d, rng.normal(size=(*batch, N, K)) / 9, rng.normal(size=(N, K)) / 9, rng.normal(size=N)]


def compare(body, arguments, tolerance=1e-11):
    """Whether the low-rank method was used."""
    module, calls = low_rank(body)
    calls.clear()
    value, gradients = module.f_value_and_grad(*arguments)
    wanted, others = dense(body).f_value_and_grad(*[x.astype(float) for x in arguments], np.zeros((N, N)))
    for found, exact in zip([value, *gradients], [wanted, *others], strict=True):
        assert found.dtype == arguments[0].dtype and found.shape == exact.shape
        assert np.abs(found - exact).max() <= tolerance * np.abs(exact).max()
    assert calls["_low_rank"] == 1
    return calls["_lu_substitute"] == 1 and not (calls["_require_regular"] or calls["_lu_det"] or calls["_lu_slogdet"])


@pytest.mark.parametrize("body", BODIES)
def test_against_the_dense_matrix(body):
    assert compare(body, draw()) and compare(body, draw(2))
    assert compare(body, [x.astype("f") for x in draw()], 1e-3)


@pytest.mark.parametrize("body", BODIES[:4])
@pytest.mark.parametrize("entry", [0, 1e-13, 1e-5])
def test_a_small_diagonal_entry_is_not_divided_by(body, entry):
    d, U, V, b = draw()
    d[0], U[0], V[0] = entry, 1, 1
    assert not compare(body, [d, U, V, b])


@pytest.mark.parametrize("body", BODIES[:3:2])
def test_factors_that_cancel(body):
    d, U, V, b = draw()
    U[:, 1], V[:, 1] = U[:, 0], V[:, 1] - 1e5 * V[:, 0]
    V[:, 0] *= 1e5
    assert compare(body, [d, U, V, b], 1e-8)


@pytest.mark.parametrize("body", [BODIES[2], BODIES[6]])
@pytest.mark.parametrize("factor", [1, 2])
def test_one_large_row_costs_no_digits(body, factor):
    arguments = draw()
    arguments[factor][0] *= 1e9
    value, wanted = low_rank(body)[0].f(*arguments), dense(body).f_value_and_grad(*arguments, np.zeros((N, N)))[0]
    assert value == pytest.approx(wanted, rel=1e-12)


def test_a_singular_sum():
    d, U, V, b = draw()
    U[:, :] = 0
    U[:, 0] = -d * V[:, 0] / (V[:, 0] @ V[:, 0])
    for body in BODIES[0], BODIES[4]:
        with pytest.raises(np.linalg.LinAlgError, match="M is singular"):
            low_rank(body)[0].f(d, U, V, b)
    gradient = low_rank(BODIES[3])[0].f_grad(d, U, V, b)[1]
    wanted = dense(BODIES[3]).f_grad(d, U, V, b, np.zeros((N, N)))[1]
    np.testing.assert_allclose(gradient, wanted, atol=1e-11 * np.abs(wanted).max())


def test_several_terms_and_a_size_at_which_the_sum_would_not_fit():
    module, _ = low_rank("return solve(M, b)", "2 * I - U @ U.T / 3 + outer(b, d) + V @ (U.T @ U) @ V.T")
    rng, n = np.random.default_rng(0), 200_000
    d, U, V, b = (rng.normal(size=shape) / n**0.5 for shape in [n, (n, 2), (n, 2), n])
    x = module.f(d, U, V, b)
    np.testing.assert_allclose(2 * x - U @ (U.T @ x) / 3 + b * (d @ x) + V @ (U.T @ U @ (V.T @ x)), b, atol=1e-15)
