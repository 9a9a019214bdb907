"""Products, solves and inverses with a triangular matrix."""

import numpy as np

from ..portable.triangular import _require_diagonal
from .batches import _each, _on_columns
from .blas import _BLAS_LIMIT, _fortran, _routine, _writable
from .products import _matmul, _matvec
from .structure import _row_sums, _tril, _triu
from .unrolled import _unrolled_lower_inverse, _unrolled_substitute, _unrolls


def _apply_triangle(routine, T, B, lower, alpha=1.0, overwrite=False, unit=False):
    """Call trmm or trsm with T on the left of B, in whatever memory orders they have."""
    if B.size == 0:
        return B.copy()
    (t, trans), (b, flip) = _fortran(T), _fortran(B)
    reuse = overwrite and _writable(B, T)
    x = _routine(routine, T.dtype)(alpha, t, b, flip, lower != trans, trans != flip, unit, reuse)
    return x.T if flip else x


def _tri_matmul(T, B, lower, alpha=1.0, right=False, overwrite=False):
    """alpha T B, or alpha B T."""
    if right:
        return _tri_matmul(T.mT, B.mT, not lower, alpha, overwrite=overwrite).mT
    if T.ndim > 2 or B.ndim > 2 or getattr(alpha, "ndim", 0) or len(T) != T.shape[1] or B.size >= _BLAS_LIMIT:
        return _matmul(T, B, alpha)
    return _apply_triangle("trmm", T, B, lower, alpha, overwrite)


def _tri_matvec(T, x, lower):
    if T.ndim > 2 or x.ndim > 1 or T.size == 0 or len(T) != T.shape[1]:
        return _matvec(T, x)
    t, trans = _fortran(T)
    return _routine("trmv", T.dtype)(t, x, lower=lower != trans, trans=trans)


def _substitute(T, B, lower, overwrite=False, unit=False):
    """T⁻¹ B, reading one triangle of T, with ones for its diagonal if `unit`."""
    if T.ndim == 2:
        return _on_columns(lambda X: _substitute_columns(T, X, lower, overwrite, unit), B)
    # A vector is too little work for a call of BLAS, if there are more matrices than rows.
    if _unrolls(T) or (B.shape[-1] == 1 and 0 < T.shape[-1] <= 64 and T.size >= T.shape[-1] ** 3):
        return _unrolled_substitute(T, B, lower, unit)
    return _each(lambda t, b: _substitute(t, b, lower, unit=unit), B.shape[-2:], T.dtype, (T, 2), (B, 2))


def _substitute_columns(T, B, lower, overwrite, unit):
    """BLAS solves from the left at half the speed of a product, so many columns meet a harmless T's inverse instead."""
    n, k = B.shape
    if 0 < n <= 384 and k >= max(4 * n, 512) and not (unit or _fortran(B)[1]):
        triangle = _tril(T) if lower else _triu(T)
        inverse, info = _routine("trtri", T.dtype)(triangle, lower)
        # The product's error bound exceeds that of substitution by at most this condition number, Skeel's.
        if not info and _matvec(np.abs(inverse), _row_sums(np.abs(triangle))).max() <= 16:
            return _apply_triangle("trmm", inverse, B, lower, 1.0, overwrite)
    return _apply_triangle("trsm", T, B, lower, 1.0, overwrite, unit)


def _tri_solve(T, B, lower, name, right=False, overwrite=False):
    """T⁻¹ B, or B T⁻¹."""
    _require_diagonal(T, name)
    return _substitute(T.mT, B.mT, not lower, overwrite).mT if right else _substitute(T, B, lower, overwrite)


def _tri_solve_vector(T, y, lower, name):
    """T⁻¹ y."""
    return _substitute_vector(_require_diagonal(T, name), y, lower)


def _substitute_vector(T, y, lower, unit=False):
    if T.ndim == 2 and y.ndim == 1 and T.size:
        t, trans = _fortran(T)
        return _routine("trsv", T.dtype)(t, y, 1, 0, lower != trans, trans, unit)
    return _substitute(T, y[..., None], lower, unit=unit)[..., 0]


def _upper_solve(R, y, transposed):
    return _substitute_vector(R.mT if transposed else R, y, transposed)


def _tri_inverse(T, lower, name, overwrite=False):
    """T⁻¹."""
    if _require_diagonal(T, name).size == 0:
        return T.copy()
    if _unrolls(T):
        return _unrolled_lower_inverse(T, overwrite) if lower else _unrolled_lower_inverse(T.mT, overwrite).mT
    if T.ndim > 2:
        return _each(lambda t: _tri_inverse(t, lower, name), T.shape[-2:], T.dtype, (T, 2))
    t, trans = _fortran(T)
    inverse = _routine("trtri", T.dtype)(t, lower != trans, False, overwrite and T.flags.writeable)[0]
    return inverse.T if trans else inverse
