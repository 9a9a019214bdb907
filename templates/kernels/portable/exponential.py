"""The matrix exponential by scaling and squaring, and its derivative."""

import collections
import math

from .arrays import _largest, _lifted, _nonzero, _scaled
from .checks import _require_finite
from .elementwise import _relu
from .lu import _lu_substitute, _untested_lu
from .primitives import _constant, _copy, _squares, _squares_slope, xp
from .products import _matmul, _matvec
from .structure import _add_diagonal, _diagonal

# With A scaled by 2**-halvings, the approximant is (even - A odd)⁻¹ (even + A odd), and `squares` starts with it.
_Pade = collections.namedtuple("_Pade", "A halvings coefficients powers odd tails denominator squares")


def _pade_plan(A):
    """The approximant's degree, and how often to halve A. The powers of |A| bound its growth better than its norm."""
    scale = _nonzero(_largest(A, 2))
    size = xp.abs(_constant(A)) / _lifted(scale, 2)
    sums, roots = xp.ones_like(_diagonal(size)), []
    for k in range(1, 7):
        sums = _matvec(size.mT, sums)
        roots.append((_largest(sums) + float(xp.finfo(A.dtype).tiny)) ** (1 / k))
    return 13, _relu(xp.ceil(xp.log2(scale / 4.74) + xp.log2(xp.maximum(roots[3], roots[5]))))


def _halved(X, halvings):
    return _scaled(X, xp.round(xp.exp2(halvings)) ** -1, 2)


def _weighted_sum(weights, matrices):
    terms = (weight * matrix for weight, matrix in zip(weights, matrices))
    return sum(terms, next(terms))


def _even_polynomial(c, powers):
    """Σ c_k A^(2k) from the powers A², A⁴, ..., and the factor that multiplies the last of them, if there is one."""
    head = _add_diagonal(_weighted_sum(c[1:], powers), c[0], overwrite=True)
    if len(c) == len(powers) + 1:
        return head, None
    tail = _weighted_sum(c[len(powers) + 1 :], powers)
    return _matmul(powers[-1], tail, C=head, overwrite=True), tail


def _even_polynomial_slope(c, powers, slopes, tail):
    """The derivative of `_even_polynomial`, from those of the powers."""
    head = _weighted_sum(c[1:], slopes)
    if tail is None:
        return head
    head = _matmul(slopes[-1], tail, C=head, overwrite=True)
    return _matmul(powers[-1], _weighted_sum(c[len(powers) + 1 :], slopes), C=head, overwrite=True)


def _expm_saved(A, keep=True):
    """expm(A), and what its derivative reuses."""
    A = _require_finite(A, "the matrix of expm")
    m, halvings = _pade_plan(A)
    A, c = _halved(A, halvings), [math.comb(m, k) / math.perm(2 * m, k) for k in range(m + 1)]
    powers = [_matmul(A, A)]
    while len(powers) < (3 if m == 13 else m // 2):
        powers.append(_matmul(powers[-1], powers[0]))
    (even, even_tail), (odd, odd_tail) = _even_polynomial(c[::2], powers), _even_polynomial(c[1::2], powers)
    U = _matmul(A, odd)
    denominator = _untested_lu(even - U, "the denominator of expm")
    squares = _squares(_lu_substitute(denominator, even + U, overwrite=True), halvings, keep)
    return _copy(squares[-1]), _Pade(A, halvings, c, powers, odd, (even_tail, odd_tail), denominator, squares)


def _expm(A):
    return _expm_saved(A, keep=False)[0]


def _product_slope(A, dA, B, dB):
    """The derivative of A B."""
    return _matmul(A, dB, C=_matmul(dA, B), overwrite=True)


def _expm_frechet(state, E, transposed=False):
    """The derivative of expm at A, or at Aᵀ, along E."""
    if transposed:
        return _expm_frechet(state, E.mT).mT
    A, halvings, c, powers, odd, tails, denominator, squares = state
    E = _halved(E, halvings)
    slopes = [_product_slope(A, E, A, E)]
    for power in powers[:-1]:
        slopes.append(_product_slope(power, slopes[-1], powers[0], slopes[0]))
    d_even = _even_polynomial_slope(c[::2], powers, slopes, tails[0])
    dU = _product_slope(A, E, odd, _even_polynomial_slope(c[1::2], powers, slopes, tails[1]))
    dR = _lu_substitute(denominator, _matmul(dU - d_even, squares[0], C=dU + d_even, overwrite=True), overwrite=True)
    return _squares_slope(squares, halvings, dR)
