"""Triangles, diagonals, sums and batches. Nothing is overwritten, since a deferred check may still read it."""

import cupy as cp
import numpy as np

from ..numpy.batches import _batch_shape
from ..numpy.glue.gradients import _sum_to as _shared_sum_to
from .elementwise import _fused


def _masked(A, keep):
    return cp.where(keep, A, 0)


def _tri(X, below, on, above, k=0):
    """Scale the entries below, on and above diagonal k. A factor of zero ignores its entries."""
    side = cp.arange(X.shape[-1], dtype=X.dtype) - cp.arange(k, X.shape[-2] + k, dtype=X.dtype)[:, None]
    scale = _fused("x, s, a, b, c", "r", "const T f = s < 0 ? a : s > 0 ? c : b;", "r = f == 0 ? T(0) : f * x;")
    return scale(X, side, below, on, above)


def _diag(x):
    return _masked(x[..., None], cp.eye(x.shape[-1], dtype=bool))


def _add_diagonal(A, d, overwrite=False):
    """A + diag(d)."""
    return cp.where(cp.eye(A.shape[-1], dtype=bool), A + (d[..., None] if getattr(d, "ndim", 0) else d), A)


def _sym(A, alpha=0.5):
    """alpha (A + Aᵀ)."""
    return _fused("a, x, y", "r", "r = a * (x + y);")(_per_item(alpha, 2), A, A.mT)


def _mirror(A):
    """The symmetric matrix with A's lower triangle."""
    return cp.where(cp.tri(A.shape[-1], dtype=bool), A, A.mT)


def _from_lower(A):
    return _mirror(A)


def _copy(x):
    return x.copy()


def _sum(x, axes):
    return x.sum(axes)


def _row_sums(A):
    return A.sum(-1)


def _per_item(alpha, rank):
    """A number, or a batch of scalars, ready to multiply values of this rank."""
    return alpha[(...,) + (None,) * rank] if isinstance(alpha, cp.ndarray) else alpha


def _scaled(x, alpha, rank):
    """alpha x. Comparing a device scalar with 1 would cost a wait."""
    return x * _per_item(alpha, rank) if isinstance(alpha, cp.ndarray) or alpha != 1 else x


def _combine(product, alpha, addend, beta, rank):
    """alpha * product + beta * addend, where the addend may be None."""
    if addend is None:
        return _scaled(product, alpha, rank)
    operands = _per_item(alpha, rank), product, _per_item(beta, rank), addend
    return _fused("a, x, b, y", "r", "r = a * x + b * y;")(*operands)


def _sum_to(g, like, rank, batch, alpha=1):
    return _shared_sum_to(g, like, rank, batch, alpha) if batch else _scaled(g, alpha, rank)


def _each(f, shape, dtype, *operands):
    """Stack f's results over the batch of (value, rank) pairs. A batch of objects is an array on the host."""
    batch = _batch_shape(*operands)
    result = np.empty(batch, object) if dtype is object else cp.empty(batch + shape, dtype)
    for index in np.ndindex(batch):
        result[index] = f(*[_item(value, rank, index) for value, rank in operands])
    return result


def _item(value, rank, index):
    """A value's item at an index of the batch that it broadcasts to."""
    own = value.shape[: value.ndim - rank]
    return value[tuple(i % size for i, size in zip(index[len(index) - len(own) :], own, strict=True))]
