"""The LU factorization with partial pivoting. CuPy has none for a batch, and its solves hide a singular matrix."""

import functools
import math
import warnings

import cupy as cp
from cupyx.scipy.linalg import lu_factor

from ..portable.adjugate import _adjugate_value
from ..portable.lu import _pivot_product, _swap_sign, _tested_lu, _untested_lu
from ..portable.orthogonal import _svd
from .waiting import _require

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


def _getrf(A):
    """The packed factors of A's rows, the order that those are taken in, and its determinant."""
    (m, n), count = A.shape[-2:], math.prod(A.shape[:-2])
    packed, swaps = _eliminate(A) if min(m, n) <= 4 * count or not A.size else _factor_each(A)
    order = cp.broadcast_to(cp.arange(m, dtype=cp.int32), A.shape[:-1]).copy()
    if A.size:
        _APPLY_SWAPS(swaps, min(m, n), m, order, size=count)
    return packed, order, _swap_sign(swaps, 0, A)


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


class _LazyLU:
    """An LU record that is tested when a field is first read. The test waits, and a determinant does without it."""

    def __init__(self, untested):
        self.untested = untested

    @functools.cached_property
    def tested(self):
        return _tested_lu(self.untested)

    def __getattr__(self, field):
        return getattr(self.tested, field)


def _lu(A, name):
    return _LazyLU(_untested_lu(A, name))


def _lu_det(F):
    return _pivot_product(F.untested)


def _require_regular(F):
    def cause():
        return "singular to working precision" if cp.isfinite(F.A).all() else "not finite"

    _require(F.regular, f"{F.name} is ", detail=cause)
    return F


def _adjugate(F):
    return _adjugate_value(F)


def _oriented_svd(A, name):
    """U, s, Vt, and det(U) det(Vt)."""
    U, s, Vt = _svd(A, name)
    return U, s, Vt, cp.sign(_lu_det(_lu(U @ Vt, name)))
