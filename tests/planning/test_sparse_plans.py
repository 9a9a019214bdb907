"""Sparse programs give the reference's derivatives, and no dense square array appears."""

import re
import tracemalloc

import numpy as np
import pytest
from generated_modules import build, formula
from scipy import sparse

from matcalc import verify

N = 900
BAND = sparse.diags_array([-0.4, 1.0, -0.2], offsets=[-1, 0, 1], shape=(N, N)).tocsr()
ARGUMENTS = {
    "A": ("sparse[n, n]", BAND),
    "G": ("sparse[m, n]", sparse.vstack([BAND, BAND[:50]])),
    "w": ("positive[m]", np.ones(N + 50)),
    "x": ("vector[n]", np.ones(N)),
    "B": ("matrix[n, k]", np.ones((N, 2))),
}


@pytest.mark.parametrize(
    "body",
    [
        "logdet(G.T @ diag(w) @ G + I)",
        "sum(A * A.T) + norm(A) + tr(A @ A)",
        "sum(abs(A)) + sum(tanh(A) @ x)",
        "tr(B.T @ inv(2 * A.T) @ B)",
        "sum(sin(solve(tril(A), x) + diag(x) @ A @ x))",
        "sum(solve(A[1:, 1:], x[1:])**2) + A[0, 0]",
        "sum(sin((A + outer(x, x)) @ B))",
        "sum(sin(diag(G @ A @ G.T)))",
        "sum(sin(solve(block([[A, G.T], [G, -diag(w)]]), concat([x, w]))))",
        "sum(sin(solve(kron(A, eye(2)) + eye(2 * n), concat([x, x]))))",
    ],
)
def test_right_and_sparse(body):
    used = [name for name in ARGUMENTS if re.search(rf"\b{name}\b", body)]
    source = formula(", ".join(f"{name}: {ARGUMENTS[name][0]}" for name in used), f"return {body}")
    assert verify.check(source).passed
    module, args = build(source), [ARGUMENTS[name][1] for name in used]
    tracemalloc.start()
    module.f_grad(*args), module.f_jvp(args, args)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * N**2 / 2


def test_cotangent_of_a_sparse_result_may_be_sparse_dense_or_a_batch():
    module = build(formula("G: const[sparse[m, n]], w: vector[m]", "return G.T @ diag(w) @ G"))
    G, w = BAND[:5, :4], np.arange(1.0, 6.0)
    value, pullback = module.f_vjp(G, w)
    wanted = np.diag(G @ value.toarray() @ G.T)
    assert np.allclose(pullback(value)[0], wanted) and np.allclose(pullback(value.toarray())[0], wanted)
    values, pullback = module.f_vjp(G, np.stack([w, 2 * w]))
    assert np.allclose(pullback(values)[0], [wanted, 2 * wanted])
