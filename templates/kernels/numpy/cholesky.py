"""The Cholesky factorization, and what follows from its factor."""

import contextlib
import math

import numpy as np

from ..portable.cholesky import _is_definite
from ..portable.conditioning import _LEAST_SHARE, _ROUNDING
from ..portable.structure import _diagonal
from .batches import _each
from .blas import _fortran, _routine
from .conditioning import _has_volume, _random_probe
from .structure import _above_diagonal, _mirror
from .triangular import _substitute
from .unrolled import _unrolled_cholesky, _unrolled_lower_gram, _unrolled_lower_inverse, _unrolls


def _cholesky(A, name, overwrite=False):
    """The lower triangular L with L Lᵀ = A, for symmetric A."""
    if A.size == 0:
        return A.copy()
    if A.ndim > 2:
        return _batch_cholesky(A, name)
    a, reuse = _fortran(A)[0], overwrite and A.flags.writeable
    diagonal = A.diagonal().copy() if reuse else A.diagonal()
    if len(A) < 512:
        L, info = _routine("potrf", A.dtype)(a, True, True, reuse)
    else:
        L, info = _routine("potrf", A.dtype)(_lower_part(a, reuse), True, False, True)
    if info or not (_is_plainly_definite(L, diagonal) or _is_definite(L, diagonal)):
        raise _not_positive_definite(name)
    return L


def _is_plainly_definite(L, diagonal):
    """The usual outcomes of that test, in as few calls as can be: each would show beside a small factorization."""
    n, tolerance = len(L), _ROUNDING[L.itemsize]
    if n <= 16 and _has_volume(L, diagonal, tolerance**0.5):
        return True
    if n > 256:
        return False
    x, lengths = _random_probe(n, L.dtype), np.sqrt(diagonal)
    for power in 1, 2:
        x = lengths * _cho_solve_vector(L, lengths * x)
        size = _routine("dot", L.dtype)(x, x) ** 0.5 * tolerance**power
        if not _LEAST_SHARE <= size < 1:
            break
    return size < _LEAST_SHARE


def _lower_part(A, overwrite, width=64):
    """A's lower triangle in Fortran order, in one pass."""
    L = A if overwrite else np.empty(A.shape, A.dtype, order="F")
    for j in range(0, len(A), width):
        strip = L[:, j : j + width]
        if not overwrite:
            strip[j:] = A[j:, j : j + width]
        strip[:j] = 0
        np.copyto(strip[j : j + width], 0, where=_above_diagonal(strip.shape[1]))
    return L


def _not_positive_definite(name):
    return np.linalg.LinAlgError(f"{name} is not positive definite to working precision, or is not finite")


def _batch_cholesky(A, name):
    if A.shape[-1] > 64:
        return _each(lambda a: _cholesky(a, name), A.shape[-2:], A.dtype, (A, 2))
    try:
        L = _unrolled_cholesky(A) if _unrolls(A) else np.linalg.cholesky(A)
    except np.linalg.LinAlgError:
        raise _not_positive_definite(name) from None
    if not _is_definite(L, _diagonal(A)).all():
        raise _not_positive_definite(name)
    return L


def _cho_solve(L, B, right=False, overwrite=False):
    """(L Lᵀ)⁻¹ B, or B (L Lᵀ)⁻¹."""
    X = _substitute(L.mT, _substitute(L, B.mT if right else B, True, overwrite), False, overwrite=True)
    return X.mT if right else X


def _cho_solve_vector(L, y):
    """(L Lᵀ)⁻¹ y."""
    if L.ndim > 2 and L.size and not _unrolls(L):
        return _each(_cho_solve_vector, y.shape[-1:], L.dtype, (L, 2), (y, 1))
    if L.ndim > 2 or y.ndim > 1 or L.size == 0:
        return _cho_solve(L, y[..., None])[..., 0]
    t, trans = _fortran(L)
    if len(L) <= 32:
        return _routine("potrs", L.dtype)(t, y, not trans)[0]
    trsv = _routine("trsv", L.dtype)
    return trsv(t, trsv(t, y, 1, 0, not trans, trans), 1, 0, not trans, not trans, False, True)


def _cho_logdet(L):
    """log det(L Lᵀ)."""
    if L.ndim == 2 and len(L) <= 32:
        return L.dtype.type(math.log(4) * sum(map(math.log2, map(abs, L.diagonal().tolist()))))
    if _unrolls(L):
        # One logarithm for each matrix, unless a product leaves the range.
        with contextlib.suppress(FloatingPointError), np.errstate(over="raise", under="raise"):
            return 2 * np.log(np.abs(L.diagonal(0, -2, -1).prod(-1)))
    logs = np.abs(L.diagonal(0, -2, -1))
    return 2 * np.log(logs, out=logs).sum(-1)


def _cho_inverse(L, overwrite=False):
    """(L Lᵀ)⁻¹."""
    if L.size == 0:
        return L.copy()
    if L.ndim > 2:
        if _unrolls(L):
            return _unrolled_lower_gram(_unrolled_lower_inverse(L, overwrite))
        return _each(_cho_inverse, L.shape[-2:], L.dtype, (L, 2))
    (t, trans), reuse = _fortran(L), overwrite and L.flags.writeable
    if len(L) <= 32:
        M = _routine("trtri", L.dtype)(t, not trans, False, reuse)[0]
        return M.dot(M.T) if trans else M.T.dot(M)  # NumPy sees the transpose, and mirrors one triangle.
    inverse = _routine("potri", L.dtype)(t, not trans, reuse)[0]
    return _mirror(inverse.T if trans else inverse)
