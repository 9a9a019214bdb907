"""Products. Each gives alpha times the product, plus beta times an addend if there is one."""

from .arrays import _batch_shape, _broadcast, _combine, _eye, _reshape, _scaled
from .primitives import _copy, xp
from .structure import _sum, _sym


def _matmul(A, B, alpha=1.0, C=None, beta=1.0, overwrite=False):
    return _combine(A @ B, alpha, C, beta, 2)


def _matvec(A, x, alpha=1.0, y=None, beta=1.0, overwrite=False):
    product = x @ A.mT if A.ndim == 2 else (A @ x[..., None])[..., 0]
    return _combine(product, alpha, y, beta, 1)


def _dot(x, y):
    return xp.sum(x * y, -1)


def _inner(A, B, rank=2):
    return _sum(A * B, tuple(range(-rank, 0)))


def _outer(x, y, alpha=1.0, C=None, beta=1.0, overwrite=False):
    return _combine(_scaled(x, alpha, 1)[..., None] * y[..., None, :], 1, C, beta, 2)


def _symmetric_outer(x, alpha=1.0, C=None, beta=1.0, overwrite=False):
    return _combine(_outer(x, x), alpha, C, beta, 2)


def _symmetric_product(A, B, alpha=1.0, C=None, beta=1.0, overwrite=False):
    """A B, which is symmetric but for rounding."""
    return _symmetrized_product(A, B.mT, 0.5 * alpha, C, beta)


def _symmetrized_product(A, B, alpha=1.0, C=None, beta=1.0, overwrite=False):
    """A Bᵀ + B Aᵀ."""
    return _combine(_sym(_matmul(A, B.mT), alpha), 1, C, beta, 2)


def _gram(X, alpha=1.0, C=None, beta=1.0, overwrite=False):
    return _symmetric_product(X.mT, X, alpha, C, beta)


def _weighted_gram(X, w, alpha=1.0):
    """Xᵀ diag(w) X."""
    return _symmetric_product(X.mT, w[..., None] * X, alpha)


def _tri_matmul(T, B, lower, alpha=1.0, right=False, overwrite=False):
    return _matmul(B, T, alpha) if right else _matmul(T, B, alpha)


def _tri_matvec(T, x, lower):
    return _matvec(T, x)


def _product_diagonal(A, B):
    count = min(A.shape[-2], B.shape[-1])
    return _dot(A[..., :count, :], B.mT[..., :count, :])


def _kron(A, B):
    shape = A.shape[-2] * B.shape[-2], A.shape[-1] * B.shape[-1]
    return _reshape(A[..., :, None, :, None] * B[..., None, :, None, :], 4, shape)


def _einsum(subscripts, *operands):
    """A contraction with batch axes in front of the named ones."""
    return _copy(xp.einsum("..." + subscripts.replace(",", ",...").replace("->", "->..."), *operands))


def _recurrence(A, C, reverse=False):
    """All H_k = A H_(k+1) + C_k, stacked like C on axis -3. With `reverse`, H_k = A H_(k-1) + C_k."""
    C = _broadcast(C, 3, _batch_shape((A, 2), (C, 3)))
    stages = []
    for k in range(C.shape[-3])[:: 1 if reverse else -1]:
        stages.append(_matmul(A, stages[-1], C=C[..., k, :, :]) if stages else C[..., k, :, :])
    return xp.stack(stages if reverse else stages[::-1], -3) if stages else C


def _matrix_power(A, k):
    return _eye(A.shape[-1], A) if k == 0 else A if k == 1 else _matmul(_matrix_power(A, k - 1), A)
