"""The LU factorization with partial pivoting, and what follows from it."""

import collections
import functools
import math

from .arrays import _broadcast, _largest, _lifted, _nonzero, _scaled
from .balancing import _balanced_lu, _unscaled_solve
from .conditioning import _is_regular, _rounding
from .faults import _attempt, _finite, _require
from .primitives import _arange, _cast, _constant, _eye, _getrf, _getrs, _known, _opaque, _when, _with_rule, xp
from .products import _inner, _matmul, _matvec
from .structure import _concat, _diag, _diagonal
from .triangular import _diagonal_det, _diagonal_slogdet, _on_columns, _signed_logdet

# The factors are those of A with its rows and columns divided by these powers of two, if any.
_LU = collections.namedtuple("_LU", "A name packed order sign regular rows columns", defaults=[None] * 2)


def _lu(A, name):
    """Factor a square matrix. A singular one is refused only when it is solved with."""
    F = _LU(A, name, *_getrf(A), None)
    F = F._replace(regular=_has_regular_factors(F))
    if not math.prod(A.shape) or _known(F.regular.all()):
        return F
    zeros = xp.zeros_like(_constant(_diagonal(A)))
    F = F._replace(rows=zeros, columns=zeros)

    def turned(packed, *rest):
        """A traced branch gives its results in C order, and LAPACK's factors are in the other."""
        return packed.mT, *rest

    return _LU(A, name, *turned(*_when(~F.regular, lambda: turned(*_balanced_lu(F)), lambda: turned(*F[2:]))))


def _has_regular_factors(F):
    """Partial pivoting errs in proportion to each column's length, whatever the scales of the rows."""
    A, F = _constant(F.A), F._replace(packed=_constant(F.packed), rows=None)

    def solve(y, transposed):
        return _lu_substitute(F, y[..., None], transposed)[..., 0]

    # Where the squares leave the range, a length errs on the long side.
    return _is_regular(solve, _diagonal(F.packed), xp.sum(A * A, -2) + xp.finfo(A.dtype).tiny, _rounding(A))


def _require_regular(F):
    _require(F.regular, f"{F.name} is singular to working precision, or is not finite")
    return F


def _lu_substitute(F, B, transposed=False):
    """A⁻¹ B or A⁻ᵀ B, without the test for a singular A."""

    def solve(X):
        batch = X.shape[:-2]
        return _getrs(_broadcast(F.packed, 2, batch), _broadcast(F.order, 1, batch), X, transposed)

    return _on_columns(solve, F.packed, B) if F.rows is None else _unscaled_solve(F, B, transposed)


def _lu_solve(F, B, transposed=False, right=False):
    """A⁻¹ B, or B A⁻¹; with Aᵀ for A if `transposed`."""
    if right:
        return _lu_solve(F, B.mT, not transposed).mT
    return _lu_substitute(_require_regular(F), B, transposed)


def _lu_solve_vector(F, y, transposed=False):
    return _lu_solve(F, y[..., None], transposed)[..., 0]


def _lu_inverse(F):
    return _lu_solve(F, _eye(F.A.shape[-1], F.A))


def _swap_sign(swaps, first, like):
    """The determinant of LAPACK's row swaps, whose rows count from `first`."""
    return _cast(1 - 2 * (xp.sum(swaps != first + _arange(swaps.shape[-1], swaps), -1) % 2), like)


def _lu_det(F):
    def slope(A, E):
        return _inner(_adjugate(_lu(A, F.name)).mT, E, 2)

    def pullback(A, weight):
        return _scaled(_adjugate(_lu(A, F.name)).mT, weight, 2)

    return _with_rule(_pivot_product(F), F.A, slope, pullback)


def _pivot_product(F):
    factors = [_diagonal(F.packed), *(() if F.rows is None else (2.0**F.rows, 2.0**F.columns))]
    # Elimination can skip a NaN that it would multiply by zero.
    return F.sign * _diagonal_det(_concat(factors, -1, 1)) + 0 * _largest(F.A, 2)


def _lu_slogdet(F):
    """The pivot that rounding leaves of a zero has neither a sign nor a size."""
    sign, magnitude = _diagonal_slogdet(_diagonal(F.packed))
    if F.rows is not None:
        magnitude = magnitude + math.log(2) * xp.sum(F.rows + F.columns, -1)
    zero = 0 * _largest(F.A, 2)  # or NaN
    return xp.where(F.regular, F.sign * sign, zero), xp.where(F.regular, magnitude, zero - xp.inf)


def _lu_logdet(F):
    return _signed_logdet(*_lu_slogdet(_require_regular(F)), F.name)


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
        U, s, Vt, sign = _oriented_svd(F.A)
        return _matmul(Vt.mT * _minors(s, 1)[..., None, :], U.mT, sign) + _lifted(0 * _largest(F.A, 2), 2)

    def from_lu():
        return _scaled(_lu_substitute(F, _eye(F.A.shape[-1], F.A)), det, 2)

    usual = F.regular & xp.isfinite(det) & (xp.abs(det) >= xp.finfo(det.dtype).tiny)
    return _when(~usual, lambda: xp.where(_lifted(usual, 2), from_lu(), from_svd()), from_lu)


def _adjugate_slope(A, E):
    """The derivative of the adjugate at A along E."""
    U, s, Vt, sign = _oriented_svd(_finite(A, "the matrix of a determinant"))
    G, minors = U.mT @ E @ Vt.mT, xp.where(_eye(s.shape[-1], s) == 0, _minors(s, 2), 0)
    return _matmul(Vt.mT @ (_diag(_matvec(minors, _diagonal(G))) - minors * G), U.mT, sign)


def _oriented_svd(A):
    """U, s, Vt, and det(U) det(Vt)."""
    A = _opaque(xp.where(xp.isfinite(A), A, 0), "the gradient of a determinant")
    U, s, Vt = xp.linalg.svd(A, full_matrices=False)
    return U, s, Vt, xp.sign(xp.linalg.det(U @ Vt))


def _minors(s, count):
    """The products of s without one entry, or without two different ones."""

    def sums_without(x):
        rest = xp.sum(x, -1)[..., None] - x
        return rest if count == 1 else rest[..., None] - x[..., None, :]

    return xp.where(sums_without(_cast(s == 0, s)) > 0, 0, xp.exp(sums_without(xp.log(_nonzero(s)))))
