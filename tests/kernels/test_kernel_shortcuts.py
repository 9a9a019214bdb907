"""The routes that kernels take only on large operands."""

import numpy as np
import pytest
import scipy.linalg
from kernel_library import k


@pytest.mark.parametrize("lower", [True, False])
@pytest.mark.parametrize("coupling", [0.02, 1.0])
def test_solve_with_many_columns_is_backward_stable(lower, coupling):
    rng = np.random.default_rng(0)
    packed = np.eye(40) + coupling * rng.standard_normal((40, 40))
    T = np.tril(packed) if lower else np.triu(packed)
    B = np.asfortranarray(T @ rng.standard_normal((40, 600)))
    X = k.substitute(packed, B, lower)
    assert (np.abs(T @ X - B) <= 2e-15 * (np.abs(T) @ np.abs(X)).max(0)).all()


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("beta", [1, 0.5])
def test_large_rank_one_update_in_place(order, beta):
    x, y = np.random.default_rng(0).standard_normal((2, 515))
    C = np.array(np.outer(y, y), order=order)
    found = k.symmetric_outer(x, -0.5, C, beta, overwrite=True)
    np.testing.assert_allclose(found, beta * np.outer(y, y) - np.outer(x, x) / 2, atol=1e-14)
    assert np.shares_memory(found, C) and np.abs(found - found.T).max() == 0


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize("transposed", [True, False])
def test_large_lyapunov_equation(symmetric, transposed):
    A, C = np.random.default_rng(0).standard_normal((2, 101, 101))
    A, C = A / 10 - 2 * np.eye(101), C + C.T if symmetric else C
    forms = [form := k.schur(A, "A"), k.schur_transposed(form)][:: -1 if transposed else 1]
    X = k.matrix_equation(*forms, C, [(1, 1, 0), (1, 0, 1)], "X")
    np.testing.assert_allclose(X, scipy.linalg.solve_continuous_lyapunov(A.T if transposed else A, C), atol=1e-12)


@pytest.mark.parametrize("orders", ["CC", "FF", "CF"])
@pytest.mark.parametrize("overwrite", [False, True])
def test_multiple_is_added_in_place(orders, overwrite):
    C, X = (np.array(A, order=order) for A, order in zip(np.random.default_rng(0).random((2, 90, 70)), orders))
    wanted, found = C - 0.3 * X, k.add_multiple(C, np.array(-0.3), X, overwrite)
    np.testing.assert_allclose(found, wanted, atol=1e-15)
    assert np.shares_memory(found, C) == (overwrite and orders != "CF")


def test_zero_multiple_of_nan_is_nan():
    assert np.isnan(k.add_multiple(np.ones((90, 70)), 0.0, np.full((90, 70), np.nan))).all()


@pytest.mark.parametrize("pivots", [(2, 3, 4, 5), (1e-160, 1e-160, 1e160, 1e160), (1e200, 1e200, 1, 1)])
def test_batched_log_determinant_keeps_its_range(pivots):
    found = k.cho_logdet(np.tile(np.diag(np.array(pivots, float)), (40, 1, 1)))
    np.testing.assert_allclose(found, np.full(40, 2 * np.log(pivots).sum()), atol=1e-12)


@pytest.mark.parametrize("shape", [(3000, 4, 4), (700, 3, 2, 5)])
def test_batch_is_moved_last_in_pieces(shape):
    A = np.random.default_rng(0).random(shape)
    moved = k.batch_last(A)
    assert np.array_equal(moved, A) and moved.strides[-3] == A.itemsize


@pytest.mark.parametrize("dtype", "df")
@pytest.mark.parametrize("shape", [(300, 40), (40, 300), (9000, 1)])
@pytest.mark.parametrize("kind", ["random", "low rank", "huge", "tiny"])
def test_slender_svd(kind, shape, dtype):
    A, limits = np.random.default_rng(0).standard_normal(shape), np.finfo(dtype)
    scale = {"huge": float(limits.max) / 128, "tiny": float(limits.tiny / limits.eps)}.get(kind, 1)
    A = np.outer(A[:, 0], A[0]) if kind == "low rank" else A
    wanted, given = np.linalg.svdvals(A), (scale * A).astype(dtype)
    U, s, Vt = k.svd(given, "A")
    tolerance = 50 * limits.eps
    for found in s, k.svdvals(given, "A"):
        assert found.dtype == dtype and np.abs(found / scale - wanted).max() < tolerance * wanted[0]
    assert np.abs(U * (s / scale) @ Vt - A).max() < tolerance * wanted[0]
    assert max(np.abs(Q.T @ Q - np.eye(len(s))).max() for Q in (U, Vt.T)) < tolerance
    assert (U.max(0) >= -U.min(0)).all()
