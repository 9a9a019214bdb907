"""Products with a symmetric result: one triangle is computed, and mirrored."""

import numpy as np

from ..portable.arrays import _combine
from .blas import _BLAS_LIMIT, _fortran, _routine, _unbatched, _writable
from .products import _matmul, _outer
from .structure import _mirror
from .unrolled import _batch_is_last, _batch_last, _unrolled_gram, _unrolled_rank_one


def _rank_update(routine, factors, alpha, C, beta, overwrite):
    """Call syrk or syr2k on factors with a row for each row of the result."""
    first, trans = _fortran(factors[0])
    others = [factor.T if trans else factor for factor in factors[1:]]
    if C is None:
        c, beta, reuse = np.empty((len(factors[0]),) * 2, first.dtype).T, 0.0, True
    else:
        c, reuse = _fortran(C)[0], overwrite and _writable(C, *factors)
    return _mirror(_routine(routine, first.dtype)(alpha, first, *others, beta, c, trans, True, reuse))


def _gram(X, alpha=1.0, C=None, beta=1.0, overwrite=False):
    """alpha Xᵀ X + beta C, for symmetric C."""
    if X.ndim == 2 and 0 < X.size < _BLAS_LIMIT and _unbatched(alpha, beta, C, (X.shape[1],) * 2):
        return _rank_update("syrk", [X.T], alpha, C, beta, overwrite)
    product = _unrolled_gram(X) if _batch_is_last(X) else _mirror(_matmul(X.mT, X))
    return _combine(product, alpha, C, beta, 2)


def _symmetric_outer(x, alpha=1.0, C=None, beta=1.0, overwrite=False):
    """alpha x xᵀ + beta C, for symmetric C."""
    if x.ndim == 1 and x.size and _unbatched(alpha, beta, C, x.shape * 2):
        if C is None:
            return _outer(x, x, alpha)  # Each entry is a rounded product, scaled, as is its mirror image.
        if abs(alpha) not in (0.5, 1, 2) or abs(beta) not in (0.5, 1, 2):
            return _rank_update("syrk", [x[:, None]], alpha, C, beta, overwrite)
        # Powers of two scale without rounding, so the full update is symmetric with no mirroring.
        reuse = overwrite and _writable(C, x)
        return _routine("gemm", x.dtype)(alpha, x, x, beta, _fortran(C)[0], False, True, reuse).T
    if C is not None and _batch_is_last(C) and C.shape[:-1] == x.shape and _unbatched(alpha, beta, None, ()):
        return _unrolled_rank_one(_batch_last(x, 1), alpha, C if overwrite and _writable(C, x) else C.copy("K"), beta)
    return _combine(x[..., None] * x[..., None, :], alpha, C, beta, 2)


def _weighted_gram(X, w, alpha=1.0):
    """alpha Xᵀ diag(w) X."""
    if X.ndim > 2 or w.ndim > 1 or X.size < 4096:
        return _symmetric_product(X.mT, X * w[..., None], alpha)
    negative = w < 0
    if not negative.any():
        return _gram(X * np.sqrt(w)[:, None], alpha)
    rising, falling = X[~negative], X[negative]
    rising *= np.sqrt(w[~negative])[:, None]
    falling *= np.sqrt(-w[negative])[:, None]
    return _gram(falling, -alpha, _gram(rising, alpha), overwrite=True)


def _symmetric_product(A, B, alpha=1.0, C=None, beta=1.0, overwrite=False):
    """alpha A B + beta C, where A B and C are known to be symmetric."""
    n = A.shape[-2]
    if A.ndim > 2 or B.ndim > 2 or n < 512 or A.shape[1] < 64 or not _unbatched(alpha, beta, C, (n, n)):
        return _mirror(_matmul(A, B, alpha, C, beta, overwrite))
    result = C if C is not None and overwrite and _writable(C, A, B) else np.empty((n, n), A.dtype)
    step = -(-n // (2 if n < 768 else 4))
    for start in range(0, n, step):
        panel = slice(start, start + step), slice(start + step)
        result[panel] = _matmul(A[panel[0]], B[:, panel[1]], alpha, None if C is None else C[panel], beta)
    return _mirror(result)


def _symmetrized_product(A, B, alpha=1.0, C=None, beta=1.0, overwrite=False):
    """alpha (A Bᵀ + B Aᵀ) + beta C, for symmetric C."""
    if A.ndim == 2 == B.ndim and 0 < A.size < _BLAS_LIMIT and _unbatched(alpha, beta, C, (len(A),) * 2):
        return _rank_update("syr2k", [A, B], alpha, C, beta, overwrite)
    product = _matmul(A, B.mT)
    return _combine(product + product.mT, alpha, C, beta, 2)
