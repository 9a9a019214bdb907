"""The LU factorization with partial pivoting, and what follows from it."""

import contextlib
import math

import numpy as np

from ..portable.arrays import _batch_shape
from ..portable.conditioning import _ROUNDING
from ..portable.structure import _diagonal
from ..portable.triangular import _signed_logdet
from .balancing import _balanced_lu, _det_exponent, _unscaled_solve
from .batches import _each, _on_columns
from .blas import _fortran, _routine
from .conditioning import _is_regular
from .products import _dot
from .structure import _tril, _triu
from .triangular import _substitute_vector
from .unrolled import _batch_last, _copy_batch_last, _unrolled_lu, _unrolled_substitute, _unrolled_swap, _unrolls


class _LU:
    """LAPACK's packed factors and row swaps of A, or of Aᵀ if `flipped`. `balanced` supersedes them."""

    def __init__(self, A, name, packed, swaps, flipped=False):
        self.A, self.name, self.packed, self.swaps, self.flipped = A, name, packed, swaps, flipped
        self.known_regular, self.balanced = False, None


def _lu(A, name):
    """Factor a square matrix. A singular one is refused only when it is solved with."""
    if A.ndim == 2 and A.size:
        a, flipped = _fortran(A)
        return _LU(A, name, *_routine("getrf", A.dtype)(a)[:2], flipped)
    A = _batch_last(A) if _unrolls(A) else A  # The checks reduce over each matrix, which is slow in the other order.
    return _LU(A, name, *_batch_lu(A))


def _untested_lu(A, name):
    return _lu(A, name)


def _batch_lu(A):
    m, n = A.shape[-2:]
    if m == n and _unrolls(A):
        return _unrolled_lu(A)
    packed, swaps = np.empty(A.mT.shape, A.dtype).mT, np.empty((*A.shape[:-2], min(m, n)), np.int32)
    for index in np.ndindex(A.shape[:-2]) if A.size else ():
        packed[index], swaps[index], _ = _routine("getrf", A.dtype)(A[index])
    return packed, swaps


def _singular_items(F):
    """Which matrices of the batch are singular to working precision, or not finite."""
    regular = _has_regular_factors(F)
    F.known_regular = bool(regular.all() if regular.ndim else regular)
    if not F.known_regular:
        F.balanced = _balanced_lu(F.A, regular)
        regular = regular | _has_regular_factors(F.balanced.lu)
        F.known_regular = bool(regular.all())
    return ~regular


def _has_regular_factors(F):
    """Partial pivoting errs in proportion to each column's length, whatever the scales of the rows."""
    squares = _column_squares(F.A.mT if F.flipped else F.A)
    return _is_regular(_packed_solve, F.packed, squares, _ROUNDING[F.A.itemsize])


def _column_squares(A):
    """The squared lengths, in one pass. Where they leave the range, they err on the long side."""
    return _dot(A.mT, A.mT) + np.finfo(A.dtype).tiny


def _packed_solve(packed, y, transposed):
    """(L U)⁻¹ y, or its transpose's."""
    T = packed.mT if transposed else packed
    return _substitute_vector(T, _substitute_vector(T, y, True, not transposed), False, transposed)


def _require_regular(F):
    if not F.known_regular:
        _singular_items(F)
    if not F.known_regular:
        cause = "singular to working precision" if np.isfinite(F.A).all() else "not finite"
        raise np.linalg.LinAlgError(f"{F.name} is {cause}")
    return F


def _row_order(swaps, rows):
    """The order in which LAPACK's swaps leave the rows."""
    order = np.broadcast_to(np.arange(rows), (*swaps.shape[:-1], rows)).copy()
    items = np.indices(swaps.shape[:-1], sparse=True)
    for j in range(swaps.shape[-1]):
        other = (*items, swaps[..., j])
        order[..., j], order[other] = order[other], order[..., j].copy()
    return order


def _lu_substitute(F, B, transposed=False, overwrite=False):
    """A⁻¹ B or A⁻ᵀ B, without the test for a singular A."""
    batch, trans = _batch_shape((F.packed, 2), (B, 2)), transposed != F.flipped
    if not (B.size and F.packed.size):
        return np.empty(batch + B.shape[-2:], B.dtype)
    getrs = _routine("getrs", B.dtype)

    def solve(packed, swaps, B, reuse=False):
        # SciPy shifts the swaps in place during the call, so threads cannot share them.
        return _on_columns(lambda X: getrs(packed, swaps.copy(), X, trans, reuse and X.flags.writeable)[0], B)

    if F.packed.ndim == 2:
        return solve(F.packed, F.swaps, B, overwrite)
    if not _unrolls(F.packed):
        return _each(solve, B.shape[-2:], B.dtype, (F.packed, 2), (F.swaps, 1), (B, 2))
    X, packed = _copy_batch_last(B, batch + B.shape[-2:]), F.packed.mT if trans else F.packed
    for j in () if trans else range(X.shape[-2]):
        _unrolled_swap(X, j, F.swaps[..., j])
    for lower in True, False:
        _unrolled_substitute(packed, X, lower, unit=lower != trans, in_place=True)
    for j in reversed(range(X.shape[-2])) if trans else ():
        _unrolled_swap(X, j, F.swaps[..., j])
    return X


def _lu_solve(F, B, transposed=False, right=False, overwrite=False):
    """A⁻¹ B, or B A⁻¹; with Aᵀ for A if `transposed`."""
    if right:
        return _lu_solve(F, B.mT, not transposed, overwrite=overwrite).mT
    if not _require_regular(F).balanced:
        return _lu_substitute(F, B, transposed, overwrite)
    G = F.balanced.lu
    M = G.A.mT if transposed else G.A
    return _unscaled_solve(lambda X: _lu_substitute(G, X, transposed), lambda X: M @ X, F.balanced, B, transposed)


def _lu_inverse(F):
    """A⁻¹."""
    n, dtype = _require_regular(F).packed.shape[-1], F.packed.dtype
    if F.packed.ndim > 2 or n == 0 or F.balanced:
        return _lu_solve(F, np.eye(n, dtype=dtype))
    inverse = _routine("getri", dtype)(F.packed, F.swaps.copy(), 64 * n)[0]
    return inverse.T if F.flipped else inverse


def _swap_sign(F):
    """The determinant of the row permutation."""
    is_odd = np.logical_xor.reduce(F.swaps != np.arange(F.swaps.shape[-1], dtype=F.swaps.dtype), -1)
    return 1 - 2 * is_odd.astype(F.packed.dtype)


def _split_product(x):
    """The product along the last axis as a fraction and a power of two, so that it cannot overflow."""
    fractions, exponents = np.frexp(x)
    fraction, exponent = np.ones(x.shape[:-1], x.dtype), exponents.sum(-1)
    for start in range(0, x.shape[-1], 64):
        fraction, carry = np.frexp(fraction * fractions[..., start : start + 64].prod(-1))
        exponent = exponent + carry
    return fraction, exponent


def _split_det(F):
    """The determinant of F's own factors, as a fraction and a power of two."""
    fraction, exponent = _split_product(_diagonal(F.packed))
    return _swap_sign(F) * fraction, exponent


def _lu_det(F):
    return np.ldexp(*_split_det(F)) + _nan_unless_finite(F.A)


def _nan_unless_finite(A):
    """Zero for each finite matrix, else NaN: elimination can skip an entry that it would multiply by zero."""
    return np.where(np.isfinite(A).all((-2, -1)), 0, np.nan).astype(A.dtype)


def _factored_slogdet(F):
    """The sign of the factors' determinant, and the log of its absolute value."""
    if F.balanced:
        sign, magnitude = _factored_slogdet(F.balanced.lu)
        return sign, magnitude + (_det_exponent(F.balanced) * math.log(2)).astype(sign.dtype)
    sign, magnitude = _diagonal_slogdet(_diagonal(F.packed))
    return _swap_sign(F) * sign, magnitude


def _lu_slogdet(F):
    """The same for A. The pivot that rounding leaves of a zero has neither a sign nor a size."""
    singular = None if F.known_regular else _singular_items(F)
    sign, magnitude = _factored_slogdet(F)
    if F.known_regular:
        return sign, magnitude
    spoiled = _nan_unless_finite(F.A)
    return np.where(singular, 0, sign) + spoiled, np.where(singular, -np.inf, magnitude) + spoiled


def _lu_logdet(F):
    if _require_regular(F).packed.ndim == 2 and len(F.packed) <= 32 and not F.balanced:
        pivots = F.packed.diagonal().tolist()  # Lists beat arrays on small matrices.
        flips = sum(pivot < 0 for pivot in pivots) + sum(row != at for at, row in enumerate(F.swaps.tolist()))
        if flips % 2 == 0 and all(pivots):
            return F.packed.dtype.type(sum(map(math.log, map(abs, pivots))))
    return _signed_logdet(*_factored_slogdet(F), F.name)


def _plu(A):
    """P, L, U with A = P L U, and ones on L's diagonal."""
    (m, n), (packed, swaps) = A.shape[-2:], _batch_lu(A)
    k = min(m, n)
    P = (np.arange(m)[:, None] == _row_order(swaps, m)[..., None, :]).astype(A.dtype)
    return P, _tril(packed[..., :k], -1) + np.eye(m, k, dtype=A.dtype), _triu(packed[..., :k, :])


def _diagonal_det(d):
    return np.ldexp(*_split_product(d))


def _diagonal_slogdet(d):
    if d.size > 4096 and d.shape[-1] <= 20:  # One logarithm for each item, unless a product leaves the range.
        with contextlib.suppress(FloatingPointError), np.errstate(all="raise"):
            product = d.prod(-1)
            return np.sign(product), np.log(np.abs(product))
    with np.errstate(divide="ignore"):
        return np.sign(d).prod(-1), np.log(np.abs(d)).sum(-1)
