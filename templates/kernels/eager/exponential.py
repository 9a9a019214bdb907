"""The exponential's squarings, and its action on a vector by Taylor's series."""

import collections
import math

import numpy as np

from ..portable.arrays import _batch_shape, _broadcast, _eps, _largest
from ..portable.elementwise import _direction, _norm
from ..portable.exponential import _expm_frechet, _expm_saved, _product_slope
from ..portable.primitives import _quietly, xp
from ..portable.products import _matmul, _matvec, _outer
from ..portable.structure import _add_diagonal, _diagonal
from .hooks import _where_squared


def _squares(root, halvings, keep):
    """The approximant, squared as often as A was halved. Unless they are to be kept, only the last square is listed."""
    squares = [root]
    for step in range(int(halvings.max()) if halvings.size else 0):
        R = squares[-1] if keep else squares.pop()
        squares.append(_where_squared(step, halvings, _matmul(R, R), R))
    return squares


def _squares_slope(squares, halvings, dR):
    for step, R in enumerate(squares[:-1]):
        dR = _where_squared(step, halvings, _product_slope(R, dR, R, dR), dR)
    return dR


# expm(A) is (factor expm(B)) to the power len(bases). Each basis holds the Taylor terms of one step, as rows.
_Action = collections.namedtuple("_Action", "B factor bases")
_DenseAction = collections.namedtuple("_DenseAction", "value pade x")


def _taylor_terms(B, x):
    """The rows Bᵏ x / k! until they are negligible, for a 2-norm of B of about 3 at most."""
    terms = [_broadcast(x, 1, _batch_shape((B, 2), (x, 1)))]
    negligible = _eps(x) / 32 * _largest(x)[..., None]
    while (xp.abs(terms[-1]) > negligible).any() or len(terms) == 1:
        if len(terms) > 60:
            raise np.linalg.LinAlgError("the series for the action of expm did not converge")
        for _ in range(4):
            terms.append(_matvec(B, terms[-1], 1 / len(terms)))
    return xp.stack(terms, -2)


def _largest_norm(B):
    """The batch's largest 2-norm, by power iteration. The 1-norm of a dense matrix can be √n times as large."""
    x = xp.random.default_rng(0).standard_normal(B.shape[-1]).astype(B.dtype)
    with _quietly():
        for _ in range(4):
            x = _matvec(B.mT, _direction(_matvec(B, _direction(x, 1)), 1))
        return _largest(_norm(x, 1).reshape(-1))


def _expm_action(A, x):
    """expm(A) x, and what its adjoint reuses. The exponential is formed only where that is cheaper."""
    n = A.shape[-1]
    shift = _diagonal(A).sum(-1) / max(n, 1)
    B = _add_diagonal(A, -shift[..., None])
    reach = _largest_norm(B) / 3 + _largest(shift.reshape(-1)) / 64 if n > 32 else xp.inf
    vectors = math.prod(x.shape[:-1]) / max(math.prod(A.shape[:-2]), 1)
    if not (reach + 1) * (15 + vectors) <= n:
        value, pade = _expm_saved(A)
        return _matvec(value, x), _DenseAction(value, pade, x)
    steps = int(reach) + 1
    B /= steps
    state = _Action(B, xp.exp(shift / steps), [])
    for _ in range(steps):
        state.bases.append(_taylor_terms(state.B, x))
        x = state.factor[..., None] * state.bases[-1].sum(-2)
    return x, state


def _expm_action_adjoint(state, u):
    """The gradients of uᵀ expm(A) x with respect to A and x."""
    if isinstance(state, _DenseAction):
        return _expm_frechet(state.pade, _outer(u, state.x), transposed=True), _matvec(state.value.mT, u)
    # One step gives ∫ expm(t Bᵀ) u (expm((1 - t) B) x)ᵀ dt, and terms i and j integrate to Beta(i + 1, j + 1).
    factorials = xp.cumprod(xp.maximum(xp.arange(128.0), 1))
    i, j = xp.ogrid[:64, :64]
    beta = (factorials[i] * factorials[j] / factorials[i + j + 1]).astype(u.dtype)
    left, right = [], []
    for basis in reversed(state.bases):
        left.append(_taylor_terms(state.B.mT, state.factor[..., None] * u))
        right.append(_matmul(beta[: left[-1].shape[-2], : basis.shape[-2]], basis))
        u = left[-1].sum(-2)
    return _matmul(xp.concatenate(left, -2).mT, xp.concatenate(right, -2), 1 / len(left)), u
