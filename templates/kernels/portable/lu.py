"""The LU factorization with partial pivoting, and what follows from it."""

import collections
import math

from .adjugate import _adjugate
from .arrays import _arange, _broadcast, _cast, _eye, _largest, _scaled
from .balancing import _balanced_lu, _unscaled_solve
from .conditioning import _ROUNDING, _is_regular
from .primitives import _constant, _getrf, _known, _require, _trsm, _when, _with_rule, xp
from .products import _inner
from .structure import _concat, _diagonal
from .triangular import _diagonal_det, _diagonal_slogdet, _signed_logdet, _solve_batch

# The factors are those of A with its rows and columns divided by these powers of two, if any.
_LU = collections.namedtuple("_LU", "A name packed order sign regular rows columns", defaults=[None] * 2)


def _lu(A, name):
    """Factor a square matrix. A singular one is refused only when it is solved with."""
    return _tested_lu(_untested_lu(A, name))


def _untested_lu(A, name):
    return _LU(A, name, *_getrf(A), None)


def _tested_lu(F):
    """The record with its verdict, and with the factors of a scaled copy if the first ones leave a doubt."""
    F, A = F._replace(regular=_has_regular_factors(F)), F.A
    if not math.prod(A.shape) or _known(F.regular.all()):
        return F
    zeros = xp.zeros_like(_constant(_diagonal(A)))
    F = F._replace(rows=zeros, columns=zeros)

    def turned(packed, *rest):
        """A traced branch gives its results in C order, and LAPACK's factors are in the other."""
        return packed.mT, *rest

    return _LU(A, F.name, *turned(*_when(~F.regular, lambda: turned(*_balanced_lu(F)), lambda: turned(*F[2:]))))


def _has_regular_factors(F):
    """Partial pivoting errs in proportion to each column's length, whatever the scales of the rows."""
    A, F = _constant(F.A), F._replace(rows=None)

    def solve(packed, y, transposed):
        return _lu_substitute(F._replace(packed=packed), y[..., None], transposed)[..., 0]

    # Where the squares leave the range, a length errs on the long side.
    squares = xp.sum(A * A, -2) + xp.finfo(A.dtype).tiny
    return _is_regular(solve, _constant(F.packed), squares, _ROUNDING[A.itemsize])


def _require_regular(F):
    _require(F.regular, f"{F.name} is singular to working precision, or is not finite")
    return F


def _lu_substitute(F, B, transposed=False, overwrite=False):
    """A⁻¹ B or A⁻ᵀ B, without the test for a singular A."""

    def solve(X):
        batch = X.shape[:-2]
        return _getrs(_broadcast(F.packed, 2, batch), _broadcast(F.order, 1, batch), X, transposed)

    return _solve_batch(solve, F.packed, B) if F.rows is None else _unscaled_solve(F, B, transposed)


def _lu_solve(F, B, transposed=False, right=False):
    """A⁻¹ B, or B A⁻¹; with Aᵀ for A if `transposed`."""
    if right:
        return _lu_solve(F, B.mT, not transposed).mT
    return _lu_substitute(_require_regular(F), B, transposed)


def _lu_solve_vector(F, y, transposed=False):
    return _lu_solve(F, y[..., None], transposed)[..., 0]


def _lu_inverse(F):
    return _lu_solve(F, _eye(F.A.shape[-1], F.A))


def _getrs(packed, order, B, transposed):
    """Solve with packed factors of a matrix's rows, taken in this order."""

    def unit_solve(X):
        return _trsm(packed, X, True, transposed, unit=True)

    if transposed:
        return xp.take_along_axis(unit_solve(_trsm(packed, B, False, True)), xp.argsort(order)[..., None], -2)
    return _trsm(packed, unit_solve(xp.take_along_axis(B, order[..., None], -2)), False, False)


def _plu(A):
    """P, L, U with A = P L U, and ones on L's diagonal."""
    (packed, order, _), k = _getrf(A), min(A.shape[-2:])
    P = _cast(_arange(A.shape[-2], A)[:, None] == order[..., None, :], A)
    return P, xp.tril(packed[..., :k], -1) + _eye(A.shape[-2], A)[:, :k], xp.triu(packed[..., :k, :])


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
