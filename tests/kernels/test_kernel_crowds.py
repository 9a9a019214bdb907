"""Orthogonal factorizations across a large batch, against LAPACK on each matrix."""

import numpy as np
import pytest
from kernel_library import k

BATCH = (3, 1400)  # More than one piece.
KINDS = ["random", "zero", "identity", "ones", "integers", "graded", "close", "huge", "tiny"]


def matrices(kind, m, n, dtype):
    rng, limits = np.random.default_rng(0), np.finfo(dtype)
    A = rng.standard_normal((*BATCH, m, n))
    special = {
        "random": A,
        "zero": 0 * A,
        "identity": 0 * A + np.eye(m, n),
        "ones": 0 * A + 1,
        "integers": np.round(A),
        "graded": A * np.logspace(0, -12, n),
        "close": np.eye(m, n) + A * 10.0 ** rng.integers(-18, -2, (*BATCH, 1, 1)),
        "huge": A / 1e3 * float(limits.max),
        "tiny": A * float(limits.tiny) * 1e9,
    }[kind]
    special[0, ::2] = A[0, ::2]
    result = special.astype(dtype)
    result.flags.writeable = False
    return result


def assert_close(got, wanted, A):
    """Within LAPACK's own tolerance, which is 100 roundings of each matrix's largest entry."""
    assert got.dtype == A.dtype and got.shape == wanted.shape
    error = np.abs(got - wanted).reshape(*BATCH, -1).max(-1)
    assert (error <= 100 * np.finfo(A.dtype).eps * np.abs(A).max((-2, -1))).all()


def assert_orthonormal(Q):
    assert np.abs(Q.mT @ Q - np.eye(Q.shape[-1])).max() <= 40 * np.finfo(Q.dtype).eps


def assert_leading_entries_positive(V):
    assert (V.max(-2) >= -V.min(-2)).all()


@pytest.mark.parametrize("dtype", "df")
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("n", [2, 3])
def test_eigh(n, kind, dtype):
    A = matrices(kind, n, n, dtype)
    S = A + A.mT
    assert k.is_crowd(S, 3)
    (w, V), wanted = k.eigh(S, "S"), np.linalg.eigvalsh(S.astype(float))
    assert_close(w, wanted, S)
    assert_close(k.eigvalsh(S, "S"), wanted, S)
    assert_close((V * w[..., None, :]) @ V.mT, S, S)
    assert_orthonormal(V)
    assert_leading_entries_positive(V)
    assert (np.diff(w) >= 0).all()


@pytest.mark.parametrize("dtype", "df")
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", [(2, 2), (4, 4), (7, 3), (2, 5)])
def test_svd(shape, kind, dtype):
    A = matrices(kind, *shape, dtype)
    assert k.is_crowd(A, 4)
    (U, s, Vt), wanted = k.svd(A, "A"), np.linalg.svdvals(A.astype(float))
    assert_close(s, wanted, A)
    assert_close(k.svdvals(A, "A"), wanted, A)
    assert_close((U * s[..., None, :]) @ Vt, A, A)
    assert_orthonormal(U)
    assert_orthonormal(Vt.mT)
    assert_leading_entries_positive(U)
    assert (np.diff(s) <= 0).all()


@pytest.mark.parametrize("dtype", "df")
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", [(2, 2), (8, 8), (7, 3), (2, 5)])
def test_qr(shape, kind, dtype):
    A = matrices(kind, *shape, dtype)
    Q, R = k.qr(A)
    assert_close(Q @ R, A, A)
    assert_orthonormal(Q)
    assert not np.tril(R, -1).any() and (R.diagonal(0, -2, -1) >= 0).all()


@pytest.mark.parametrize("entry", [np.nan, np.inf])
def test_one_matrix_that_is_not_finite(entry):
    A = matrices("random", 3, 3, "d").copy()
    A[1, 5, 0, 0] = entry
    for kernel in k.eigh, k.svd, k.svdvals:
        with pytest.raises(np.linalg.LinAlgError, match="A.* not finite"):
            kernel(A, "A")
    with np.errstate(invalid="ignore"):
        spoiled = ~np.isfinite(k.qr(A)[1]).all((-2, -1))
    assert np.argwhere(spoiled).tolist() == [[1, 5]]


@pytest.mark.parametrize("n", [2, 3])
def test_a_sign_that_a_tie_decides_does_not_depend_on_the_batch(n):
    S = 2 * np.eye(n) + np.eye(n, k=1) + np.eye(n, k=-1)
    for A in S, S[:, ::-1] * -1:
        few, many = np.tile(A, (2, 1, 1)), np.tile(A, (2000, 1, 1))
        np.testing.assert_allclose(k.eigh(many, "A")[1][0], k.eigh(few, "A")[1][0], atol=1e-14)
        np.testing.assert_allclose(k.svd(many, "A")[0][0], k.svd(few, "A")[0][0], atol=1e-14)
