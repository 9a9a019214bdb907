"""What a plan runs, counted in kernels and LAPACK routines."""

import tracemalloc

import numpy as np
import pytest
from generated_modules import arguments, build, formula, text, watch
from scipy import sparse

from matcalc import calculus, language, planning
from matcalc.errors import MatcalcError

GP = formula("K: spd[n, n], y: vector[n]", "return 0.5 * y.T @ inv(K) @ y + 0.5 * logdet(K)")
INVERSES = ("potri", "getri", "trtri")
CUBIC = ("gemm", "syrk", "syr2k", "trmm", "trsm", "getrf", "potrf")


def counted(source, mode="grad", **sizes):
    module = build(source, modes=[mode])
    calls, args = watch(module), arguments(source, **({"m": 50, "n": 40, "k": 3} | sizes))
    getattr(module, "f" if mode == "value" else "f_value_and_grad")(*args)
    return calls


def cost(source, mode="grad"):
    return planning.cost(calculus.program(language.load(source).functions["f"], mode))


def peak_bytes(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def test_gaussian_process_factors_once_and_inverts_in_place():
    calls = counted(GP)
    assert (calls["potrf"], calls["potri"], calls["trsm"]) == (1, 1, 0)
    assert cost(GP) == "n³"
    module, args = build(GP), arguments(GP, n=400)
    assert peak_bytes(lambda: module.f_value_and_grad(*args)) < 1.5 * 8 * 400**2


@pytest.mark.parametrize(
    ("signature", "body", "routine"),
    [
        ("A: matrix[n, n], b: vector[n]", "return b @ inv(A) @ b + sum(solve(2 * A.T, b))", "getrf"),
        ("A: matrix[n, n], B: matrix[n, k]", "return sum(sin(inv(A) @ B))", "getrf"),
        ("S: spd[n, n], B: matrix[n, k]", "return tr(B.T @ inv(S) @ B) + sum(cholesky(S))", "potrf"),
        ("X: matrix[m, n], y: vector[m], s: positive", "return sum(inv(X.T @ X + s * I) @ X.T @ y)", "potrf"),
    ],
)
def test_one_factorization_and_no_inverse(signature, body, routine):
    calls = counted(formula(signature, body))
    assert calls[routine] == calls["getrf"] + calls["potrf"] == 1
    assert not any(calls[name] for name in INVERSES)


def test_pullback_reuses_the_factorization():
    source = formula("A: matrix[n, n], B: matrix[n, k]", "return solve(A, B)")
    module = build(source)
    calls = watch(module)
    X, pullback = module.f_vjp(*arguments(source, n=9, k=2))
    pullback(X), pullback(X)
    assert calls["getrf"] == 1


def test_trace_of_a_product_has_no_cubic_step():
    source = formula("A: matrix[n, n], B: matrix[n, n]", "return tr(A @ B)")
    assert not any(counted(source)[name] for name in CUBIC)
    assert cost(source) == "2 n²"


def test_diagonal_of_a_product_has_no_cubic_step():
    calls = counted(formula("A: matrix[n, n], B: matrix[n, n]", "return sum(sin(diag(A @ B)))"))
    assert not any(calls[name] for name in CUBIC)


def test_scatter_matrix_serves_the_value_and_the_gradient():
    body = "R = X - mu; return m * logdet(S) + tr(R @ inv(S) @ R.T)"
    source = formula("mu: vector[n], S: spd[n, n], X: const[matrix[m, n]]", body)
    calls = counted(source, m=4000)
    assert (calls["syrk"], calls["trsm"]) == (1, 0)
    assert "m n²" in cost(source) and "2 m n²" not in cost(source).split(",")[0]


@pytest.mark.parametrize("sizes", [{"m": 300, "n": 2, "k": 300, "p": 2}, {"m": 2, "n": 300, "k": 2, "p": 300}])
def test_product_order_follows_the_sizes(sizes):
    source = formula("A: matrix[m, n], B: matrix[n, k], C: matrix[k, p]", "return A @ B @ C")
    module, (A, B, C) = build(source, modes=["value"]), arguments(source, **sizes)
    assert np.allclose(module.f(A, B, C), A @ B @ C)
    assert peak_bytes(lambda: module.f(A, B, C)) < 8 * 300**2 / 4


@pytest.mark.parametrize(
    ("signature", "body"),
    [
        ("d: positive[n], U: matrix[n, k], y: vector[n]", "K = diag(d) + U @ U.T; return y @ inv(K) @ y + logdet(K)"),
        ("s: positive, U: matrix[n, k], y: vector[n]", "K = s * I + U @ U.T; return y @ inv(K) @ y + logdet(K)"),
        ("u: vector[n], v: vector[n], X: matrix[n, k]", "return sum(sin((I - outer(u, v)) @ X))"),
        ("U: matrix[n, k], V: matrix[n, k]", "return tr(U @ V.T @ V @ U.T)"),
    ],
)
def test_low_rank_structure_needs_no_square_array(signature, body):
    source = formula(signature, body)
    module, args = build(source, modes=["grad"]), arguments(source, n=1500, k=3)
    assert peak_bytes(lambda: module.f_value_and_grad(*args)) < 8 * 1500**2 / 10


def test_kronecker_product_is_never_formed():
    body = "K = kron(A, B); y = concat([x, x]); return y @ inv(K) @ y + logdet(K)"
    calls = counted(formula("A: spd[2, 2], B: spd[n, n], x: vector[n]", body))
    assert calls["_kron"] == 0 and calls["potrf"] == 2


def test_exponential_is_only_applied():
    calls = counted(formula("A: matrix[n, n], x: vector[n]", "return norm(expm(A / 4) @ x)**2"), n=100)
    assert (calls["_expm_action"], calls["_expm_action_adjoint"], calls["_expm_saved"]) == (1, 1, 0)


def test_unused_vectors_are_not_computed():
    assert counted(formula("S: symmetric[n, n]", "w, V = eigh(S); return sum(w**3)"), "value")["_eigvalsh"] == 1


def test_matrix_equation_and_its_adjoint_share_one_schur_form():
    assert counted(formula("A: matrix[n, n], Q: matrix[n, n]", "return sum(lyapunov(A, Q)**2)"), n=6)["_schur"] == 1


def test_stable_matrix_equation_and_its_adjoint_share_one_inverse():
    source = formula("A: matrix[n, n], Q: matrix[n, n]", "return sum(lyapunov(A / n - I, Q)**2)")
    calls = counted(source)
    assert (calls["_series_equation"], calls["getrf"], calls["_schur"]) == (2, 1, 0)


def test_shared_argument_forms_no_stack_of_gradients():
    module, (K, _) = build(GP), arguments(GP, n=100)
    y = np.random.default_rng(0).standard_normal((500, 100))
    assert peak_bytes(lambda: module.f_grad(K, y)) < 8 * 500 * 100**2 / 10
    assert peak_bytes(lambda: module.f_vjp(K, y)[1](y[:, 0])) < 8 * 500 * 100**2 / 10


def test_sparse_system_factors_once_and_stays_sparse():
    n = 3000
    module = build(formula("A: sparse[n, n], v: positive[n], b: vector[n]", "return sum(solve(A + diag(v), b)**2)"))
    A, ones = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n)), np.ones(n)
    calls = watch(module)
    assert peak_bytes(lambda: module.f_grad(A, ones, ones)) < 8 * n**2 / 20
    assert calls["_superlu"] == 1


@pytest.mark.parametrize("body", ["inv(A)", "A + outer(x, x)", "solve(A + outer(x, x), x)"])
def test_dense_array_from_sparse_operands_is_refused(body):
    with pytest.raises(MatcalcError, match="dense n × n"):
        text(formula("A: sparse[n, n], x: vector[n]", f"return {body}"))


@pytest.mark.parametrize("step", ["X = tanh(A @ X) + X", "X = X @ X + A", "X = X @ A"])
def test_code_grows_in_proportion_to_the_program(step):
    def length(count):
        source = formula("A: matrix[n, n], X: matrix[n, n]", "; ".join([step] * count + ["return sum(X)"]))
        return len(text(source, modes=["grad"]).split("def _f_arguments")[0])

    assert length(60) < 4 * length(20)


def test_long_program_frees_what_is_dead():
    source = formula("A: matrix[n, n], X: matrix[n, n]", "; ".join(["X = A @ X - X"] * 40 + ["return X"]))
    module, args = build(source, modes=["value"]), arguments(source, n=100)
    assert peak_bytes(lambda: module.f(*args)) < 15 * 8 * 100**2


def test_low_rank_approximation_of_a_kernel_matrix():
    body = "C = U @ inv(K) @ U.T + s * I; return y @ inv(C) @ y + logdet(C)"
    source = formula("K: spd[k, k], U: matrix[n, k], s: positive, y: vector[n]", body)
    module, args = build(source, modes=["grad"]), arguments(source, n=1500, k=3)
    assert peak_bytes(lambda: module.f_grad(*args)) < 8 * 1500**2 / 10


def test_softmax_and_its_logarithm_share_their_exponentials():
    calls = counted(formula("Z: matrix[m, n]", "return sum(logsumexp(Z, axis=1))"))
    assert (calls["_softmax_and_log"], calls["_softmax"], calls["_logsumexp"]) == (1, 0, 0)


def test_slice_of_a_tensor_is_no_contraction():
    assert counted(formula("T: tensor[m, n, k]", "return sum(sin(T[1:, 0, ::-1]))"))["_eye"] == 0
