"""The matrix exponential by scaling and squaring, with one Padé degree so that it can be traced."""

import collections
import math

from .arrays import _largest, _lifted, _nonzero, _scaled
from .elementwise import _relu
from .faults import _finite
from .lu import _LU, _lu_substitute
from .primitives import _constant, _getrf, _while, xp
from .products import _matvec, _outer
from .structure import _add_diagonal, _diagonal

# With A halved, the approximant `root` is (V - A W)⁻¹ (V + A W) for the even polynomials V and W.
_Pade = collections.namedtuple("_Pade", "A halvings powers W denominator root")
_PADE_13 = [math.comb(13, k) / math.perm(26, k) for k in range(14)]


def _halvings(A):
    """How often to halve A. The powers of |A| bound its growth more tightly than its norm does."""
    scale = _nonzero(_largest(A, 2))
    size = xp.abs(_constant(A)) / _lifted(scale, 2)
    sums, roots = xp.ones_like(_diagonal(size)), []
    for k in range(1, 7):
        sums = _matvec(size.mT, sums)
        roots.append((_largest(sums) + float(xp.finfo(A.dtype).tiny)) ** (1 / k))
    return _relu(xp.ceil(xp.log2(scale / 4.74) + xp.log2(xp.maximum(roots[3], roots[5]))))


def _weighted(c, matrices):
    return c[0] * matrices[0] + c[1] * matrices[1] + c[2] * matrices[2]


def _squared(halvings, step, state):
    """Apply `step` to each item of the batch as often as it was halved."""

    def advance(pair):
        left, old = pair
        return left - 1, tuple(xp.where(_lifted(left > 0, 2), *both) for both in zip(step(*old), old))

    return _while(lambda pair: pair[0] > 0, advance, (halvings, state), unrolled=20)[1]


def _expm_saved(A):
    """expm(A), and what its derivative reuses."""
    A = _finite(A, "the matrix of expm")
    halvings = _halvings(A)
    A = _scaled(A, xp.round(xp.exp2(halvings)) ** -1, 2)
    A2 = A @ A
    A4 = A2 @ A2
    powers = A2, A4, A4 @ A2
    V, W = (
        _add_diagonal(_weighted(c[1:], powers) + powers[2] @ _weighted(c[4:], powers), c[0])
        for c in (_PADE_13[::2], _PADE_13[1::2])
    )
    U = A @ W
    denominator = _LU(None, "", *_getrf(V - U), None)
    root = _lu_substitute(denominator, V + U)
    return _squared(halvings, lambda R: (R @ R,), (root,))[0], _Pade(A, halvings, powers, W, denominator, root)


def _expm(A):
    return _expm_saved(A)[0]


def _expm_frechet(state, E, transposed=False):
    """The derivative of expm at A, or at Aᵀ, along E."""
    A, powers = state.A, state.powers
    E = _scaled(E.mT if transposed else E, xp.round(xp.exp2(state.halvings)) ** -1, 2)
    dA2 = A @ E + E @ A
    dA4 = powers[0] @ dA2 + dA2 @ powers[0]
    slopes = dA2, dA4, powers[1] @ dA2 + dA4 @ powers[0]
    dV, dW = (
        _weighted(c[1:], slopes) + slopes[2] @ _weighted(c[4:], powers) + powers[2] @ _weighted(c[4:], slopes)
        for c in (_PADE_13[::2], _PADE_13[1::2])
    )
    dU = E @ state.W + A @ dW
    slope = _lu_substitute(state.denominator, dU + dV + (dU - dV) @ state.root)
    root = xp.broadcast_to(state.root, slope.shape)
    slope = _squared(state.halvings, lambda R, dR: (R @ R, R @ dR + dR @ R), (root, slope))[1]
    return slope.mT if transposed else slope


def _expm_action(A, x):
    """expm(A) x, and what its adjoint reuses."""
    value, pade = _expm_saved(A)
    return _matvec(value, x), (value, pade, x)


def _expm_action_adjoint(state, u):
    """The gradients of uᵀ expm(A) x with respect to A and x."""
    value, pade, x = state
    return _expm_frechet(pade, _outer(u, x), transposed=True), _matvec(value.mT, u)
