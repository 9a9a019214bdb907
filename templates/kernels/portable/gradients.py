"""Gradients summed over the batch axes along which their argument was broadcast. No stack of products is formed.

An addend has been summed already, and its `beta` is a Python number.
"""

import math

from .arrays import _combine, _expand, _scaled, _with_axes
from .primitives import xp
from .products import _matmul, _matvec, _outer, _symmetric_outer
from .structure import _mirror


def _sum_to(g, like, rank, batch, alpha=1):
    """Sum alpha g, taken as broadcast to the batch, down to the batch shape of `like`."""
    if not batch:
        return _scaled(g, alpha, rank)
    g, shared = _with_axes(g, len(batch) + rank), _shared_axes(like, rank, batch)
    varying = tuple(axis for axis in shared if g.shape[axis] != 1)
    constant = tuple(axis for axis in shared if axis not in varying)
    if getattr(alpha, "ndim", 0):
        alpha = _expand(alpha, 0, batch).sum(constant, keepdims=True) if constant else alpha
    else:
        alpha = alpha * math.prod(batch[axis] for axis in constant)
    g = _scaled(g, alpha, rank)
    g = g.sum(varying, keepdims=True) if varying else g
    return _expand(g[(0,) * (g.ndim - like.ndim)], rank, like.shape[: like.ndim - rank])


def _matmul_to(A, B, like, batch, alpha=1.0, C=None, beta=1.0, overwrite=False):
    """alpha A B summed to the batch shape of `like`, plus beta C. The summed axes join the product's inner axis."""
    if like.shape[:-2] == batch:
        return _expand(_matmul(A, B, alpha, C, beta, overwrite), 2, batch)
    if getattr(alpha, "ndim", 0):
        A, alpha = _scaled(A, alpha, 2), 1.0
    A, B = _with_axes(A, len(batch) + 2), _with_axes(B, len(batch) + 2)
    shared = _shared_axes(like, 2, batch)
    alpha = alpha * math.prod(batch[axis] for axis in shared if A.shape[axis] == 1 == B.shape[axis])
    for axis in shared:
        if A.shape[axis] != B.shape[axis]:
            A, B = A.sum(axis, keepdims=True), B.sum(axis, keepdims=True)
    product = _matmul(_fold_rows(A.mT, shared).mT, _fold_rows(B, shared), alpha)
    product = product[tuple(None if axis in shared else slice(None) for axis in range(len(batch)))]
    return _combine(_expand(product[(0,) * (product.ndim - like.ndim)], 2, like.shape[:-2]), 1, C, beta, 2)


def _outer_to(x, y, like, batch, alpha=1.0, C=None, beta=1.0, overwrite=False):
    """alpha x yᵀ summed to the batch shape of `like`, plus beta C."""
    if like.shape[:-2] == batch:
        return _expand(_outer(x, y, alpha, C, beta, overwrite), 2, batch)
    return _matmul_to(x[..., None], y[..., None, :], like, batch, alpha, C, beta)


def _symmetric_outer_to(x, like, batch, alpha=1.0, C=None, beta=1.0, overwrite=False):
    """alpha x xᵀ summed to the batch shape of `like`, plus beta C for symmetric C."""
    if like.shape[:-2] == batch:
        return _expand(_symmetric_outer(x, alpha, C, beta, overwrite), 2, batch)
    return _mirror(_outer_to(x, x, like, batch, alpha, C, beta))


def _matvec_to(A, x, like, batch, alpha=1.0, y=None, beta=1.0):
    """alpha A x summed to the batch shape of `like`, plus beta y."""
    if like.shape[:-1] == batch:
        return _expand(_matvec(A, x, alpha, y, beta), 1, batch)
    return _combine(_matmul_to(A, x[..., None], like[..., None], batch, alpha)[..., 0], 1, y, beta, 1)


def _shared_axes(like, rank, batch):
    """The axes of the batch along which an argument was broadcast."""
    own = _with_axes(like, len(batch) + rank).shape
    return [axis for axis, size in enumerate(batch) if own[axis] != size]


def _fold_rows(A, axes):
    """Stack the matrices along these batch axes on top of each other."""
    kept = A.ndim - 2 - len(axes)
    A = xp.moveaxis(A, tuple(axes), tuple(range(kept, A.ndim - 2)))
    return A.reshape(*A.shape[:kept], math.prod(A.shape[kept:-1]), A.shape[-1])
