"""Batch axes: looping over them, and folding them into one call."""

import math

import numpy as np

from ..portable.arrays import _batch_shape, _broadcast
from .blas import _BLAS_LIMIT


def _items(*operands):
    """The batch shape of (value, rank) pairs, and an iterator over each index with its items."""
    batch = _batch_shape(*operands)
    views = [_broadcast(value, rank, batch) for value, rank in operands]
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
