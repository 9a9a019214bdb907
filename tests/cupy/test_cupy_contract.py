"""The error contract, the waits for the device, and the kernels that the sample programs do not strain."""

import functools
import inspect

import device
import generated_modules
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
import stand_in
import stand_in_linalg
from device import cp, stand_in_only
from generated_modules import formula
from numpy.linalg import LinAlgError
from test_cupy_derivatives import assert_same
from test_cupy_library import CUPY, IN_CUDA, NUMPY

from matcalc.emit.backends.cupy import Chain
from matcalc.planning.steps import INPUT, Elementary, Special, Value

NATIVE = {function.name: function for function in Elementary if function is not Elementary.pow}
A_, S_ = "A: matrix[n, n]", "S: spd[n, n]"
INDEFINITE = np.array([[1.0, 2.0], [2.0, 1.0]])


@functools.cache
def build(signature, body, **options):
    return device.build(formula(signature, body), **options)


def random(*shape):
    return np.random.default_rng(shape).standard_normal(shape)


def low_rank(n):
    return random(n, n - 1) @ random(n, n - 1).T


REFUSED = {
    "indefinite": (S_, "logdet(S)", INDEFINITE, "S is not positive definite"),
    "one item of a batch": (S_, "logdet(S)", np.stack([np.eye(2), INDEFINITE]), "S is not positive definite"),
    "semidefinite": (S_, "logdet(S)", np.array([[1, 1], [1, 1 + 2**-52]]), "S is not positive definite"),
    "equal rows": (S_, "logdet(S)", np.array([[2.0, 3, 2], [3, 45, 3], [2, 3, 2]]), "S is not positive definite"),
    "no small pivot": (S_, "logdet(S)", (T := np.eye(40) - np.tri(40, k=-1)) @ T.T, "S is not positive definite"),
    "infinite": (S_, "logdet(S)", np.diag([1, np.inf]), "S is not positive definite"),
    "zero pivot": (A_, "tr(inv(A))", np.ones((2, 2)), "A is singular"),
    "zero pivot in cuSOLVER": (A_, "tr(inv(A))", np.ones((9, 9)), "A is singular"),
    "rounded pivot": (A_, "tr(inv(A))", np.stack([np.eye(9), low_rank(9)]), "A is singular"),
    "not a number": (A_, "tr(inv(A))", np.diag([1, np.nan]), "A is not finite"),
    "triangular": ("L: lower[n, n]", "sum(inv(L))", np.tril(np.ones((2, 2)), -1), "L is singular"),
    "negative determinant": (A_, "logdet(A)", INDEFINITE, "negative determinant"),
    "spectrum": ("S: symmetric[n, n]", "eigvalsh(S)[0]", np.diag([1, np.inf]), "S is not finite"),
    "tie": ("S: symmetric[n, n]", "eigvalsh(S)[0]", np.eye(2), "repeated eigenvalue"),
    "exponential": (A_, "sum(expm(A))", np.diag([1, np.nan]), "not finite"),
    "dependent columns": (A_, "sum(lstsq(A, ones(n)))", np.ones((3, 3)), "rank deficient"),
    "QR of those": (A_, "Q, R = qr(A); return sum(Q)", np.ones((3, 3)), "rank deficient"),
    "negative root": (A_, "sum(sqrtm(A))", np.array([[-1.0, 1], [0, 1]]), "negative eigenvalue"),
    "resonance": (A_, "sum(lyapunov(A, eye(n)))", np.array([[0.0, 1], [-1, 0]]), "singular"),
    "sparse": ("K: sparse[n, n]", "sum(solve(K, ones(n)))", scipy.sparse.csr_array(np.ones((2, 2))), "K is singular"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_silent_failures_raise(case):
    signature, body, argument, message = REFUSED[case]
    with pytest.raises(LinAlgError, match=message):
        build(signature, body if "return" in body else f"return {body}").f_grad(argument)


@pytest.mark.parametrize(
    ("signature", "argument", "error", "message"),
    [
        (S_, np.array([[1.0, 0], [5, 1]]), ValueError, "S is not symmetric"),
        (S_, np.eye(2) + 1j, TypeError, "S is complex"),
        (S_, np.ones((2, 3)), ValueError, "S has shape"),
        ("S: orthonormal[n, n]", 2 * np.eye(2), ValueError, "S does not have orthonormal"),
    ],
)
def test_a_bad_argument_is_named_before_what_follows_from_it(signature, argument, error, message):
    with pytest.raises(error, match=message) as caught:
        build(signature, "return logdet(S)").f(argument)
    assert caught.type is error


def test_a_pullback_refuses_every_time():
    module = build(A_, "s, v = slogdet(A); return v")
    with pytest.raises(LinAlgError, match="singular"):
        pullback = module.f_vjp(low_rank(9))[1]
        with pytest.raises(LinAlgError, match="singular"):
            pullback(1.0)
        pullback(1.0)


@pytest.mark.parametrize("n", [3, 9])
def test_bad_scaling_is_not_singularity(n):
    A, scales = random(n, n), np.logspace(-40, 40, n)
    np.testing.assert_allclose(build(A_, "return inv(A)").f(scales[:, None] * A), np.linalg.inv(A) / scales, 1e-9)
    S = (A @ A.T + np.eye(n)) * scales * scales[:, None]
    np.testing.assert_allclose(build(S_, "return logdet(S)").f(S), np.linalg.slogdet(A @ A.T + np.eye(n))[1], 1e-9)


@pytest.mark.parametrize("batch", [(), (2,)])
def test_a_matrix_that_its_first_factors_lose(batch):
    A, rows = np.array([[1e-20, 1, 1], [1, 1, 2], [1, 3, 1]]), np.array([1e30, 1, 1])
    found = build(A_, "return inv(A)").f(np.broadcast_to(rows[:, None] * A, (*batch, 3, 3)))
    np.testing.assert_allclose(found, np.broadcast_to(np.linalg.inv(A) / rows, found.shape))


def test_hidden_entries_are_refused():
    with pytest.raises(TypeError, match="A has masked entries"):
        build(A_, "return inv(A)").raw.f(np.ma.masked_equal(np.eye(2), 0))


def test_determinant_where_cusolver_leaves_nan():
    value, (gradient,) = build(A_, "return det(A)").f_value_and_grad(np.diag(np.arange(7.0)))
    assert value == 0
    np.testing.assert_allclose(gradient, np.diag([720.0] + [0] * 6), atol=1e-10)


@pytest.mark.parametrize("shape", [(9, 9), (2, 9, 9), (5, 4, 4), (0, 3, 3), (0, 0)])
def test_lu_has_lapacks_pivots(shape):
    A = random(*shape)
    factors = build(A_, "P, L, U = lu(A); return P, L, U", modes="value").f(A)
    assert (factors[0] @ factors[1] @ factors[2]).shape == shape
    for index in np.ndindex(shape[:-2]) if A.size else ():
        assert_same(tuple(factor[index] for factor in factors), scipy.linalg.lu(A[index]), 1e-12)


def test_exponential_scales_each_item():
    A = random(3, 40, 40) * np.array([1e-3, 1, 9])[:, None, None]
    for got, item in zip(build(A_, "return sum(expm(A))").f(A), A):
        np.testing.assert_allclose(got, scipy.linalg.expm(item).sum(), 1e-10)
    source, x = formula("A: matrix[n, n], x: vector[n]", "return sum(expm(A) @ x)"), random(40)
    assert_same(device.build(source).f_grad(A[0], x), generated_modules.build(source).f_grad(A[0], x), 1e-12)


def test_newton_reports_failure_and_survives_a_step_outside_the_domain():
    module = device.build("rule root(a: scalar) -> (x: scalar):\n    x * x = a\n    start x = 1\n", modes="value")
    assert module.root(1.0) == 1
    with pytest.raises(LinAlgError, match="did not converge"):
        module.root(np.array([4.0, -4.0]))
    source = "rule root(a: scalar) -> (x: scalar):\n    logdet(x * eye(2) + ones(2, 2) - 1) = a\n    start x = 9\n"
    np.testing.assert_allclose(abs(device.build(source, modes="value").root(-4.0)), np.exp(-2))


def test_host_arguments_are_copied_over():
    module = build(A_, "return tr(inv(A))").raw
    assert module.f([[2, 0], [0, 4]]).get() == 0.75 == module.f(np.diag([2, 4])).get()
    assert build(*REFUSED["sparse"][:1], "return sum(solve(K, ones(n)))").raw.f(scipy.sparse.eye(3)).get() == 3


def test_users_names_may_be_the_modules_own():
    source = "def _checked(cp: spd[n, n], i: scalar, T: scalar):\n    return exp(i * T) * logdet(cp)\n"
    source += "def cp(x: vector[n]):\n    return sum(sigmoid(x))\n"
    module = device.build(source)
    assert module._checked(np.diag([1, np.e]), 0.0, 1.0) == pytest.approx(1) and module.cp(np.zeros(2)) == 1


def kernels_of(library, *names):
    definitions, read = library.reached(names)
    imports = [x for name, x in library.imports.items() if name in read]
    lines = [f"{f'from {x.source} ' * bool(x.source)}import {x.name} as {x.alias}" for x in imports]
    return "\n".join([*lines, *(definition.text for definition in definitions.values())])


@pytest.mark.parametrize(("rows", "columns"), [(70, 70), (40, 70), (70, 40)])
@pytest.mark.parametrize("transposed", [False, True])
def test_iterative_solves(rows, columns, transposed):
    k = device.load(kernels_of(CUPY, "_checked", "_krylov_solve", "_Operator", "_matvec"))
    M = np.stack([random(rows, columns) / 9 + 1.5 * np.eye(rows, columns), 2 * np.eye(rows, columns)])
    actions = [functools.partial(k._matvec, cp.asarray(matrix)) for matrix in (M, M.mT)]
    operator, M = k._Operator(actions, (columns, rows), (2,), M.dtype, "M"), M.mT if transposed else M
    b = M @ random(3, 1, M.shape[-1], 1) * np.array([1, 1e-30, 0])[:, None, None, None]
    x, errors = k._checked(k._krylov_solve)(operator, cp.asarray(b[..., 0]), transposed)
    assert errors.get().max() < 1e-12
    for got, wanted in zip(x.get(), np.linalg.pinv(M) @ b):
        np.testing.assert_allclose(got, wanted[..., 0], rtol=0, atol=1e-10 * abs(wanted).max())


def test_a_sparse_result_takes_a_batch_of_dense_cotangents():
    convert = device.from_host(device.load(kernels_of(CUPY, "_sparse_cotangent"))._sparse_cotangent)
    like, batch = scipy.sparse.eye_array(3, format="csr"), random(2, 3, 3)
    assert np.array_equal([item.toarray() for item in convert(batch, like, "t")], batch)
    assert np.array_equal(convert(like, like, "t").toarray(), np.eye(3))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("name", [*IN_CUDA, "_reciprocal", *sorted(NATIVE)])
def test_device_functions_match_numpys(name, dtype):
    x = np.array([-800.25, -7.3, -1e-3, 1e-3, 0.3, 1, 2.5, 30, 1e6, np.nan], dtype)
    x = x if "gamma" in name else np.append(x, np.array([0, np.inf, -np.inf], dtype))
    reference = getattr(np if name in NATIVE else generated_modules.run(kernels_of(NUMPY, name)), name)
    arity = reference.nin if name in NATIVE else len(inspect.signature(reference).parameters)
    x = np.array([0, 1], dtype) if name.startswith("_logical") else x
    cases = [(k, x) for k in range(5)] if name == "_polygamma" else [np.ix_(*[x] * arity)]
    inputs = tuple(Value(INPUT) for _ in cases[0])
    call = Chain([Value(NATIVE.get(name, Special(name)), inputs)], lambda value: value not in inputs).call(["*args"])
    kernel = device.from_host(device.load(f"{kernels_of(CUPY, '_fused')}\ndef f(*args): return {call}").f)
    for args in cases:
        with np.errstate(all="ignore"):
            wanted = reference(*args)
        np.testing.assert_allclose(kernel(*args), wanted, rtol=500 * np.finfo(dtype).eps)


@stand_in_only
@pytest.mark.parametrize(
    ("signature", "body", "batch", "waits"),
    [
        ("x: vector[n], A: matrix[n, n]", "norm(A @ x) * logsumexp(tanh(A) @ x)", (), 0),
        ("t: positive, S: spd[n, n], y: vector[n]", "y @ solve(S + t * I, y) + t * logdet(S)", (), 1),
        ("t: positive, S: spd[n, n], y: vector[n]", "y @ solve(S + t * I, y) + t * logdet(S)", (4,), 1),
        ("A: matrix[n, n], L: lower[n, n]", "sum(solve(A, inv(L)))", (4,), 3),  # LU may have to be redone
        (S_, "sum(log(eigvalsh(S)))", (), 2),
    ],
)
def test_checks_share_one_wait(signature, body, batch, waits):
    args = generated_modules.arguments(formula(signature, f"return {body}"), n=9)
    args = device.upload(tuple(np.broadcast_to(arg, batch + arg.shape) for arg in args))
    function = build(signature, f"return {body}").raw.f_value_and_grad
    stand_in.counts.clear()
    function(*args)
    assert stand_in.counts["waits"] == waits and stand_in.counts["entries"] < 9


@stand_in_only
def test_a_chain_is_one_kernel():
    module = build("X: matrix[m, n], Y: matrix[m, n]", "return sigmoid(X * Y + 1) * exp(-X**2 / n)", modes="value")
    X, Y = random(2, 3), random(3, 2).T
    stand_in.counts.clear()
    np.testing.assert_allclose(module.f(X, Y), np.exp(-(X**2) / 3) / (1 + np.exp(-X * Y - 1)))
    assert stand_in.counts["kernels"] == 1


@stand_in_only
def test_a_spectrum_that_does_not_converge_raises(monkeypatch):
    monkeypatch.setattr(stand_in_linalg.state, "converges", False)
    with pytest.raises(LinAlgError, match="A did not converge"):
        build(A_, "return svdvals(A)[0]").f(random(3, 3))


@stand_in_only
def test_the_stand_in_has_cupys_limits():
    A, routines = cp.asarray(INDEFINITE), stand_in_linalg.modules()["cupyx.scipy.linalg"]
    assert np.isfinite(cp.linalg.cholesky(A).get()).all() and isinstance(A.sum(), cp.ndarray)
    for fault in (
        lambda: np.asarray(A),
        lambda: A + INDEFINITE,
        lambda: INDEFINITE @ A,
        lambda: cp.errstate,
        lambda: cp.vecdot,
        lambda: cp.any(True),
        lambda: A.max(initial=0),
        lambda: A.flags.writeable,
        lambda: range(A.argmax()),
        lambda: routines.solve_triangular(cp.stack([A, A]), A[None]),
        lambda: cp.ElementwiseKernel("T x, T y", "T z", "z = x + y;")(A, A.astype(np.float32)),
    ):
        with pytest.raises((TypeError, AttributeError, ValueError)):
            fault()
