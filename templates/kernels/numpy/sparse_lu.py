"""Sparse solves and determinants by SuperLU."""

import collections
import functools

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from ..eager.sparse import _on_pattern, _sparse_example, _sparse_map
from ..portable.conditioning import _ROUNDING
from .balancing import _ZERO_EXPONENT, _centred, _det_exponent, _exponents, _unscaled_solve
from .batches import _each, _on_columns
from .conditioning import _damps_probe, _random_probe
from .lu import _diagonal_slogdet
from .primitives import _require_finite
from .sparse import _entry_rows

# `factors` is a `_ScaledFactors`, or an object array of them for a batch.
_SparseLU = collections.namedtuple("_SparseLU", "factors dtype name")


class _ScaledFactors:
    """SuperLU's object. If it is that of a scaled copy: the copy, and the powers of two that it was divided by."""

    def __init__(self, lu, scaled=None, rows=None, columns=None):
        self.lu, self.scaled, self.rows, self.columns = lu, scaled, rows, columns


def _sparse_lu(S, name):
    """Factor a square sparse matrix, and refuse it if it is singular to working precision."""
    return _SparseLU(_sparse_map(lambda S: _superlu(S, name), (S, None)), _sparse_example(S).dtype, name)


def _superlu(S, name):
    _require_finite(S.data, name)
    lu = _splu(S)
    if _sparse_regular(S, lu):
        return _ScaledFactors(lu)
    with np.errstate(all="ignore"):
        F = _balanced_superlu(S)
    if not _sparse_regular(F.scaled, F.lu):
        raise np.linalg.LinAlgError(f"{name} is singular to working precision")
    return F


def _balanced_superlu(S):
    """As `_balanced_lu`."""
    n, eps = S.shape[0], np.finfo(S.dtype).eps
    F = _scaled_superlu(S, _largest_by(_entry_rows(S), _exponents(S.data), n))
    for _ in range(2):
        # A pivot of zero may be the work of the scaling too.
        if lu := F.lu or _splu(F.scaled + eps * sparse.eye_array(n, dtype=S.dtype)):
            size = abs(F.scaled)
            x = lu.solve(size @ np.ones(n, S.dtype) * _random_probe(n, S.dtype))
            F = _scaled_superlu(S, F.rows + np.frexp(size @ np.abs(x))[1])
    return F


def _scaled_superlu(S, rows):
    owners = _entry_rows(S)
    rows, columns = _centred(rows, _largest_by(S.indices, _exponents(S.data) - rows[owners], len(rows)))
    scaled = _on_pattern(S, np.ldexp(S.data, -rows[owners] - columns[S.indices]))
    return _ScaledFactors(_splu(scaled), scaled, rows, columns)


def _largest_by(groups, exponents, n):
    largest = np.full(n, _ZERO_EXPONENT, exponents.dtype)
    np.maximum.at(largest, groups, exponents)
    return largest


def _splu(S):
    """SuperLU's object, or None at a pivot of zero."""
    columns = S.tocsc()
    options = {}
    if np.array_equal(S.indptr, columns.indptr) and np.array_equal(S.indices, columns.indices) and S.diagonal().all():
        # A symmetric pattern fills in far less when the pivots stay on the diagonal.
        options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0.1, "options": {"SymmetricMode": True}}
        options |= {"panel_size": 4, "relax": 4}  # Narrow panels keep the workspace in the cache.
    try:
        return splu(columns, **options)
    except RuntimeError:
        return None


def _sparse_regular(S, lu):
    """By inverse iteration alone: reading the pivots would copy the factors."""
    if lu is None or not S.nnz:
        return lu is not None
    with np.errstate(over="ignore"):
        squares = np.bincount(S.indices, np.square(S.data), S.shape[1]).astype(S.dtype) + np.finfo(S.dtype).tiny
    return _damps_probe(_superlu_solve, lu, squares, _ROUNDING[squares.itemsize])


def _superlu_solve(lu, X, transposed):
    return lu.solve(X, "T" if transposed else "N") if X.size else X.copy()


def _sparse_solve(F, B, transposed=False, right=False):
    """S⁻¹ B, or B S⁻¹, for dense B; with Sᵀ for S if `transposed`."""
    if right:
        return _sparse_solve(F, B.mT, not transposed).mT

    def solve(factors, X):
        divide = functools.partial(_superlu_solve, factors.lu, transposed=transposed)
        if factors.rows is None:
            return divide(X)
        return _unscaled_solve(divide, (factors.scaled.T if transposed else factors.scaled).dot, factors, X, transposed)

    if isinstance(F.factors, np.ndarray):
        return _each(solve, B.shape[-2:], B.dtype, (F.factors, 0), (B, 2))
    return _on_columns(lambda X: solve(F.factors, X), B)


def _sparse_slogdet(F):
    """The determinant's sign, and the log of its absolute value."""

    def slogdet(factors):
        lu, exponent = factors.lu, 0 if factors.rows is None else _det_exponent(factors)
        (sign, magnitude), n = _diagonal_slogdet(lu.U.diagonal()), lu.shape[0]
        graph = sparse.csr_array((np.ones(n), (lu.perm_r, lu.perm_c)), shape=(n, n))
        swaps = n - connected_components(graph)[0]
        return np.array([(-1) ** swaps * sign, magnitude + exponent * np.log(2)], F.dtype)

    both = _sparse_map(slogdet, (F.factors, None), shape=(2,), dtype=F.dtype)
    return both[..., 0], both[..., 1]


def _sample_inverse(S, F, transposed=False, step=32):
    """The entries of the factored matrix's inverse, or its transpose, on S's pattern, a few rows at a time."""
    n, rows, parts = S.shape[0], _entry_rows(S), []
    for start in range(0, max(n, 1), step):
        end = min(start + step, n)
        block = _sparse_solve(F, np.eye(end - start, n, start, F.dtype), transposed, right=True)
        stored = slice(S.indptr[start], S.indptr[end])
        parts.append(block[..., rows[stored] - start, S.indices[stored]])
    return np.concatenate(parts, -1)
