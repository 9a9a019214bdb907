"""A diagonal matrix plus one of low rank, without forming their sum."""

import collections

from .arrays import _eps
from .cholesky import _cho_inverse, _cho_logdet, _cho_solve, _cholesky
from .faults import _require
from .orthogonal import _qr
from .primitives import _constant, _copy, _eye, _full, _known, _sorted, xp
from .products import _dot, _gram
from .structure import _add_diagonal, _concat, _diag, _diagonal
from .triangular import _substitute

# The sum is (I + V Vᵀ) * (root rootᵀ), and I - W Wᵀ inverts I + V Vᵀ. Else L is the dense factor.
_LowRank = collections.namedtuple("_LowRank", "U logdet L root V W R", defaults=[None] * 4)


def _woodbury(d, U, name):
    """Factor the positive definite diag(d) + U Uᵀ."""
    n, k = U.shape[-2:]
    d = d + _full((n,), 0, U)
    stable = 2 * k < n and _divides_safely(_constant(d), _constant(U))
    # A trace must choose its method before it sees the values. Up to this size it takes the one that cannot fail.
    if 2 * k >= n or (n <= 256 if _known(stable) is None else not stable):
        L = _cholesky(_add_diagonal(_gram(U.mT), d), name)
        return _LowRank(U, _cho_logdet(L), L)
    _require(stable, f"the diagonal part of {name} is too small beside its part of low rank")
    root = xp.sqrt(d)
    V = U / root[..., None]
    Q, R = _qr(_concat([V, _eye(k, V)], -2, 2))
    return _LowRank(U, xp.sum(xp.log(d), -1) + _cho_logdet(R), None, root, V, Q[..., :n, :], R)


def _divides_safely(d, U):
    """The sum's smallest eigenvalue is at most the (k + 1)-th smallest entry of d. Only entries far below that harm."""
    squares = _dot(U, U)
    level = xp.minimum(_sorted(d)[..., U.shape[-1], None], squares)
    return xp.all((d >= level / 100) & (d > 4 * _eps(d) * squares))


def _woodbury_solve(F, B, right=False):
    if F.L is not None:
        return _cho_solve(F.L, B, right)
    target = (B.mT if right else B) / F.root[..., None]
    X = target - F.W @ (F.W.mT @ target)
    # Each pass multiplies the residual by about eps times the condition number.
    for _ in range(4):
        residual = target - X - F.V @ (F.V.mT @ X)
        X = X + (residual - F.W @ (F.W.mT @ residual))
    return (X.mT / F.root[..., None, :]) if right else X / F.root[..., None]


def _woodbury_solve_vector(F, y):
    return _woodbury_solve(F, y[..., None, :], right=True)[..., 0, :]


def _woodbury_push(F, B=None):
    if F.L is not None:
        return _cho_solve(F.L, F.U if B is None else F.U @ B)
    X = _substitute(F.R, F.W.mT, False).mT if B is None else F.W @ _substitute(F.R.mT, B, True)
    return X / F.root[..., None]


def _woodbury_logdet(F):
    return _copy(F.logdet)


def _woodbury_inverse(F):
    if F.L is not None:
        return _cho_inverse(F.L)
    inverse, outlying = _diag(F.root**-2) - _gram(F.W.mT / F.root[..., None, :]), _constant(_dot(F.W, F.W)) > 7 / 8
    if _known(xp.all(~outlying)):
        return inverse
    E, X = _outlying_columns(F, outlying)
    half = xp.where(outlying[..., None], X / 2, X) @ E.mT
    return xp.where(outlying[..., None] | outlying[..., None, :], half + half.mT, inverse)


def _woodbury_inverse_diagonal(F):
    if F.L is not None:
        return _copy(_diagonal(_cho_inverse(F.L)))
    leverages = _dot(F.W, F.W)
    diagonal, outlying = (1 - leverages) / F.root**2, _constant(leverages) > 7 / 8
    if _known(xp.all(~outlying)):
        return diagonal
    return xp.where(outlying, _dot(*_outlying_columns(F, outlying)), diagonal)


def _outlying_columns(F, outlying):
    """Columns of the identity and of the inverse, for the rows whose leverage makes 1 - W² cancel."""
    ones = _full((8 * F.W.shape[-1] // 7 + 1,), 1, F.W)  # The leverages add up to less than the rank.
    places = xp.cumsum(outlying, -1) * outlying
    E = (places[..., None] == xp.cumsum(ones, -1)) * ones
    X = _woodbury_solve(F, E)
    return E, X + _woodbury_solve(F, E - F.root[..., None] ** 2 * X - F.U @ (F.U.mT @ X))
