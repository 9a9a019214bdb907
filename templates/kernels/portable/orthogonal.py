"""QR, the symmetric eigenproblem and the SVD, with signs that make them unique; least squares."""

import collections

from .arrays import _batch_shape, _eps, _largest, _lifted
from .conditioning import _is_regular, _rounding
from .elementwise import _direction, _relu
from .faults import _finite, _require
from .primitives import _cast, _constant, _eye, _full, _opaque, _when, xp
from .structure import _diagonal
from .triangular import _substitute

# Q R is A, or Aᵀ if A is wide.
_LeastSquares = collections.namedtuple("_LeastSquares", "Q R wide name deficient")


def _qr(A):
    """The reduced Q and R, with no negative entry on R's diagonal."""
    Q, R = xp.linalg.qr(A)
    signs = _cast(1 - 2 * (_diagonal(R) < 0), A)
    return Q * signs[..., None, :], signs[..., None] * R


def _leading_signs(V):
    """The sign of each column's entry of largest magnitude."""
    return _cast(1 - 2 * (_largest(_relu(V.mT)) < _largest(V.mT)), V)


def _decomposable(A, name):
    return _finite(_opaque(A, f"the spectrum of {name}"), name)


def _eigh(S, name):
    w, V = xp.linalg.eigh(_decomposable(S, name))
    return w, _leading_signs(V)[..., None, :] * V


def _eigvalsh(S, name):
    return xp.linalg.eigvalsh(_decomposable(S, name))


def _svd(A, name):
    U, s, Vt = xp.linalg.svd(_decomposable(A, name), full_matrices=False)
    signs = _leading_signs(U)[..., None]
    return U * signs.mT, s, signs * Vt


def _svdvals(A, name):
    return xp.linalg.svdvals(_decomposable(A, name))


def _dependent_columns(R):
    """Whether R's leading columns, scaled to unit length, are dependent to working precision."""
    T = _direction(_constant(R[..., : R.shape[-2]].mT), 1)

    def solve(y, transposed):
        return _substitute(T, y[..., None], True, not transposed)[..., 0]

    # The rounding errors of a long column of equal entries all point one way.
    return ~_is_regular(solve, _diagonal(T), xp.ones_like(_diagonal(T)), 4 * _rounding(R))


def _require_qr_rank(R, name):
    _require(~_dependent_columns(R), f"{name} is rank deficient to working precision")
    return R


def _least_squares(A, name):
    wide, A = A.shape[-2] < A.shape[-1], _finite(A, name)
    Q, R = _qr(A.mT if wide else A)
    return _LeastSquares(Q, R, wide, name, _dependent_columns(R))


def _require_pinv_rank(F):
    _require(~F.deficient, f"{F.name} is rank deficient to working precision")
    return F


def _divide_by_triangle(F, B, transposed):
    """R⁺ B or R⁺ᵀ B. Only a matrix without full rank needs the SVD."""

    def truncated():
        inverse = xp.linalg.pinv(F.R.mT if transposed else F.R, rtol=max(8, F.Q.shape[-2]) * _eps(B))
        deficient = _lifted(F.deficient, 2)
        regular = xp.where(deficient, _eye(F.R.shape[-1], B), F.R)
        return xp.where(deficient, inverse @ B, _substitute(regular, B, False, transposed))

    return _when(F.deficient, truncated, lambda: _substitute(F.R, B, False, transposed))


def _pinv_solve(F, B, transposed=False, right=False):
    """A⁺ B, or B A⁺; with Aᵀ for A if `transposed`."""
    B, flipped = B.mT if right else B, (F.wide + transposed + right) % 2
    X = F.Q @ _divide_by_triangle(F, B, True) if flipped else _divide_by_triangle(F, F.Q.mT @ B, False)
    return X.mT if right else X


def _pinv_solve_vector(F, y, transposed=False):
    return _pinv_solve(F, y[..., None], transposed)[..., 0]


def _pinv_matrix(F):
    X = _divide_by_triangle(F, F.Q.mT, False)
    return X.mT if F.wide else X


def _reject(Q, X, right=False):
    """(I - Q Qᵀ) X, or X (I - Q Qᵀ), for orthonormal columns: exactly zero if Q is square."""
    if Q.shape[-2] == Q.shape[-1]:
        return _full((*_batch_shape((Q, 2), (X, 2)), *X.shape[-2:]), 0, X)
    return X - (X @ Q @ Q.mT if right else Q @ (Q.mT @ X))


def _reject_vector(Q, x):
    return _reject(Q, x[..., None])[..., 0]
