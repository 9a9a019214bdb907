"""Triangles, diagonals, sums, and pieces of arrays."""

import functools

import numpy as np

from ..portable.arrays import _batch_shape
from ..portable.structure import _diagonal, _embed, _embedding
from .batches import _scaled
from .blas import _writable
from .products import _matvec


def _tril(A, k=0):
    """The entries on and below diagonal k."""
    return _masked(A, np.tri(*A.shape[-2:], k, dtype=bool))


def _triu(A, k=0):
    """The entries on and above diagonal k."""
    return _tril(A.mT, -k).mT


def _masked(A, keep):
    """A where `keep` holds and zero elsewhere, in A's memory order."""
    result = np.zeros_like(A)
    np.copyto(result, A, where=keep)
    return result


def _tri(X, below, on, above, k=0):
    """Scale the entries below, on and above diagonal k. A factor of zero ignores its entries."""
    rows, columns = X.shape[-2:]
    lower, upper = np.tri(rows, columns, k - 1, dtype=bool), ~np.tri(rows, columns, k, dtype=bool)
    result = np.zeros_like(X)
    for factor, part in (below, lower), (on, lower == upper), (above, upper):
        if factor:
            np.multiply(X, factor, out=result, where=part)
    return result


def _diag(x):
    """The matrix with x on its diagonal."""
    result = np.zeros(x.shape + x.shape[-1:], x.dtype)
    np.einsum("...ii->...i", result)[...] = x
    return result


def _diagonal_part(A):
    return _diag(_diagonal(A)) if A.shape[-2] == A.shape[-1] else _tri(A, 0, 1, 0)


def _add_diagonal(A, d, overwrite=False):
    """A + diag(d)."""
    if getattr(d, "ndim", 0) > 1 and d.shape[:-1] != A.shape[:-2]:
        A = np.broadcast_to(A, _batch_shape((A, 2), (d, 1)) + A.shape[-2:]).copy()
    elif not (overwrite and A.flags.writeable):
        A = A.copy("K")
    np.einsum("...ii->...i", A)[...] += d
    return A


def _sym(A, alpha=0.5, tile=128):
    """alpha (A + Aᵀ), in tiles that fit the cache."""
    n = A.shape[-1]
    if getattr(alpha, "ndim", 0):
        return _scaled(A + A.mT, alpha, 2)
    if n <= 2 * tile or (n <= 1536 and n % tile):  # Rows of a round length compete for the same cache lines.
        return A + A.mT if alpha == 1 else (A + A.mT) * alpha
    result = np.empty(A.shape, A.dtype)
    for i in range(0, n, tile):
        for j in range(0, i + 1, tile):
            rows, columns = slice(i, i + tile), slice(j, j + tile)
            part = A[..., rows, columns] + A[..., columns, rows].mT
            part *= alpha
            result[..., rows, columns], result[..., columns, rows] = part, part.mT
    return result


@functools.cache
def _above_diagonal(n):
    return ~np.tri(n, dtype=bool)


def _mirror(A, tile=64):
    """Copy the lower triangle onto the upper one, in place. Gives A or its transpose, whichever is in C order."""
    n, by_columns = A.shape[-1], A.strides[-1] > A.strides[-2]
    if n <= 2 * tile:
        np.copyto(A, A.mT, where=_above_diagonal(n))
        return A.mT if by_columns else A
    for i in range(0, n, tile):
        end = min(i + tile, n)
        corner = A[..., i:end, i:end]
        np.copyto(corner, corner.mT, where=_above_diagonal(end - i))
        # Writing in long runs matters more than reading in them.
        if by_columns and i:
            A[..., :i, i:end] = A[..., i:end, :i].mT
        elif not by_columns and end < n:
            A[..., i:end, end:] = A[..., end:, i:end].mT
    return A.mT if by_columns else A


def _from_lower(A):
    """The symmetric matrix with A's lower triangle."""
    return _mirror(A.copy("K"))


def _sum(x, axes):
    return np.add.reduce(x, axes)


def _row_sums(A):
    return _matvec(A, np.ones(A.shape[-1], A.dtype))


def _column_sums(A):
    return _row_sums(A.mT)


def _add_embedded(C, x, shape, index, overwrite=False):
    """C + `_embed(x, shape, index)`."""
    batch, place = _embedding(x, shape, index)
    if C.shape != batch + tuple(shape):
        return C + _embed(x, shape, index)
    result = C if overwrite and _writable(C, x) else C.copy("K")
    result[place] += x
    return result
