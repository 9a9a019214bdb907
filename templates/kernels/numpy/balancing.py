"""A second LU factorization, for a matrix that may look singular only because of its scaling."""

import collections

import numpy as np

from ..portable.structure import _diagonal
from .conditioning import _random_probe
from .lu import _lu, _lu_substitute
from .products import _matvec
from .structure import _add_diagonal

# `lu` factors the matrix with its rows and columns divided by these powers of two.
_Balanced = collections.namedtuple("_Balanced", "lu rows columns")
_ZERO_EXPONENT = -(2**20)


def _exponents(x):
    """Scales are kept as exponents, since their products may leave the range."""
    return np.where(x == 0, _ZERO_EXPONENT, np.frexp(x)[1])


def _balanced_lu(A, sound):
    """Factor A with scales that bring its condition number near the least. The `sound` items keep their pivots.

    The best scales of the rows are |A| x, for the Perron vector x of |A⁻¹| |A|. Each solve is a step towards it.
    """
    exponents = _exponents(A)
    with np.errstate(all="ignore"):
        scaled = _scaled_lu(A, exponents, exponents.max(-1))
        for _ in range(2):
            F, size = scaled.lu, np.abs(scaled.lu.A)
            # A pivot of zero may be the work of the scaling too.
            F.packed = _add_diagonal(F.packed, np.finfo(A.dtype).eps * (_diagonal(F.packed) == 0))
            x = _lu_substitute(F, (size.max(-1) * _random_probe(A.shape[-1], A.dtype))[..., None])[..., 0]
            rows = scaled.rows + np.frexp(_matvec(size, np.abs(x)))[1]
            scaled = _scaled_lu(A, exponents, np.where(sound[..., None], 0, rows))
    return scaled


def _scaled_lu(A, exponents, rows):
    rows, columns = _centred(rows, (exponents - rows[..., None]).max(-2))
    scaled = np.ldexp(A, -rows[..., None] - columns[..., None, :])
    return _Balanced(_lu(scaled.mT.copy().mT, ""), rows, columns)  # In C order it would be pivoted by columns.


def _centred(rows, columns):
    """Share the common scale evenly, so that a solve's intermediate values stay in range."""
    shift = (columns.max(-1, keepdims=True) - rows.max(-1, keepdims=True)) // 2
    return rows + shift, columns - shift


def _det_exponent(scaled):
    """The power of two that the scaling took out of the determinant."""
    return (scaled.rows + scaled.columns).sum(-1)


def _unscaled_solve(solve, multiply, scales, B, transposed):
    """A⁻¹ B or A⁻ᵀ B, from functions that solve and multiply with the scaled matrix or its transpose."""
    before, after = (scales.columns, scales.rows) if transposed else (scales.rows, scales.columns)
    B = np.ldexp(B, -before[..., None])
    X = solve(B)
    # Refinement frees the error from the scales, which are only near the best.
    X = X + solve(B - multiply(X))
    return np.ldexp(X, -after[..., None])
