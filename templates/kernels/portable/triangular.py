"""Triangular and diagonal matrices."""

import math

from .arrays import _batch_shape, _broadcast, _eye, _nonzero, _on_columns
from .elementwise import _sign
from .primitives import _constant, _require, _trsm, xp
from .structure import _diagonal


def _require_pivots(d, name):
    _require(d != 0, f"{name} is singular")
    return d


def _require_diagonal(T, name):
    _require(_diagonal(T) != 0, f"{name} is singular: it has a zero on its diagonal")
    return T


def _solve_batch(solve, T, B):
    """Solve with a batch of right-hand sides. One matrix meets them all in one call."""
    return _on_columns(solve, B) if T.ndim == 2 else solve(_broadcast(B, 2, _batch_shape((T, 2), (B, 2))))


def _substitute(T, B, lower, overwrite=False, transposed=False):
    """T⁻¹ B or T⁻ᵀ B, reading one triangle of T."""
    return _solve_batch(lambda X: _trsm(_broadcast(T, 2, X.shape[:-2]), X, lower, transposed), T, B)


def _upper_solve(R, y, transposed):
    """R⁻¹ y or R⁻ᵀ y, for a vector y."""
    return _substitute(R.mT, y[..., None], True, transposed=not transposed)[..., 0]


def _tri_solve(T, B, lower, name, right=False, overwrite=False):
    X = _substitute(_require_diagonal(T, name), B.mT if right else B, lower, transposed=right)
    return X.mT if right else X


def _tri_solve_vector(T, y, lower, name):
    return _tri_solve(T, y[..., None], lower, name)[..., 0]


def _tri_inverse(T, lower, name):
    return _substitute(_require_diagonal(T, name), _eye(T.shape[-1], T), lower)


def _diagonal_det(d):
    """The product, through logarithms if a part of it could leave the range."""
    sign, magnitude = _diagonal_slogdet(_nonzero(d))
    in_range = xp.sum(xp.abs(xp.log(xp.abs(_nonzero(d)))), -1) < -math.log(xp.finfo(d.dtype).tiny)
    through_logs = xp.where((d == 0).any(-1), 0, sign * xp.exp(magnitude))
    return xp.where(in_range, xp.prod(xp.where(in_range[..., None], d, 1), -1), through_logs)


def _diagonal_slogdet(d):
    return xp.prod(_sign(_constant(d)), -1), xp.sum(xp.log(xp.abs(d)), -1)


def _diagonal_logdet(d, name):
    return _signed_logdet(*_diagonal_slogdet(d), name)


def _signed_logdet(sign, magnitude, name):
    _require(~(_require_pivots(sign, name) < 0), f"{name} has a negative determinant, which has no real logarithm")
    return magnitude
