"""Pseudoinverses and projections."""

import collections

from .arrays import _batch_shape, _eps, _eye, _full, _lifted
from .checks import _require_finite
from .conditioning import _ROUNDING, _is_regular
from .elementwise import _direction
from .orthogonal import _qr, _truncated_inverse
from .primitives import _constant, _known, _require, _when, xp
from .products import _matmul
from .structure import _diagonal
from .triangular import _substitute, _upper_solve

# Q R is A, or Aᵀ if A is wide. `deficient` flags the items without full rank, or is None if there are known to be none.
_LeastSquares = collections.namedtuple("_LeastSquares", "Q R wide name deficient")


def _dependent_columns(R):
    """Whether R's leading columns, scaled to unit length, are dependent to working precision."""
    T = _direction(_constant(R[..., : R.shape[-2]].mT), 1).mT
    # The rounding errors of a long column of equal entries all point one way.
    return ~_is_regular(_upper_solve, T, xp.ones_like(_diagonal(T)), 4 * _ROUNDING[R.itemsize])


def _require_qr_rank(R, name):
    _require(~_dependent_columns(R), f"{name} is rank deficient to working precision")
    return R


def _least_squares(A, name):
    wide = A.shape[-2] < A.shape[-1]
    Q, R = _qr(A.mT if wide else A)
    R = _require_finite(R, name)
    deficient = _dependent_columns(R)
    return _LeastSquares(Q, R, wide, name, None if _known(deficient.any()) is False else deficient)


def _require_pinv_rank(F):
    """The pseudoinverse is not even continuous where the rank drops."""
    if F.deficient is not None:
        _require(~F.deficient, f"{F.name} is rank deficient to working precision")
    return F


def _divide_by_triangle(F, B, transposed):
    """R⁺ B or R⁺ᵀ B. Only a matrix without full rank needs the SVD, whose negligible values are dropped."""
    R = F.R.mT if transposed else F.R

    def exact():
        return _substitute(R, B, transposed)

    def truncated():
        inverse, deficient = _truncated_inverse(R, max(8, F.Q.shape[-2]) * _eps(B), F.name), _lifted(F.deficient, 2)
        regular = xp.where(deficient, _eye(R.shape[-1], B), R)
        return xp.where(deficient, _matmul(inverse, B), _substitute(regular, B, transposed))

    return exact() if F.deficient is None else _when(F.deficient, truncated, exact)


def _pinv_solve(F, B, transposed=False, right=False):
    """A⁺ B, or B A⁺; with Aᵀ for A if `transposed`."""
    if right:
        return _pinv_solve(F, B.mT, not transposed).mT
    if F.wide != transposed:
        return _matmul(F.Q, _divide_by_triangle(F, B, True))
    return _divide_by_triangle(F, _matmul(F.Q.mT, B), False)


def _pinv_solve_vector(F, y, transposed=False):
    return _pinv_solve(F, y[..., None], transposed)[..., 0]


def _pinv_matrix(F):
    X = _divide_by_triangle(F, F.Q.mT, False)
    return X.mT if F.wide else X


def _reject(Q, X, right=False):
    """(I - Q Qᵀ) X, or X (I - Q Qᵀ), for orthonormal columns: exactly zero if Q is square."""
    if right:
        return _reject(Q, X.mT).mT
    if Q.shape[-2] == Q.shape[-1]:
        return _full((*_batch_shape((Q, 2), (X, 2)), *X.shape[-2:]), 0, X)
    return _matmul(Q, _matmul(Q.mT, X), -1.0, X)


def _reject_vector(Q, x):
    return _reject(Q, x[..., None])[..., 0]
