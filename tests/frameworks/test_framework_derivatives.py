"""Exported operations against finite differences, the frameworks' own rules and the NumPy target."""

import numpy as np
import pytest
from framework_drivers import (
    TARGETS,
    assert_close,
    compare_with_numpy,
    compiled,
    dense_samples,
    driver,
    formula,
    leaves,
    of_active,
    point,
    skip_if_slow,
)

SAMPLES = dense_samples()
QUICK = "gaussian subspace bordered eliminate soft_projector regression propagator principal_root reaction steady_state"
GP = formula("K: spd[n, n], y: vector[n]", "return 0.5 * y.T @ inv(K) @ y + 0.5 * logdet(K)")
MORE = "volumes factor_model shrink coupling bures regulator special tensor_statistics filter_response orthogonalize"


@pytest.fixture(params=TARGETS)
def fw(request):
    return driver(request.param)


@pytest.mark.parametrize("name", QUICK.split())
def test_both_modes_agree_with_numpy(fw, name):
    skip_if_slow(fw, name not in ("eliminate", "soft_projector", "principal_root"))
    compare_with_numpy(fw, SAMPLES[name], name, *point(SAMPLES[name], name))


@pytest.mark.parametrize("name", ["gaussian", "reaction", "steady_state", *MORE.split()])
def test_batches_in_float32(name):
    params, args = point(SAMPLES[name], name, batch=(2, 3))
    args = [x[index].astype(np.float32) for x, index in zip(args, [(slice(2), slice(1)), 0, (0, 0), ...] * 2)]
    compare_with_numpy(driver("torch"), SAMPLES[name], name, params, args, 2e-3)


@pytest.mark.parametrize("name", ["gaussian", "subspace", "substitutions"])
def test_the_frameworks_own_check_passes_on_structured_arguments(fw, name):
    skip_if_slow(fw, name != "subspace")
    params, args = point(SAMPLES[name], name)
    fw.check(*of_active(getattr(compiled(SAMPLES[name], fw.name), name), params, list(map(fw.array, args))))


@pytest.mark.parametrize("options", [{"symmetric": "lower"}, {"checks": False}])
def test_options_keep_the_derivatives_right(fw, options):
    skip_if_slow(fw)
    fw.check(compiled(GP, fw.name, **options).f, list(map(fw.array, point(GP, "f")[1])))


def test_float32_is_not_widened_by_a_python_number(fw):
    source = formula("S: spd[n, n], t: positive", "return logdet(S + t * I)")
    S, f = fw.array(2 * np.eye(3, dtype=np.float32)), compiled(source, fw.name).f
    gradient = fw.jit(fw.grad(f))(S, 2.0)
    assert gradient.dtype == S.dtype
    assert_close(gradient, np.eye(3) / 4, 1e-6)


def native_gp(xp):
    def f(K, y):
        K = (K + K.mT) / 2
        return 0.5 * y @ xp.linalg.inv(K) @ y + 0.5 * xp.linalg.slogdet(K)[1]

    return f


def test_composes_with_a_model_and_vmap_in_any_order(fw):
    skip_if_slow(fw)
    K, y = map(fw.array, point(GP, "f", batch=(3,), n=4)[1])

    def results(f):
        def model(scale, K, y):
            return fw.xp.sin(f(fw.xp.exp(scale) * K, y))

        inside = fw.vmap(fw.grad(model, (0, 1, 2)), (None, 0, None))(y[0, 0], K, y[0])
        outside = fw.grad(lambda *x: fw.vmap(model, (None, None, 1))(*x).sum(), (0, 1, 2))(y[0, 0], K[0], y.T)
        return inside, outside, fw.jacfwd(fw.vmap(f), 1)(K, y)

    assert_close(fw.jit(lambda: results(compiled(GP, fw.name).f))(), fw.jit(lambda: results(native_gp(fw.xp)))())


@pytest.mark.parametrize("name", ["reaction", "steady_state"])
def test_solvers_run_under_vmap(fw, name):
    A, b = point(SAMPLES[name], name, batch=(3,))[1]
    f = getattr(compiled(SAMPLES[name], fw.name), name)
    found = fw.jit(fw.vmap(fw.grad(lambda A, b: f(A, b).sum(), (0, 1))))(fw.array(A), fw.array(b))
    assert_close(found, getattr(compiled(SAMPLES[name], "numpy"), f"{name}_vjp")(A, b)[1](np.ones_like(b)))


def test_the_backward_pass_reuses_the_factorization(fw, monkeypatch):
    module, calls = compiled(GP, fw.name), []
    scope = module.f.func.__globals__
    monkeypatch.setitem(scope, "_potrf", lambda A, factor=scope["_potrf"]: calls.append(A) or factor(A))
    monkeypatch.setitem(scope, "f_jvp", None)
    args = list(map(fw.array, point(GP, "f", batch=(2,))[1]))
    fw.jit(fw.vmap(fw.grad(module.f)))(*args)
    assert len(calls) == 1


@pytest.mark.parametrize("inner", ["jacfwd", "jacrev", "explicit"])
@pytest.mark.parametrize("outer", ["jacfwd", "jacrev"])
def test_second_derivatives_are_right_in_every_order(fw, outer, inner):
    skip_if_slow(fw, (outer, inner) != ("jacfwd", "jacrev"))
    K, y = map(fw.array, point(GP, "f", n=2)[1])
    module = compiled(GP, fw.name)
    expected = compiled(GP, "numpy", modes="hessian").f_hessian(*leaves((K, y)))
    first = module.f_grad if inner == "explicit" else getattr(fw, inner)(module.f, (0, 1))
    assert_close(fw.jit(getattr(fw, outer)(first, (0, 1)))(K, y), expected)


@pytest.mark.parametrize("name", ["free_energy", "lambert", "steady_state"])
def test_second_derivatives_through_spectra_and_solvers_are_refused(fw, name):
    f, args = getattr(compiled(SAMPLES[name], fw.name), name), list(map(fw.array, point(SAMPLES[name], name)[1]))
    for outer in fw.jacfwd, fw.jacrev:
        for inner in fw.jacfwd, fw.jacrev:
            with pytest.raises(NotImplementedError, match="cannot differentiate twice"):
                fw.jit(outer(inner(f)))(*args)


def test_the_explicit_modes_agree_with_numpy(fw):
    skip_if_slow(fw)
    source = formula("S: symmetric[n, n], x: vector[n]", "w, V = eigh(S); return dot(V[:, -1], x)**2 + w[::-1][1]")
    args, modes = tuple(point(source, "f", n=3)[1]), ("grad", "hvp", "hessian", "jacobian")

    def results(m, args):
        return m.f_value_and_grad(*args), m.f_hvp(args, args), m.f_hessian(*args), m.f_jacobian(*args)

    found = fw.jit(lambda args: results(compiled(source, fw.name, modes=modes), args))(tuple(map(fw.array, args)))
    assert_close(found, results(compiled(source, "numpy", modes=modes), args))


@pytest.mark.parametrize(
    ("body", "matrix"),
    [
        ("w, V = eigh(sym(A)); return V @ diag(tanh(w)) @ V.T", np.diag([1, 1, 1 + 1e-9])),
        ("return det(A)", np.arange(9.0).reshape(3, 3)),
        ("return inv(A)", np.array([[1e-20, 2e-20], [3, 4]])),
        ("return expm(A)", np.array([[1, 1e4], [0, -30]])),
    ],
)
def test_hard_points(fw, body, matrix):
    skip_if_slow(fw)
    source = formula("A: matrix[n, n]", body)
    compare_with_numpy(fw, source, "f", point(source, "f")[0], [matrix])


def test_reversed_slices():
    source = formula("T: tensor[p, q, r], A: matrix[p, q]", "return T[::-1, :, :], T[:, ::-2, 1:], A[::-1, ::-1]")
    compare_with_numpy(driver("torch"), source, "f", *point(source, "f"))


def test_low_rank_updates_of_a_large_diagonal(fw):
    skip_if_slow(fw)
    body = "K = U @ U.T + diag(d); return inv(K) @ y, logdet(K)"
    source = formula("U: matrix[n, k], d: positive[n], y: vector[n]", body)
    compare_with_numpy(fw, source, "f", *point(source, "f", n=300, k=2))


def test_a_large_operator_is_solved_by_iteration(fw):
    skip_if_slow(fw)
    source = "rule f(A: matrix[n, n], C: matrix[n, n]) -> (X: matrix[n, n]):\n    X + 0.1 * tanh(A @ X) = C\n"
    compare_with_numpy(fw, source, "f", *point(source, "f", n=54))


def test_a_large_inverse(fw):
    skip_if_slow(fw)
    compare_with_numpy(fw, GP, "f", *point(GP, "f", n=401))
