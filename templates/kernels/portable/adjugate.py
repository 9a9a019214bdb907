"""The adjugate det(A) A⁻¹: a polynomial in A, and so smooth at singular matrices."""

import functools

from .arrays import _cast, _eye, _largest, _lifted, _nonzero, _scaled
from .checks import _require_finite
from .lu import _lu_substitute, _pivot_product
from .primitives import _attempt, _constant, _opaque, _when, _with_rule, xp
from .products import _matmul, _matvec
from .structure import _add_diagonal, _diagonal


def _adjugate(F):
    """det(A) A⁻¹. Near a singular matrix the product rule would cancel every digit, so it has a rule of its own."""
    slope = functools.partial(_attempt, _adjugate_slope)
    value = _adjugate_value(F._replace(A=_constant(F.A), packed=_constant(F.packed)))
    # The Hessian of the determinant is symmetric, so one map serves both ways.
    return _with_rule(value, F.A, slope, lambda A, G: slope(A, G.mT).mT)


def _adjugate_value(F):
    """From the SVD if the matrix is singular or its determinant out of range."""
    det = _pivot_product(F)

    def from_svd():
        U, s, Vt, sign = _oriented_svd(F.A, F.name)
        return _matmul(Vt.mT * _products_without(s, 1)[..., None, :], U.mT, sign) + _lifted(0 * _largest(F.A, 2), 2)

    def from_lu():
        return _scaled(_lu_substitute(F, _eye(F.A.shape[-1], F.A)), det, 2)

    usual = F.regular & xp.isfinite(det) & (xp.abs(det) >= xp.finfo(det.dtype).tiny)
    return _when(~usual, lambda: xp.where(_lifted(usual, 2), from_lu(), from_svd()), from_lu)


def _adjugate_slope(A, E):
    """The derivative of the adjugate at A along E."""
    name = "the matrix of a determinant"
    U, s, Vt, sign = _oriented_svd(_require_finite(A, name), name)
    rotated, minors = _matmul(U.mT, _matmul(E, Vt.mT)), _products_without(s, 2)
    slope = _add_diagonal(-minors * rotated, _matvec(minors, _diagonal(rotated)), overwrite=True)
    return _matmul(Vt.mT, _matmul(slope, U.mT), sign)


def _oriented_svd(A, name):
    """U, s, Vt, and det(U) det(Vt)."""
    A = _opaque(xp.where(xp.isfinite(A), A, 0), "the gradient of a determinant")
    U, s, Vt = xp.linalg.svd(A, full_matrices=False)
    return U, s, Vt, xp.sign(xp.linalg.det(U @ Vt))


def _products_without(s, count):
    """The products of s without one entry, or without two different ones."""

    def sums_without(x):
        rest = xp.sum(x, -1)[..., None] - x
        return rest if count == 1 else rest[..., None] - x[..., None, :]

    products = xp.where(sums_without(_cast(s == 0, s)) > 0, 0, xp.exp(sums_without(xp.log(_nonzero(s)))))
    return products if count == 1 else xp.where(_eye(s.shape[-1], s) == 0, products, 0)
