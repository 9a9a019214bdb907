"""Triangles, diagonals, sums, and pieces of arrays."""

from .arrays import _arange, _batch_shape, _broadcast, _eye, _full, _scaled
from .primitives import _placed, xp


def _tril(A, k=0):
    return xp.tril(A, k)


def _triu(A, k=0):
    return xp.triu(A, k)


def _tri(X, below, on, above, k=0):
    """Scale the entries below, on and above diagonal k. A factor of zero ignores its entries."""
    offset = _arange(X.shape[-1], X) - _arange(X.shape[-2], X)[:, None]
    factors = xp.where(offset < k, below, xp.where(offset > k, above, _full((), on, X)))
    return xp.where(factors == 0, 0, X) * factors


def _diagonal(A):
    return A.diagonal(0, -2, -1)


def _diag(x):
    return xp.where(_eye(x.shape[-1], x) == 0, 0, x[..., None])


def _diagonal_part(A):
    return _tri(A, 0, 1, 0)


def _add_diagonal(A, d, overwrite=False):
    """A + diag(d), where d may be a number or have one entry for all."""
    return A + _diag(d + _full(A.shape[-1:], 0, A))


def _sym(A, alpha=0.5):
    """alpha (A + Aᵀ)."""
    return _scaled(A + A.mT, alpha, 2)


def _from_lower(A):
    """The symmetric matrix with A's lower triangle."""
    index = _arange(A.shape[-1], A)
    return xp.where(index[:, None] >= index, A, A.mT)


def _mirror(A):
    """The same for a temporary, which a target may overwrite."""
    return _from_lower(A)


def _sum(x, axes):
    return x if axes == () else xp.sum(x, axes)


def _row_sums(A):
    return xp.sum(A, -1)


def _column_sums(A):
    return xp.sum(A, -2)


def _flip(x, axis):
    return xp.flip(x, (axis,))


def _concat(parts, axis, rank):
    """Join along a negative axis, broadcasting the parts' batch axes."""
    batch = _batch_shape(*((part, rank) for part in parts))
    return xp.concatenate([_broadcast(part, rank, batch) for part in parts], axis)


def _embed(x, shape, index):
    """Zeros of this shape with x at the index: the adjoint of indexing."""
    batch, place = _embedding(x, shape, index)
    return _placed(x, (*batch, *shape), place)


def _embedding(x, shape, index):
    """The batch shape of x, and the index with all axes spelled out."""
    place = tuple(index) + (slice(None),) * (len(shape) - len(index))
    return x.shape[: x.ndim - sum(isinstance(part, slice) for part in place)], (..., *place)
