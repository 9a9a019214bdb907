"""What docs/generated-code.md promises."""

import numpy as np
import pytest
from generated_modules import arguments, build, formula, text
from scipy import sparse

import matcalc
from matcalc import emit
from matcalc.errors import MatcalcError

W = np.array([[1.0, 2.0], [3.0, 4.0]])


def test_results_share_no_memory():
    module = build(formula("A: matrix[n, n], B: matrix[n, n]", "C = A + B; return A, A.T, C, C.T, diag(C), A[0, :]"))
    A, B = W.copy(), W.copy()
    values, pullback = module.f_vjp(A, B)
    cotangents = tuple(np.ones_like(value) for value in values)
    arrays = [
        A,
        B,
        *values,
        *cotangents,
        *pullback(cotangents),
        *pullback(cotangents),
        *module.f_jvp((A, B), (A, B))[1],
    ]
    assert all(array.flags.writeable for array in arrays)
    assert not any(np.shares_memory(x, y) for i, x in enumerate(arrays) for y in arrays[:i])


@pytest.mark.parametrize("body", ["inv(S)", "cholesky(S)", "exp(S)", "expm(S)", "eigh(S)[1]", "solve(S, S @ S + I)"])
def test_pullback_outlives_changes_to_what_it_gave(body):
    source = formula("S: spd[n, n]", "w, V = eigh(S); return V" if "eigh" in body else f"return {body}")
    (S,), cotangent = arguments(source, n=40), np.random.default_rng(0).standard_normal((40, 40))
    value, pullback = build(source).f_vjp(S)
    (first,) = pullback(cotangent)
    wanted = first.copy()
    value[...] = first[...] = np.nan
    assert np.array_equal(pullback(cotangent)[0], wanted)


def test_gradient_raises_where_the_value_does():
    module = build(formula("A: matrix[n, n], x: vector[n]", "return sum(A @ inv(A) @ x)"))
    with pytest.raises(np.linalg.LinAlgError, match="A is singular"):
        module.f_grad(np.ones((2, 2)), np.ones(2))


def test_values_take_the_batch_and_gradients_their_arguments_shapes():
    module = build(formula("A: matrix[n, n], x: vector[n], t: scalar", "return tr(A) + n"))
    value, (A_bar, x_bar, t_bar) = module.f_value_and_grad(np.stack([W, W])[:, None], np.ones((3, 2)), 1.0)
    assert np.array_equal(value, np.full((2, 3), 7.0))
    assert np.array_equal(A_bar, np.broadcast_to(3 * np.eye(2), (2, 1, 2, 2)))
    assert x_bar.shape == (3, 2) and not x_bar.any() and t_bar == 0


def test_sizes_and_constants_keep_float32():
    module = build(formula("x: vector[n]", "return sum(x) / sqrt(n) + log(2) * erf(n) + tanh(n), ones(n) / n, n"))
    assert all(value.dtype == np.float32 for value in module.f(np.ones(3, np.float32)))


def test_no_checks_leaves_out_only_the_checks_of_arguments():
    source = formula("S: spd[n, n]", "return logdet(S)")
    skewed = np.array([[4.0, 1.0], [0.0, 4.0]])
    with pytest.raises(ValueError, match="S is not symmetric"):
        build(source).f(skewed)
    assert np.isfinite(build(source, checks=False).f(skewed))
    with pytest.raises(np.linalg.LinAlgError, match="S is not positive definite"):
        build(source, checks=False).f(-np.eye(2))


def test_lower_storage_ignores_the_upper_triangle():
    module = build(formula("S: symmetric[n, n]", "return sum(S)"), symmetric="lower")
    value, (S_bar,) = module.f_value_and_grad([[1, np.nan], [2, 3]])
    assert value == 8 and np.array_equal(S_bar, [[1, 0], [2, 1]])


def test_index_beyond_the_size():
    with pytest.raises(ValueError, match="3|4"):
        build(formula("x: vector[n]", "return x[3]")).f(np.ones(3))


def test_a_bare_array_is_not_taken_for_a_tuple():
    module = build(formula("x: vector[n]", "return sum(x**2)"))
    with pytest.raises(ValueError, match=r"tangents must be a tuple \(dx,\)"):
        module.f_jvp((np.ones(1),), np.ones((1, 1)))


@pytest.mark.parametrize(("m", "n"), [(2, 5), (5, 2)])
def test_jacobian_of_a_tuple_in_either_mode(m, n):
    source = formula("A: matrix[m, n], x: vector[n]", "return sin(outer(A @ x, A @ x)), sum(x)")
    module, (A, x) = build(source, modes=["jacobian", "jvp"]), arguments(source, m=m, n=n)
    dA, dx = arguments(source, seed=1, m=m, n=n)
    for (by_A, by_x), tangent in zip(module.f_jacobian(A, x), module.f_jvp((A, x), (dA, dx))[1]):
        assert np.allclose(np.tensordot(by_A, dA, 2) + by_x @ dx, tangent)


def test_hessian_blocks_of_a_batch():
    source = formula("S: spd[n, n], x: vector[n], t: scalar", "return t * logdet(S) * sum(solve(S, x)**2)")
    module, (S, x, t) = build(source, modes=["hessian", "hvp"]), arguments(source, n=3)
    steps = arguments(source, seed=1, n=3)
    H = module.f_hessian(S, np.stack([2 * x, x]), t)
    for row, product in zip(H, module.f_hvp((S, x, t), steps)):
        assert np.allclose(sum(np.tensordot(block[1], step, np.ndim(step)) for block, step in zip(row, steps)), product)


def test_sparse_gradient_keeps_the_pattern():
    A = sparse.coo_array(([1.0, 0.0, 2.0, 2.0], ([0, 0, 1, 1], [0, 1, 1, 1])))
    (A_bar, _) = build(formula("A: sparse[n, n], x: vector[n]", "return x @ A @ x")).f_grad(A, np.array([1.0, 2.0]))
    assert isinstance(A_bar, sparse.csr_array) and A_bar.nnz == 3
    assert np.array_equal(A_bar.toarray(), [[1, 2], [0, 4]])


def test_via_is_imported_by_the_module_and_not_by_the_compiler():
    module = build("rule f(A: matrix[n, n]) -> (X: matrix[n, n]):\n    A @ X = I\n    via no_such_module.inverse\n")
    with pytest.raises(ImportError, match="no_such_module"):
        module.f(W)


@pytest.mark.parametrize("options", [{"modes": ["gradient"]}, {"target": "fortran"}])
def test_unknown_options(options):
    with pytest.raises(MatcalcError, match="there is no (mode|target)"):
        matcalc.generate(formula("x: scalar", "return x"), **options)


def test_origin_stays_a_comment():
    code = text(formula("x: scalar", "return x"), origin="coding: latin-1\nraise SystemExit")
    assert code.startswith(emit.MARK) and "raise SystemExit" in code.split("\n")[0] and "coding:" not in code


def test_nested_functions_with_one_parameter_share_no_variables():
    rule = "rule lambert(a: positive) -> (w: scalar):\n    w * exp(w) = a\n"
    module = build(rule + formula("x: positive", "return lambert(x) + lambert(2 * exp(2) * x / exp(1))"))
    value, (slope,) = module.f_value_and_grad(np.e)
    assert value == pytest.approx(3) and slope == pytest.approx((1 / 2 + 2 / 3) / np.e)
