"""QR, the symmetric eigenproblem and the SVD, with signs that make them unique."""

import numpy as np
from scipy import linalg

from ..portable.structure import _diagonal
from .blas import _BLAS_LIMIT, _fortran, _routine
from .elementwise import _norm
from .primitives import _require_finite
from .products import _matmul
from .structure import _triu
from .unrolled_orthogonal import _across_batch, _gram_schmidt, _is_crowd, _jacobi_eigh, _jacobi_svd


def _qr(A):
    """The reduced Q and R, with no negative entry on R's diagonal."""
    if _is_crowd(A, 8, 256) and A.shape[-2] >= A.shape[-1]:
        return tuple(_across_batch(_gram_schmidt, _householder_qr, A))
    return _householder_qr(A)


def _householder_qr(A):
    (m, n), k = A.shape[-2:], min(A.shape[-2:])
    if A.ndim > 2 or k == 0 or max(m, n) >= _BLAS_LIMIT:
        Q, R = np.linalg.qr(A)
    else:
        # The recursive geqrt runs at the speed of matrix products even on narrow matrices, as geqrf does not.
        reflectors, blocks, _ = _routine("geqrt", A.dtype)(min(k, 32), A)
        identity = np.eye(m, k, dtype=A.dtype, order="F")
        Q = _routine("gemqrt", A.dtype)(reflectors[:, :k], blocks, identity, overwrite_c=True)[0]
        R = _triu(reflectors[:k, :n])
    signs = np.where(_diagonal(R) < 0, -1, 1).astype(A.dtype)
    Q *= signs[..., None, :]
    return Q, R * signs[..., None]


def _leading_signs(V):
    """The sign of each column's entry of largest magnitude."""
    return 1 - 2 * (V.max(-2, initial=0) < -V.min(-2, initial=0)).astype(V.dtype)


def _syevd(S, name, vectors):
    w, V, info = _routine("syevd", S.dtype)(_fortran(S)[0], vectors, True)
    if info:
        raise np.linalg.LinAlgError(f"the eigenvalues of {name} did not converge")
    return w, V


def _eigh(S, name):
    """Ascending eigenvalues, and eigenvectors whose entry of largest magnitude is positive."""
    _require_finite(S, name)
    if _is_crowd(S, 3):
        w, V = _across_batch(_jacobi_eigh, np.linalg.eigh, S)
    else:
        w, V = np.linalg.eigh(S) if S.ndim > 2 or S.size == 0 else _syevd(S, name, True)
    V *= _leading_signs(V)[..., None, :]
    return w, V


def _eigvalsh(S, name):
    _require_finite(S, name)
    if _is_crowd(S, 2):
        return _across_batch(_jacobi_eigh, np.linalg.eigh, S)[0]
    if S.ndim > 2 or S.size == 0:
        return np.linalg.eigvalsh(S)
    return linalg.eigh(_fortran(S)[0], eigvals_only=True, check_finite=False, driver="ev")


def _svd(A, name):
    """The thin SVD. The entry of largest magnitude in each column of U is positive."""
    _require_finite(A, name)
    is_wide = A.shape[-2] < A.shape[-1]
    U, s, Vt = _tall_svd(A.mT if is_wide else A)
    U, Vt = (Vt.mT, U.mT) if is_wide else (U, Vt)
    signs = _leading_signs(U)
    U *= signs[..., None, :]
    Vt *= signs[..., None]
    return U, s, Vt


def _tall_svd(A):
    if _is_crowd(A, 4):
        return _across_batch(_jacobi_svd, lambda X: np.linalg.svd(X, False), A)
    if A.ndim > 2 or A.size == 0:
        return np.linalg.svd(A, full_matrices=False)
    if _is_slender(A):
        Q, R = _householder_qr(A)
        U, s, Vt = _tall_svd(R)
        return _matmul(Q, U), s, Vt
    try:
        return linalg.svd(A, full_matrices=False, check_finite=False)
    except np.linalg.LinAlgError:  # Divide and conquer fails on rare matrices that the QR iteration can do.
        return linalg.svd(A, full_matrices=False, check_finite=False, lapack_driver="gesvd")


def _is_slender(A):
    """Whether a QR factorization by geqrt should come first. LAPACK's own is slower, but scales huge entries."""
    return 2 * len(A) >= 3 * A.shape[1] and A.size > 8192 and _norm(A, 2) < np.finfo(A.dtype).max ** 0.5


def _svdvals(A, name):
    if _is_crowd(A, 3):
        return _svd(A, name)[1]
    _require_finite(A, name)
    if A.ndim > 2 or A.size == 0 or max(A.shape) >= _BLAS_LIMIT:
        return np.linalg.svdvals(A)
    A = A.T if len(A) < A.shape[1] else A
    if _is_slender(A):
        A = _triu(_routine("geqrt", A.dtype)(min(A.shape[1], 32), A)[0][: A.shape[1]])
    return linalg.svdvals(A, check_finite=False)
