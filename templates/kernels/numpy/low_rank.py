"""A diagonal matrix plus any product of low rank: Woodbury's identity and the determinant lemma without symmetry."""

import collections

import numpy as np

from ..portable.structure import _concat, _diagonal
from ..portable.triangular import _diagonal_logdet
from ..portable.woodbury import _divides_safely, _update_residual
from .adjugate import _adjugate
from .batches import _scaled
from .elementwise import _norm
from .lu import (
    _diagonal_det,
    _diagonal_slogdet,
    _lu,
    _lu_det,
    _lu_inverse,
    _lu_logdet,
    _lu_slogdet,
    _lu_solve,
    _lu_substitute,
    _require_regular,
    _split_product,
    _swap_sign,
)
from .orthogonal import _qr
from .products import _dot, _matmul
from .structure import _add_diagonal

# The inverse is (I - W Qᵀ) diag(1 / d), and `lu` factors the capacitance matrix. If d is None, `lu` factors the sum.
_LowRank = collections.namedtuple("_LowRank", "lu d U V W Q condition", defaults=[None] * 6)


def _low_rank(d, U, V, name):
    """Factor diag(d) + U Vᵀ. The sum itself is formed where that is cheaper or safer."""
    (n, k), eps = U.shape[-2:], np.finfo(U.dtype).eps
    d = d + np.zeros(n, U.dtype)
    if n >= 96 and 0 < 4 * k <= n:
        with np.errstate(all="ignore"):
            # In an orthonormal basis of V, the capacitance matrix is a diagonal block of a block triangular matrix.
            Q, R = _qr(V)
            A = _matmul(U, R.mT)
            rows, columns = np.sqrt(_dot(A, A)), np.sqrt(_dot(Q, Q))
            if _divides_safely(np.abs(d), rows, k) and _is_evenly_scaled(np.abs(d), rows, columns, k):
                A = A / d[..., None]
                lu = _lu(_add_diagonal(_matmul(Q.mT, A), 1, overwrite=True), name)
                W = _lu_substitute(lu, A.mT, transposed=True).mT
                condition = ((1 + _norm(A, 2)) * (1 + _norm(W, 2))).max(initial=1)
                if condition <= eps**-0.75:
                    return _LowRank(lu, d, U, V, W, Q, condition)
    return _LowRank(_lu(_add_diagonal(_matmul(U, V.mT), d, overwrite=True), name))


def _is_evenly_scaled(d, rows, columns, k):
    """Whether no k rows or columns of the product stand out. They would swamp the capacitance matrix, but not LU."""
    for own, other in (rows, columns), (columns, rows):
        sizes = own / d * other.max(-1, keepdims=True)
        if not (sizes.max(-1) <= 30 * np.maximum(np.partition(sizes, -k - 1, axis=-1)[..., -k - 1], 1)).all():
            return False
    return True


def _require_low_rank(F):
    """Refuse a singular sum."""
    if F.d is None:
        _require_regular(F.lu)
    return F


def _low_rank_solve(F, B, transposed=False, right=False):
    """A⁻¹ B, or B A⁻¹, for the sum A; with Aᵀ for A if `transposed`."""
    if F.d is None:
        return _lu_solve(F.lu, B, transposed, right)
    B, d, flip, eps = B.mT if right else B, F.d[..., None], transposed != right, np.finfo(B.dtype).eps
    U, V, W, Q = (F.V, F.U, F.Q, F.W) if flip else (F.U, F.V, F.W, F.Q)

    def solve(B):
        B = B if flip else B / d
        X = _matmul(W, _matmul(Q.mT, B), -1.0, B)
        return X / d if flip else X

    X = solve(B)
    # Each pass multiplies the residual by about eps * condition.
    for limit in 10, eps**-0.5, eps**-0.67:
        if F.condition > limit:
            X += solve(_update_residual(F.d, U, V, X, B))
    return X.mT if right else X


def _low_rank_solve_vector(F, y, transposed=False):
    return _low_rank_solve(F, y[..., None], transposed)[..., 0]


def _low_rank_inverse(F):
    if F.d is None:
        return _lu_inverse(F.lu)
    return _add_diagonal(_matmul(F.W, F.Q.mT / F.d[..., None, :], -1.0), 1 / F.d, overwrite=True)


def _low_rank_inverse_diagonal(F):
    return _diagonal(_lu_inverse(F.lu)).copy() if F.d is None else (1 - _dot(F.W, F.Q)) / F.d


def _low_rank_pivots(F):
    """Numbers whose product is the determinant."""
    return _concat([F.d, _diagonal(F.lu.packed), _swap_sign(F.lu)[..., None]], -1, 1)


def _low_rank_det(F):
    return _lu_det(F.lu) if F.d is None else _diagonal_det(_low_rank_pivots(F))


def _low_rank_slogdet(F):
    return _lu_slogdet(F.lu) if F.d is None else _diagonal_slogdet(_low_rank_pivots(F))


def _low_rank_logdet(F):
    return _lu_logdet(F.lu) if F.d is None else _diagonal_logdet(_low_rank_pivots(F), F.lu.name)


def _low_rank_adjugate(F):
    if F.d is None:
        return _adjugate(F.lu)
    fraction, exponent = _split_product(_low_rank_pivots(F))
    return np.ldexp(_scaled(_low_rank_inverse(F), fraction, 2), exponent[..., None, None])
