"""Many small matrices: each step of an algorithm runs across the whole batch.

The arrays keep their usual axis order, but the batch axes come last in memory.
"""

import math

import numpy as np

from ..portable.arrays import _batch_shape


def _unrolls(A):
    """Whether A is a batch that is large enough, of matrices that are small enough."""
    n = max(A.shape[-2:])
    return A.ndim > 2 and 0 < n <= 20 and A.size >= 8 * n**3


def _batch_is_last(A):
    return A.ndim > 2 and A.strides[-3] == A.itemsize and _unrolls(A)


def _empty_batch_last(shape, dtype, rank=2):
    split = len(shape) - rank
    return np.empty(shape[split:] + shape[:split], dtype).transpose(*range(rank, len(shape)), *range(rank))


def _batch_last(A, rank=2):
    """A with its batch axes last in memory, copied only if they are not."""
    if A.ndim == rank or A.strides[-rank - 1] in (0, A.itemsize):
        return A
    return _copy_batch_last(A, A.shape, rank)


def _batches_last(*operands):
    """The values of (value, rank) pairs; with their batch axes last in memory, if all are tiny and the batch is not."""
    if all(size <= 4 for value, rank in operands for size in value.shape[value.ndim - rank :]):
        return [_batch_last(value, rank) if value.size >= 2048 else value for value, rank in operands]
    return [value for value, _ in operands]


def _copy_batch_last(A, shape, rank=2):
    """A copy of A, broadcast to this shape, with its batch axes last in memory."""
    result = _empty_batch_last(shape, A.dtype, rank)
    # In pieces, so that a cache line is still at hand when its next entry is wanted.
    A, step = np.broadcast_to(A, shape), max(32768 // max(math.prod(shape[1:]), 1), 256)
    for start in range(0, len(A), step):
        result[start : start + step] = A[start : start + step]
    return result


def _unrolled_cholesky(A):
    """The lower factors. A matrix that is not positive definite leaves a zero or NaN on its diagonal."""
    L = _empty_batch_last(A.shape, A.dtype)
    with np.errstate(invalid="ignore", divide="ignore"):
        for j in range(A.shape[-1]):
            L[..., :j, j] = 0
            column = L[..., j:, j]
            column[...] = A[..., j:, j]
            if j:
                column -= np.einsum("...ik,...k->...i", L[..., j:, :j], L[..., j, :j])
            column[..., 1:] /= np.sqrt(column[..., :1], out=column[..., :1])
    return L


def _unrolled_substitute(T, B, lower, unit=False, in_place=False):
    """T⁻¹ B for triangular T, with ones for its diagonal if `unit`."""
    n, T = T.shape[-1], _batch_last(T) if B.shape[-1] > 1 else T
    X = B if in_place else _copy_batch_last(B, _batch_shape((T, 2), (B, 2)) + B.shape[-2:])
    for count, i in enumerate(range(n) if lower else reversed(range(n))):
        row, known = X[..., i, :], slice(i) if lower else slice(i + 1, n)
        if count:
            row -= np.einsum("...k,...kj->...j", T[..., i, known], X[..., known, :])
        if not unit:
            row /= T[..., i, i, None]
    return X


def _unrolled_lower_inverse(L, overwrite):
    M = L if overwrite and _batch_is_last(L) and L.flags.writeable else _copy_batch_last(L, L.shape)
    for i in range(L.shape[-1]):
        pivot = np.reciprocal(M[..., i, i], out=M[..., i, i])
        negated = -pivot
        for j in range(i):
            np.multiply(np.einsum("...k,...k->...", M[..., i, j:i], M[..., j:i, j]), negated, out=M[..., i, j])
    return M


def _unrolled_lower_gram(M):
    """Mᵀ M for lower triangular M, in place."""
    for i in range(M.shape[-1]):
        M[..., i, : i + 1] = row = np.einsum("...k,...kj->...j", M[..., i:, i], M[..., i:, : i + 1])
        M[..., :i, i] = row[..., :i]
    return M


def _unrolled_gram(X):
    """Xᵀ X, from one triangle."""
    G = _empty_batch_last(X.shape[:-2] + X.shape[-1:] * 2, X.dtype)
    for i in range(X.shape[-1]):
        np.einsum("...k,...kj->...j", X[..., i], X[..., : i + 1], out=G[..., i, : i + 1])
        G[..., :i, i] = G[..., i, :i]
    return G


def _unrolled_rank_one(x, alpha, C, beta):
    """alpha x xᵀ + beta C for symmetric C, in place."""
    scaled = alpha * x
    for i in range(x.shape[-1]):
        row = C[..., i, : i + 1]
        if beta != 1:
            row *= beta
        row += scaled[..., i, None] * x[..., : i + 1]
        C[..., :i, i] = row[..., :i]
    return C


def _unrolled_lu(A):
    """The packed factors and row swaps of elimination with partial pivoting, as LAPACK gives them."""
    n = A.shape[-1]
    packed, swaps = _copy_batch_last(A, A.shape), _empty_batch_last(A.shape[:-1], np.int32, 1)
    for j in range(n):
        largest, swaps[..., j] = np.abs(packed[..., j, j]), j
        for i in range(j + 1, n):
            size = np.abs(packed[..., i, j])
            np.maximum(swaps[..., j], (size > largest) * np.int32(i), out=swaps[..., j])
            largest = np.maximum(largest, size)
        _unrolled_swap(packed, j, swaps[..., j])
        packed[..., j + 1 :, j] /= (packed[..., j, j] + (largest == 0))[..., None]
        packed[..., j + 1 :, j + 1 :] -= packed[..., j + 1 :, j, None] * packed[..., None, j, j + 1 :]
    return packed, swaps


def _unrolled_swap(X, j, others):
    """Swap row j of each matrix with its own choice among the later rows, in place."""
    for i in range(j + 1, X.shape[-2]):
        chosen = (others == i)[..., None]
        if chosen.any():
            _exchange(chosen, (X[..., j, :], X[..., i, :]))


def _exchange(chosen, *pairs):
    """Swap the two arrays of each pair where chosen. Bit masks spare the branches that make `np.where` slow."""
    mask = -chosen.astype(f"i{pairs[0][0].itemsize}")
    for pair in pairs:
        first, second = (x.view(mask.dtype) for x in pair)
        difference = first ^ second
        difference &= mask
        first ^= difference
        second ^= difference
