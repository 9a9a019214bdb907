"""The adjugate det(A) A⁻¹: a polynomial in A, and so smooth at singular matrices."""

import numpy as np

from .balancing import _det_exponent
from .batches import _scaled
from .lu import _factored_slogdet, _lu, _lu_inverse, _singular_items, _split_det, _split_product
from .orthogonal import _svd
from .products import _matmul


def _adjugate(F):
    """The adjugate from an LU record, or from the SVD where the matrix is singular."""
    singular = _singular_items(F)
    if F.known_regular:
        fraction, exponent = _split_det(F.balanced.lu if F.balanced else F)
        exponent = exponent + _det_exponent(F.balanced) if F.balanced else exponent
        if np.abs(exponent).max(initial=0) < 100:  # The determinant itself is within range.
            return _scaled(_lu_inverse(F), np.ldexp(fraction, exponent), 2)
        return np.ldexp(_scaled(_lu_inverse(F), fraction, 2), exponent[..., None, None])
    if not singular.all():
        result = np.empty(F.A.shape, F.A.dtype)
        for items in singular, ~singular:
            result[items] = _adjugate(_lu(F.A[items], F.name))
        return result
    U, s, Vt, sign = _oriented_svd(F.A, F.name)
    return _matmul(Vt.mT * _products_without(s, 1)[..., None, :], U.mT, sign)


def _oriented_svd(A, name):
    """U, s, Vt, and det(U) det(Vt)."""
    U, s, Vt = _svd(A, name)
    return U, s, Vt, _factored_slogdet(_lu(U, name))[0] * _factored_slogdet(_lu(Vt, name))[0]


def _products_without(s, count):
    """The product of s without entry i (count 1), or without two different entries i and j (count 2)."""
    zero = (s == 0).astype(int)
    nonzero = np.where(zero, 1, s)
    (fraction, exponent), (fractions, exponents) = _split_product(nonzero), np.frexp(nonzero)
    fraction, exponent = fraction[..., None] / fractions, exponent[..., None] - exponents
    zeros_left = zero.sum(-1, keepdims=True) - zero
    if count == 2:
        fraction = fraction[..., None] / fractions[..., None, :]
        exponent = exponent[..., None] - exponents[..., None, :]
        zeros_left = np.where(np.eye(s.shape[-1], dtype=bool), 1, zeros_left[..., None] - zero[..., None, :])
    return np.ldexp(np.where(zeros_left, 0, fraction), exponent)
