"""Batch axes: broadcasting, summing back, and looping."""

import math

import numpy as np

from .blas import _BLAS_LIMIT


def _batch_shape(*operands):
    """The broadcast batch shape of (value, rank) pairs."""
    batch = ()
    for value, rank in operands:
        if value.ndim > rank:
            batch = np.broadcast_shapes(batch, value.shape[: value.ndim - rank])
    return batch


def _expand(value, rank, batch):
    """The value with exactly this batch shape."""
    if not batch:
        return value
    shape = batch + value.shape[value.ndim - rank :]
    return value if value.shape == shape else np.broadcast_to(value, shape).copy()


def _with_axes(x, ndim):
    """A view with axes of length one in front, up to `ndim` in all."""
    return x[(None,) * (ndim - x.ndim) + (...,)]


def _shared_axes(like, rank, batch):
    """The axes of the batch along which an argument was broadcast."""
    own = _with_axes(like, len(batch) + rank).shape
    return [axis for axis, size in enumerate(batch) if own[axis] != size]


def _fold_rows(A, axes):
    """Stack the matrices along these batch axes on top of each other."""
    kept = A.ndim - 2 - len(axes)
    A = np.moveaxis(A, axes, range(kept, A.ndim - 2))
    return A.reshape(*A.shape[:kept], math.prod(A.shape[kept:-1]), A.shape[-1])


def _items(*operands):
    """The batch shape of (value, rank) pairs, and an iterator over each index with its items."""
    batch = _batch_shape(*operands)
    views = [np.broadcast_to(value, batch + value.shape[value.ndim - rank :]) for value, rank in operands]
    return batch, ((index, [view[index] for view in views]) for index in np.ndindex(batch))


def _each(f, shape, dtype, *operands):
    """Stack f's results, each of this shape, over the batch of (value, rank) pairs."""
    batch, items = _items(*operands)
    result = np.empty(batch + shape, dtype)
    for index, item in items:
        result[index] = f(*item)
    return result


def _on_columns(f, B):
    """Apply f, which treats a matrix column by column, to a whole batch in one call."""
    if B.ndim > 2:
        X = _on_columns(f, B.mT.reshape(math.prod(B.shape[:-2]) * B.shape[-1], B.shape[-2]).T)
        return X.T.reshape(*B.shape[:-2], B.shape[-1], len(X)).mT
    if B.shape[1] < _BLAS_LIMIT:
        return f(B)
    return np.concatenate([f(B[:, j : j + _BLAS_LIMIT // 2]) for j in range(0, B.shape[1], _BLAS_LIMIT // 2)], 1)


def _scaled(x, alpha, rank):
    """alpha x, for a number or a batch of scalars alpha."""
    if getattr(alpha, "ndim", 0):
        return x * alpha[(...,) + (None,) * rank]
    return x if alpha == 1 else x * alpha


def _combine(product, alpha, addend, beta, rank):
    """alpha * product + beta * addend, where the addend may be None."""
    product = _scaled(product, alpha, rank)
    return product if addend is None else product + _scaled(addend, beta, rank)
