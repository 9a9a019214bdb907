"""Products. cuBLAS's general one serves them all, and a symmetric result is mirrored to be exactly so."""

import math

from ..numpy.batches import _on_columns
from .elementwise import _fused
from .structure import _combine, _mirror, _per_item, _scaled, _sym


def _matmul(A, B, alpha=1.0, C=None, beta=1.0, overwrite=False):
    """alpha A B + beta C."""
    if A.ndim > 2 == B.ndim:  # One large product instead of many small ones.
        product = (A.reshape(math.prod(A.shape[:-1]), A.shape[-1]) @ B).reshape(*A.shape[:-1], B.shape[-1])
    else:
        product = _on_columns(lambda X: A @ X, B) if A.ndim == 2 else A @ B
    return _combine(product, alpha, C, beta, 2)


def _matvec(A, x, alpha=1.0, y=None, beta=1.0, overwrite=False):
    """alpha A x + beta y."""
    return _combine(_matmul(A, x[..., None])[..., 0], alpha, y, beta, 1)


def _dot(x, y):
    return _inner(x, y, 1)


def _inner(A, B, rank=2):
    """The sum of A * B over the last `rank` axes."""
    return (A * B).sum(tuple(range(-rank, 0)))


def _outer(x, y, alpha=1.0, C=None, beta=1.0, overwrite=False):
    """alpha x yᵀ + beta C."""
    if C is None:
        return _scaled(x, alpha, 1)[..., None] * y[..., None, :]
    operands = _per_item(alpha, 2), x[..., None], y[..., None, :], _per_item(beta, 2), C
    return _fused("a, x, y, b, z", "r", "r = a * (x * y) + b * z;")(*operands)


def _product_diagonal(A, B):
    """The diagonal of A B, without the rest."""
    n = min(A.shape[-2], B.shape[-1])
    return _dot(A[..., :n, :], B.mT[..., :n, :])


def _symmetric_outer(x, alpha=1.0, C=None, beta=1.0, overwrite=False):
    """alpha x xᵀ + beta C, for symmetric C."""
    return _scaled(_outer(x, x), alpha, 2) if C is None else _outer(x, x, alpha, C, beta)


def _symmetric_product(A, B, alpha=1.0, C=None, beta=1.0, overwrite=False):
    """alpha A B + beta C, where A B and C are known to be symmetric."""
    return _mirror(_matmul(A, B, alpha, C, beta))


def _gram(X, alpha=1.0, C=None, beta=1.0, overwrite=False):
    """alpha Xᵀ X + beta C, for symmetric C."""
    return _symmetric_product(X.mT, X, alpha, C, beta)


def _weighted_gram(X, w, alpha=1.0):
    """alpha Xᵀ diag(w) X."""
    return _symmetric_product(X.mT, X * w[..., None], alpha)


def _symmetrized_product(A, B, alpha=1.0, C=None, beta=1.0, overwrite=False):
    """alpha (A Bᵀ + B Aᵀ) + beta C, for symmetric C."""
    return _combine(_sym(_matmul(A, B.mT), alpha), 1, C, beta, 2)


def _tri_matmul(T, B, lower, alpha=1.0, right=False, overwrite=False):
    """alpha T B, or alpha B T."""
    return _matmul(B, T, alpha) if right else _matmul(T, B, alpha)


def _tri_matvec(T, x, lower):
    return _matvec(T, x)
