"""Triangular solves, and the Cholesky factorization."""

import cupy as cp
import cupyx
from cupyx.scipy.linalg import solve_triangular

from ..numpy.batches import _batch_shape, _expand, _on_columns
from ..numpy.cholesky import _cho_solve, _is_definite, _not_positive_definite
from ..numpy.conditioning import _LEAST_SHARE, _ROUNDING
from ..numpy.conditioning import _probe as _host_probe
from ..numpy.glue.constants import _eye
from ..numpy.structure import _diagonal
from ..numpy.triangular import _tri_solve
from .elementwise import _fused
from .products import _dot, _gram
from .waiting import _defer

# A squared pivot below this share of its diagonal entry may hide a failure. The key is the item size.
_DOUBTFUL_PIVOT = {4: 3e-3, 8: 1e-7}


def _substitute(T, B, lower, overwrite=False, unit=False):
    """T⁻¹ B, reading one triangle of T, with ones for its diagonal if `unit`. CuPy does not broadcast the batch."""
    batch = _batch_shape((T, 2), (B, 2))
    if not (T.size and B.size):
        return cp.empty(batch + B.shape[-2:], B.dtype)
    if T.ndim > 2:
        return solve_triangular(_expand(T, 2, batch), _expand(B, 2, batch), lower=lower, unit_diagonal=unit)
    # cuBLAS reads Fortran order, so a matrix in C order goes as its transpose, without a copy.
    T, trans, lower = (T.T, "T", not lower) if T.flags.c_contiguous else (T, "N", lower)
    return _on_columns(lambda X: solve_triangular(T, X, trans, lower, unit), B)


def _substitute_vector(T, y, lower, unit=False):
    return _substitute(T, y[..., None], lower, unit=unit)[..., 0]


def _probe(n, dtype):
    return cp.asarray(_host_probe(n, dtype))


def _tri_inverse(T, lower, name, overwrite=False):
    """T⁻¹."""
    return _tri_solve(T, _eye(T.shape[-1], T), lower, name)


def _cholesky(A, name, overwrite=False):
    """The lower triangular L with L Lᵀ = A, for symmetric A."""
    with cupyx.errstate(linalg="ignore"):
        L = cp.linalg.cholesky(A)
    # A failure is silent and may be finite, but the row where it happened does not give back A's diagonal entry.
    sound = _fused("a, p, row, share", "r", "r = p > 0 && p * p > share * a && fabs(row - a) < share * a / 2;")
    doubtful = sound(_diagonal(A), _diagonal(L), _dot(L, L), _DOUBTFUL_PIVOT[A.itemsize]) == 0
    _defer(doubtful, lambda: _require_factors(A[doubtful.any(-1)] if A.ndim > 2 else A, name))
    # Two steps of `_damps_probe` clear most matrices without a wait.
    lengths = cp.sqrt(_diagonal(A))
    x = lengths * _cho_solve_vector(L, lengths * _probe(A.shape[-1], A.dtype)) * _ROUNDING[A.itemsize]
    _defer(~(_dot(x, x) < _LEAST_SHARE**2), lambda: _require_definite_factor(L, _diagonal(A), name))
    return L


def _require_factors(A, name):
    """Factor again, and wait for cuSOLVER's own verdict."""
    try:
        with cupyx.errstate(linalg="raise"):
            cp.linalg.cholesky(A)
    except cp.linalg.LinAlgError:
        raise _not_positive_definite(name) from None


def _require_definite_factor(L, diagonal, name):
    if not _is_definite(L, diagonal).all():
        raise _not_positive_definite(name)


def _cho_solve_vector(L, y):
    """(L Lᵀ)⁻¹ y."""
    return _cho_solve(L, y[..., None])[..., 0]


def _cho_logdet(L):
    """log det(L Lᵀ)."""
    return _fused("x", "r", "r = 2 * log(fabs(x));")(_diagonal(L)).sum(-1)


def _cho_inverse(L, overwrite=False):
    """(L Lᵀ)⁻¹."""
    return _gram(_substitute(L, _eye(L.shape[-1], L), True))
