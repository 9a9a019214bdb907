"""The LU factorization with partial pivoting. CuPy has none for a batch, and its solves hide a singular matrix."""

import math
import warnings

import cupy as cp
from cupyx.scipy.linalg import lu_factor

from ..numpy.batches import _batch_shape
from ..numpy.glue.constants import _eye
from ..numpy.lu import _lu_solve
from ..numpy.structure import _tril, _triu
from .triangular import _substitute

# A thread for each matrix turns LAPACK's row swaps into the order in which they leave the rows.
_APPLY_SWAPS = cp.ElementwiseKernel(
    "raw int32 swaps, int64 steps, int64 rows",
    "raw int32 order",
    """for (long long j = 0; j < steps; j++) {
        const long long here = i * rows + j, there = i * rows + swaps[i * steps + j];
        const int row = order[here];
        order[here] = order[there];
        order[there] = row;
    }""",
    "apply_swaps",
)


class _LU:
    """The packed factors of A's rows, taken in `order`, and the swaps that lead to that order."""

    def __init__(self, A, name):
        self.A, self.name, self.flipped, self.known_regular, self.balanced = A, name, False, False, None
        (m, n), count = A.shape[-2:], math.prod(A.shape[:-2])
        self.packed, self.swaps = _eliminate(A) if min(m, n) <= 4 * count or not A.size else _factor_each(A)
        self.order = cp.broadcast_to(cp.arange(m, dtype=cp.int32), A.shape[:-1]).copy()
        if A.size:
            _APPLY_SWAPS(self.swaps, min(m, n), m, self.order, size=count)


def _lu(A, name):
    """Factor a matrix. A singular one is refused only when it is solved with."""
    return _LU(A, name)


def _eliminate(A):
    """Packed factors and row swaps, a column at a time across the whole batch. The host never waits."""
    (m, n), count = A.shape[-2:], math.prod(A.shape[:-2])
    X, items, swaps = A.reshape(count, m, n).copy(), cp.arange(count), cp.zeros((count, min(m, n)), cp.int32)
    for j in range(min(m, n) if count else 0):
        best = j + cp.abs(X[:, j:, j]).argmax(-1)
        row = X[items, best]
        X[items, best] = X[:, j].copy()
        X[:, j], swaps[:, j] = row, best
        X[:, j + 1 :, j] /= cp.where(row[:, j] == 0, 1, row[:, j])[:, None]
        X[:, j + 1 :, j + 1 :] -= X[:, j + 1 :, j, None] * row[:, None, j + 1 :]
    return X.reshape(A.shape), swaps.reshape(*A.shape[:-2], min(m, n))


def _factor_each(A):
    """The same from cuSOLVER, for a few large matrices. Behind a zero pivot it may leave NaN, as elimination won't."""
    packed, swaps = cp.empty(A.shape, A.dtype), cp.empty((*A.shape[:-2], min(A.shape[-2:])), cp.int32)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        for index in cp.ndindex(A.shape[:-2]):
            packed[index], swaps[index] = lu_factor(A[index], check_finite=False)
    return (packed, swaps) if cp.isfinite(packed).all() else _eliminate(A)


def _lu_substitute(F, B, transposed=False, overwrite=False):
    """A⁻¹ B or A⁻ᵀ B, without the test for a singular A."""
    if transposed:
        X = _substitute(F.packed.mT, _substitute(F.packed.mT, B, True), False, unit=True)
        return _rows(X, cp.argsort(F.order, -1))
    return _substitute(F.packed, _substitute(F.packed, _rows(B, F.order), True, unit=True), False)


def _rows(B, order):
    """B's rows in this order."""
    if order.ndim == 1:
        return B.take(order, -2)
    shape = _batch_shape((B, 2), (order, 1)) + B.shape[-2:]
    return cp.take_along_axis(cp.broadcast_to(B, shape), cp.broadcast_to(order[..., None], shape), -2)


def _lu_inverse(F):
    """A⁻¹."""
    return _lu_solve(F, _eye(F.A.shape[-1], F.A))


def _plu(A):
    """P, L, U with A = P L U, and ones on L's diagonal."""
    F, m, k = _lu(A, ""), A.shape[-2], min(A.shape[-2:])
    L = _tril(F.packed[..., :k], -1) + cp.eye(m, k, dtype=A.dtype)
    return _eye(m, A)[F.order].mT, L, _triu(F.packed[..., :k, :])
