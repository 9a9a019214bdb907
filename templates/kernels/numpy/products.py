"""General products."""

import math

import numpy as np

from ..portable.arrays import _combine
from .batches import _each, _on_columns, _scaled
from .blas import _BLAS_LIMIT, _fortran, _routine, _unbatched, _writable
from .threads import _IN_TASK
from .unrolled import _batch_is_last, _batch_last, _unrolls


def _matmul(A, B, alpha=1.0, C=None, beta=1.0, overwrite=False):
    """alpha A B + beta C."""
    fits = 0 < A.size < _BLAS_LIMIT and 0 < B.size < _BLAS_LIMIT
    if not (A.ndim == 2 == B.ndim and fits and _unbatched(alpha, beta, C, (len(A), B.shape[1]))):
        return _combine(_batch_matmul(A, B), alpha, C, beta, 2)
    gemm = _routine("gemm", A.dtype)
    if A.size + B.size <= 128 and not overwrite:  # To copy so few entries costs less than to find their memory order.
        return (gemm(alpha, B.T, A.T) if C is None else gemm(alpha, B.T, A.T, beta, C.T)).T
    m, n = len(A), B.shape[1]
    if n == 1:
        return _matvec(A, B[:, 0], alpha, None if C is None else C[:, 0], beta)[:, None]
    if C is None and 4 <= n <= 32 and 8 * n <= min(A.shape) and A.flags.f_contiguous:
        # BLAS is faster here with the long side of the thin result as its rows.
        b, trans_b = _fortran(B)
        return np.ascontiguousarray(gemm(alpha, A, b, trans_b=trans_b))
    # A result in C order is the transposed product in Fortran order.
    result = np.empty((m, n), A.dtype) if C is None else C
    c, flip = (result.T, True) if C is None else _fortran(C)
    (a, trans_a), (b, trans_b) = (_fortran(B.T), _fortran(A.T)) if flip else (_fortran(A), _fortran(B))
    reuse = C is None or (overwrite and _writable(C, A, B))
    product = gemm(alpha, a, b, 0.0 if C is None else beta, c, trans_a, trans_b, reuse)
    # NumPy reuses a temporary in the caller's arithmetic only if it is no view.
    return result if product is c else product.T if flip else product


def _batch_matmul(A, B):
    """A B for batches, and for matrices that are empty or too large for BLAS."""
    if not (0 < A.size < _BLAS_LIMIT and 0 < B.size < _BLAS_LIMIT):
        return A @ B
    if _batch_is_last(A) or _batch_is_last(B) or (max(A.shape[-2:]) <= 4 and _unrolls(A) and _unrolls(B)):
        return np.einsum("...ij,...jk->...ik", _batch_last(A), _batch_last(B))
    if B.ndim == 2:
        return _on_columns(lambda X: _matmul(X.T, B).T, A.mT).mT
    if A.ndim == 2:
        return _on_columns(lambda X: _matmul(X.T, A.T).T, B)
    if math.prod(A.shape[-2:]) * B.shape[-1] > 64**3:
        return _each(_matmul, (A.shape[-2], B.shape[-1]), A.dtype, (A, 2), (B, 2))
    return A @ B


def _matvec(A, x, alpha=1.0, y=None, beta=1.0, overwrite=False):
    """alpha A x + beta y."""
    if not (A.ndim == 2 and x.ndim == 1 and 0 < A.size < _BLAS_LIMIT and _unbatched(alpha, beta, y, A.shape[:1])):
        return _combine(_batch_matmul(A, x[..., None])[..., 0], alpha, y, beta, 1)
    if _IN_TASK.get():  # SciPy's call would hold the interpreter's lock.
        return _combine(A.dot(x) if A.flags.forc else A @ x, alpha, y, beta, 1)
    a, trans = _fortran(A)
    reuse = overwrite and y is not None and _writable(y, A, x)
    return _routine("gemv", A.dtype)(alpha, a, x, 0.0 if y is None else beta, y, 0, 1, 0, 1, trans, reuse)


def _symmetric_matvec(S, x, alpha=1.0, y=None, beta=1.0):
    """alpha S x + beta y, from one triangle of a symmetric S."""
    if not (S.ndim == 2 and x.ndim == 1 and S.size and _unbatched(alpha, beta, y, x.shape)):
        return _matvec(S, x, alpha, y, beta)
    return _routine("symv", S.dtype)(alpha, _fortran(S)[0], x, 0.0 if y is None else beta, y)


def _dot(x, y):
    if x.ndim == 1 == y.ndim and x.size > 4096:
        if _IN_TASK.get():
            split = x.size - x.size % 64
            return np.vecdot(x[:split].reshape(-1, 64), y[:split].reshape(-1, 64)).sum() + x[split:].dot(y[split:])
        # In pieces, also because one long sum in float32 would stop growing.
        dot, step = _routine("dot", x.dtype), _BLAS_LIMIT // 512
        if x.size <= step:
            return x.dtype.type(dot(x, y))
        return x.dtype.type(sum(dot(x[i : i + step], y[i : i + step]) for i in range(0, x.size, step)))
    return x.dot(y) if x.ndim == 1 == y.ndim else np.einsum("...i,...i->...", x, y)


def _inner(A, B, rank=2):
    """The sum of A * B over the last `rank` axes, without forming it."""
    if A.ndim == rank and A.shape == B.shape:
        if A.flags.c_contiguous and B.flags.c_contiguous:
            return _dot(A.ravel(), B.ravel())
        if A.flags.f_contiguous and B.flags.f_contiguous:
            return _dot(A.ravel("F"), B.ravel("F"))
        if rank == 2 and A.size > 2**20:
            # One of the two is read across its layout, which strips keep within the cache.
            return sum(np.einsum("ij,ij", A[:, j : j + 128], B[:, j : j + 128]) for j in range(0, A.shape[1], 128))
    axes = [..., *range(rank)]
    return np.einsum(A, axes, B, axes, [...])


def _outer(x, y, alpha=1.0, C=None, beta=1.0, overwrite=False):
    """alpha x yᵀ + beta C."""
    if x.ndim == 1 == y.ndim:
        return _matmul(x[:, None], y[None], alpha, C, beta, overwrite)
    return _combine(_scaled(x, alpha, 1)[..., None] * y[..., None, :], 1, C, beta, 2)


def _add_multiple(C, alpha, X, overwrite=False):
    """C + alpha X, in one pass."""
    order = "C" if C.flags.c_contiguous else "F"
    if not (4096 < C.size < _BLAS_LIMIT and C.flags[order] and X.flags[order] and _unbatched(alpha, 1, X, C.shape)):
        return C + _scaled(X, alpha, 2)
    if alpha == 0 or _IN_TASK.get():  # BLAS would skip X, and any NaN in it.
        return C + alpha * X
    result = C if overwrite and _writable(C, X) else C.copy(order)
    return _routine("axpy", C.dtype)(X.ravel(order), result.ravel(order), a=alpha).reshape(C.shape, order=order)


def _product_diagonal(A, B):
    """The diagonal of A B, without the rest."""
    n = min(A.shape[-2], B.shape[-1])
    return np.einsum("...ij,...ji->...i", A[..., :n, :], B[..., :n])
