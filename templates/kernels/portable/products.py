"""Products. Each gives alpha times the product, plus beta times an addend if there is one."""

import math
import string

from .arrays import _batch_shape, _broadcast, _combined, _expand, _reshape, _scaled
from .primitives import _copy, _full, xp
from .structure import _sum, _sym


def _matmul(A, B, alpha=1.0, C=None, beta=1.0):
    return _combined(A @ B, alpha, C, beta, 2)


def _matvec(A, x, alpha=1.0, y=None, beta=1.0):
    product = x @ A.mT if A.ndim == 2 else (A @ x[..., None])[..., 0]
    return _combined(product, alpha, y, beta, 1)


def _dot(x, y):
    return xp.sum(x * y, -1)


def _inner(A, B, rank=2):
    return _sum(A * B, tuple(range(-rank, 0)))


def _outer(x, y, alpha=1.0, C=None, beta=1.0):
    return _combined(_scaled(x, alpha, 1)[..., None] * y[..., None, :], 1, C, beta, 2)


def _symmetric_outer(x, alpha=1.0, C=None, beta=1.0):
    return _combined(_outer(x, x), alpha, C, beta, 2)


def _symmetric_product(A, B, alpha=1.0, C=None, beta=1.0):
    """A B, which is symmetric but for rounding."""
    return _symmetrized_product(A, B.mT, 0.5 * alpha, C, beta)


def _symmetrized_product(A, B, alpha=1.0, C=None, beta=1.0):
    """A Bᵀ + B Aᵀ."""
    return _combined(_sym(A @ B.mT, alpha), 1, C, beta, 2)


def _gram(X, alpha=1.0, C=None, beta=1.0):
    return _symmetric_product(X.mT, X, alpha, C, beta)


def _weighted_gram(X, w, alpha=1.0):
    """Xᵀ diag(w) X."""
    return _symmetric_product(X.mT, w[..., None] * X, alpha)


def _tri_matmul(T, B, lower, alpha=1.0, right=False):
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
        stages.append(A @ stages[-1] + C[..., k, :, :] if stages else C[..., k, :, :])
    return xp.stack(stages if reverse else stages[::-1], -3) if stages else C


def _repeats(x, rank, batch):
    """For each axis of the batch, whether x is broadcast along it."""
    own = x.shape[: x.ndim - rank]
    return [size != wanted for size, wanted in zip((*[1] * (len(batch) - len(own)), *own), batch)]


def _sum_to(g, like, rank, batch, alpha=1):
    """Sum alpha g, taken as broadcast to the batch, down to the batch shape of `like`."""
    own, shared = like.shape[: like.ndim - rank], _repeats(like, rank, batch)
    if own == batch:
        return _expand(_scaled(g, alpha, rank), rank, batch)
    # Where g is constant too, only the weights need adding.
    reduced = tuple(1 if a and b else size for size, a, b in zip(batch, shared, _repeats(g, rank, batch)))
    weights = _sum(_full(batch, 1, g) * alpha, tuple(i for i, size in enumerate(batch) if size != reduced[i]))
    total = _sum(_scaled(g, xp.reshape(weights, reduced), rank), tuple(i for i, x in enumerate(shared) if x))
    return xp.reshape(total, (*own, *g.shape[g.ndim - rank :]))


def _matmul_to(A, B, like, batch, alpha=1.0, C=None, beta=1.0):
    """A B summed to the batch shape of `like`, without forming the stack."""
    shared = _repeats(like, 2, batch)
    if math.prod(size for size, x in zip(batch, shared) if x) == 1:
        return _combined(_sum_to(A @ B, like, 2, batch, alpha), 1, C, beta, 2)
    axes = string.ascii_uppercase[: len(batch)]
    kept = "".join(axis for axis, x in zip(axes, shared) if not x)
    factors = _broadcast(_scaled(A, alpha, 2), 2, batch), _broadcast(B, 2, batch)
    total = xp.einsum(f"{axes}ij,{axes}jk->{kept}ik", *factors)
    return _combined(xp.reshape(total, (*like.shape[:-2], *total.shape[-2:])), 1, C, beta, 2)


def _outer_to(x, y, like, batch, alpha=1.0, C=None, beta=1.0):
    if like.shape[:-2] != batch:
        return _matmul_to(x[..., None], y[..., None, :], like, batch, alpha, C, beta)
    return _expand(_outer(x, y, alpha, C, beta), 2, batch)


def _symmetric_outer_to(x, like, batch, alpha=1.0, C=None, beta=1.0):
    if like.shape[:-2] != batch:
        return _combined(_sym(_outer_to(x, x, like, batch, alpha)), 1, C, beta, 2)
    return _expand(_symmetric_outer(x, alpha, C, beta), 2, batch)


def _matvec_to(A, x, like, batch, alpha=1.0, y=None, beta=1.0):
    return _combined(_matmul_to(A, x[..., None], like[..., None], batch, alpha)[..., 0], 1, y, beta, 1)
