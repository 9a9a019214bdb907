"""Solves with a few vectors: a factorization in single precision takes half the time, and refinement adds digits."""

import numpy as np

from ..portable.conditioning import _ROUNDING
from ..portable.lu import _lu_solve_vector
from .blas import _fortran, _routine
from .conditioning import _damps_probe
from .elementwise import _norm
from .lu import _LU, _column_squares, _lu, _lu_substitute, _packed_solve
from .products import _matvec


class _RefinedLU:
    """A's LU record in single precision while that is good enough, and else in A's own."""

    def __init__(self, A, name):
        self.A, self.name, self.single, self.double = A, name, None, None


def _refined_lu(A, name):
    """A record that serves only `_refined_solve_vector`."""
    F = _RefinedLU(A, name)
    if A.ndim == 2 and len(A) >= 1000 and A.dtype == np.float64:
        a, flipped = _fortran(A)
        with np.errstate(over="ignore"):
            a = a.astype(np.float32, order="F")
        squares = _column_squares(a)
        if squares.min() > 1e-30 and squares.max() < 1e30:
            packed, swaps, _ = _routine("getrf", a.dtype)(a, overwrite_a=True)
            # Refinement would not notice a singular matrix, if the right-hand side is in its range.
            if _damps_probe(_packed_solve, packed, squares, 16 * _ROUNDING[a.itemsize]):
                F.single = _LU(A, name, packed, swaps, flipped)
    return F


def _refined_solve_vector(F, y, transposed=False):
    """A⁻¹ y, or A⁻ᵀ y, as accurate as from a factorization in A's own precision."""
    x = _refine(F.single, y, transposed) if F.single and y.ndim == 1 else None
    if x is not None:
        return x
    F.single, F.double = None, F.double or _lu(F.A, F.name)
    return _lu_solve_vector(F.double, y, transposed)


def _refine(F, y, transposed):
    """The solution, or None if the corrections do not shrink quickly."""
    x, residual, sizes = np.zeros_like(y), y, []
    for _ in range(6):
        length = _norm(residual, 1)
        if length == 0:
            return x
        dx = length * _lu_substitute(F, (residual / length).astype(np.float32)[:, None], transposed)[:, 0]
        x += dx
        sizes.append(_norm(dx, 1))
        if len(sizes) > 1:
            # The first correction shows single precision's error, and double precision's is 2**-29 of that.
            rate = sizes[-1] / sizes[-2]
            if len(sizes) > 2 and sizes[-1] * min(rate, 1) <= 2.0**-29 * sizes[1]:
                return x
            if not rate < 1e-2:
                return None
        residual = _matvec(F.A.T if transposed else F.A, x, -1.0, y)
    return None
