"""Pseudoinverses and projections."""

import collections

import numpy as np

from .batches import _batch_shape
from .conditioning import _ROUNDING, _is_regular
from .elementwise import _direction, _reciprocal
from .orthogonal import _qr, _svd
from .products import _matmul
from .structure import _diagonal
from .triangular import _substitute, _upper_solve

# Q R is A, or Aᵀ if A is wide. Without full rank, `inverse` holds the pseudoinverse itself.
_LeastSquares = collections.namedtuple("_LeastSquares", "Q R wide name inverse")


def _dependent_columns(R):
    """Whether R's leading columns, scaled to unit length, are dependent to working precision."""
    T = _direction(R[..., : R.shape[-2]].mT, 1).mT
    # The rounding errors of a long column of equal entries all point one way.
    return ~_is_regular(_upper_solve, T, np.ones_like(_diagonal(T)), 4 * _ROUNDING[R.itemsize])


def _rank_deficient(name):
    return np.linalg.LinAlgError(f"{name} is rank deficient to working precision")


def _require_qr_rank(R, name):
    if _dependent_columns(R).any():
        raise _rank_deficient(name)
    return R


def _least_squares(A, name):
    """Factor A by QR. Only a matrix without full rank needs the SVD, whose negligible values are dropped."""
    wide = A.shape[-2] < A.shape[-1]
    Q, R = _qr(A.mT if wide else A)
    deficient = _dependent_columns(R)[..., None, None]
    if not deficient.any():
        return _LeastSquares(Q, R, wide, name, None)
    U, s, Vt = _svd(R, name)
    kept = s > max(8, *A.shape[-2:]) * np.finfo(A.dtype).eps * s[..., :1]
    truncated = _matmul(Vt.mT * _reciprocal(s * kept)[..., None, :], U.mT)
    I = np.eye(R.shape[-1], dtype=R.dtype)
    inverse = _matmul(np.where(deficient, truncated, _substitute(np.where(deficient, I, R), I, False)), Q.mT)
    return _LeastSquares(Q, R, wide, name, inverse.mT if wide else inverse)


def _require_pinv_rank(F):
    """The pseudoinverse is not even continuous where the rank drops."""
    if F.inverse is not None:
        raise _rank_deficient(F.name)
    return F


def _pinv_solve(F, B, transposed=False, right=False):
    """A⁺ B, or B A⁺; with Aᵀ for A if `transposed`."""
    if right:
        return _pinv_solve(F, B.mT, not transposed).mT
    if F.inverse is not None:
        return _matmul(F.inverse.mT if transposed else F.inverse, B)
    if F.wide != transposed:
        return _matmul(F.Q, _substitute(F.R.mT, B, True))
    return _substitute(F.R, _matmul(F.Q.mT, B), False, overwrite=True)


def _pinv_solve_vector(F, y, transposed=False):
    return _pinv_solve(F, y[..., None], transposed)[..., 0]


def _pinv_matrix(F):
    if F.inverse is not None:
        return F.inverse.copy()
    inverse = _substitute(F.R, F.Q.mT, False)
    return inverse.mT if F.wide else inverse


def _reject(Q, X, right=False):
    """(I - Q Qᵀ) X, or X (I - Q Qᵀ), for orthonormal columns: exactly zero if Q is square."""
    if right:
        return _reject(Q, X.mT).mT
    if Q.shape[-2] == Q.shape[-1]:
        return np.zeros(_batch_shape((Q, 2), (X, 2)) + X.shape[-2:], X.dtype)
    return _matmul(Q, _matmul(Q.mT, X), -1.0, X)


def _reject_vector(Q, x):
    return _reject(Q, x[..., None])[..., 0]
