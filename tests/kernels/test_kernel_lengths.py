"""BLAS counts in 32 bits. Here the limit is lowered, and the routines refuse what passes it."""

import numpy as np
import pytest
from kernel_library import load

LIMIT = 5000


@pytest.fixture(scope="module")
def k():
    kernels = load()

    def routine(name, dtype):
        def call(*args, **options):
            assert all(max(np.shape(x), default=0) < LIMIT for x in args), name
            return kernels.routine(name, dtype)(*args, **options)

        return call

    kernels.matmul.__globals__.update(_BLAS_LIMIT=LIMIT, _routine=routine)
    return kernels


def test_long_arrays_do_not_reach_blas_whole(k):
    rng = np.random.default_rng(0)
    X, Y = rng.standard_normal((2, LIMIT + 1, 2))
    x, T = X[:, 0], np.array([[2.0, 0], [1, 3]])
    for found, wanted in [
        (k.dot(x, x), x @ x),
        (k.add_multiple(X, 2.0, Y), X + 2 * Y),
        (k.matmul(X.T, Y, 2.0, T), 2 * X.T @ Y + T),
        (k.matmul(X[:-1].reshape(-1, 2, 2), T), X[:-1].reshape(-1, 2, 2) @ T),
        (k.matvec(X.T, x), x @ X),
        (k.outer(x, T[1]), np.outer(x, T[1])),
        (k.gram(X), X.T @ X),
        (k.weighted_gram(X, x), X.T * x @ X),
        (k.symmetrized_product(X.T, Y.T), X.T @ Y + Y.T @ X),
        (k.tri_matmul(T, X.T, True), T @ X.T),
        (k.tri_solve(T, X.T, True, "T"), np.linalg.solve(T, X.T)),
        (k.tri_solve(T[None], X.T, True, "T")[0], np.linalg.solve(T, X.T)),
        (k.lu_solve_vector(k.lu(T, "T"), X), np.linalg.solve(T, X.T).T),
        (k.lu_solve(k.lu(T[None], "T"), X.T)[0], np.linalg.solve(T, X.T)),
        (np.matmul(*k.qr(X)), X),
        (k.svdvals(X, "X"), np.linalg.svdvals(X)),
    ]:
        np.testing.assert_allclose(found, wanted, 1e-9, 1e-12)


def test_a_dot_product_past_the_real_limit():
    try:
        x = np.zeros(2**31 + 5, np.float32)  # Pages that are only read take no memory.
    except MemoryError:
        pytest.skip("no room for the addresses")
    x[0], x[-1] = 3, 4
    assert load().inner(x[None], x[None]) == 25
