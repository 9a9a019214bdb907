"""The Cholesky factorization, whose failures CuPy hides."""

import cupy as cp
import cupyx

from ..portable.arrays import _eye, _probe
from ..portable.cholesky import _cho_solve_vector, _is_definite, _require_factor
from ..portable.conditioning import _LEAST_SHARE, _ROUNDING
from ..portable.products import _dot, _gram
from ..portable.structure import _diagonal
from ..portable.triangular import _substitute
from .elementwise import _fused
from .waiting import _defer

# A squared pivot below this share of its diagonal entry may hide a failure. The key is the item size.
_DOUBTFUL_PIVOT = {4: 3e-3, 8: 1e-7}


def _cholesky(A, name, overwrite=False):
    """The lower triangular L with L Lᵀ = A, for symmetric A."""
    with cupyx.errstate(linalg="ignore"):
        L = cp.linalg.cholesky(A)
    # A failure is silent and may be finite, but the row where it happened does not give back A's diagonal entry.
    sound = _fused("a, p, row, share", "r", "r = p > 0 && p * p > share * a && fabs(row - a) < share * a / 2;")
    doubtful = (sound(_diagonal(A), _diagonal(L), _dot(L, L), _DOUBTFUL_PIVOT[A.itemsize]) == 0).any(-1)
    _defer(doubtful, lambda: _require_factor(_has_factor(A[doubtful] if A.ndim > 2 else A), name))
    # The first two steps of `_damps_probe` clear most matrices without a wait.
    lengths = cp.sqrt(_diagonal(A))
    x = lengths * _cho_solve_vector(L, lengths * _probe(A.shape[-1], A)) * _ROUNDING[A.itemsize]
    _defer(doubtful | ~(_dot(x, x) < _LEAST_SHARE**2), lambda: _require_factor(_is_definite(L, _diagonal(A)), name))
    return L


def _has_factor(A):
    """Factor again, and wait for cuSOLVER's own verdict."""
    try:
        with cupyx.errstate(linalg="raise"):
            return cp.isfinite(cp.linalg.cholesky(A))
    except cp.linalg.LinAlgError:
        return cp.asarray(False)


def _cho_inverse(L, overwrite=False):
    """(L Lᵀ)⁻¹."""
    return _gram(_substitute(L, _eye(L.shape[-1], L), True))
