"""The exponential's squarings as a loop that can be traced, and its action by way of the whole matrix."""

from ..portable.arrays import _lifted
from ..portable.exponential import _expm_frechet, _expm_saved
from ..portable.primitives import _while, xp
from ..portable.products import _matvec, _outer


def _squares(root, halvings, keep):
    """The approximant and the exponential. The squares between them are formed again for the derivative."""
    return [root, _squared(halvings, lambda R: (R @ R,), (root,))[0]]


def _squares_slope(squares, halvings, slope):
    root = xp.broadcast_to(squares[0], slope.shape)
    return _squared(halvings, lambda R, dR: (R @ R, R @ dR + dR @ R), (root, slope))[1]


def _squared(halvings, step, state):
    """Apply `step` to each item of the batch as often as it was halved."""

    def advance(pair):
        left, old = pair
        return left - 1, tuple(xp.where(_lifted(left > 0, 2), *both) for both in zip(step(*old), old))

    return _while(lambda pair: pair[0] > 0, advance, (halvings, state), unrolled=20)[1]


def _expm_action(A, x):
    """expm(A) x, and what its adjoint reuses."""
    value, pade = _expm_saved(A)
    return _matvec(value, x), (value, pade, x)


def _expm_action_adjoint(state, u):
    """The gradients of uᵀ expm(A) x with respect to A and x."""
    value, pade, x = state
    return _expm_frechet(pade, _outer(u, x), transposed=True), _matvec(value.mT, u)
