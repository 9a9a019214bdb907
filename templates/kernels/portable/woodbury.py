"""A diagonal matrix plus one of low rank, without forming their sum."""

import collections

from .arrays import _arange, _cast, _eps, _eye, _full, _largest
from .cholesky import _cho_inverse, _cho_logdet, _cho_solve, _cholesky
from .elementwise import _divided
from .orthogonal import _qr
from .primitives import _constant, _copy, _known, _partition, _require, xp
from .products import _dot, _gram, _matmul, _symmetrized_product
from .structure import _add_diagonal, _concat, _diagonal
from .triangular import _substitute, _tri_solve

# The inverse is diag(1 / d) - W Wᵀ, with W R = diag(1 / d) U. Where that is unsafe, L is the dense Cholesky factor.
_Woodbury = collections.namedtuple("_Woodbury", "U logdet L d W R condition", defaults=[None] * 4)


def _woodbury(d, U, name):
    """Factor the positive definite diag(d) + U Uᵀ."""
    n, k = U.shape[-2:]
    is_uniform, d = getattr(d, "shape", ()) in ((), (1,)), d + _full((n,), 0, U)
    is_safe = 2 * k < n and _known(safe := _divides_safely(_constant(d), _dot(_constant(U), _constant(U)), k))
    # A trace must choose its method before it sees the values. Up to this size it takes the one that cannot fail.
    if is_safe is False or (is_safe is None and n <= 256):
        L = _cholesky(_add_diagonal(_gram(U.mT), d, overwrite=True), name, overwrite=True)
        return _Woodbury(U, _cho_logdet(L), L)
    root = xp.sqrt(d)[..., None]
    if is_safe is None:
        _require(safe, f"the diagonal part of {name} is too small beside its part of low rank")
        condition = _full((), xp.inf, U)
    else:
        V = None if is_uniform else U / root
        capacitance = _add_diagonal(_gram(U) / d[0] if is_uniform else _gram(V), 1, overwrite=True)
        condition = _largest(xp.abs(capacitance).sum(-1).reshape(-1))
    if is_safe and _known(condition <= _eps(U) ** -0.25):
        R = _cholesky(capacitance, name, overwrite=True).mT
        if is_uniform:
            W = _tri_solve(R * d[0], U, False, name, right=True)
        else:
            W = _divided(_tri_solve(R, V, False, name, right=True, overwrite=True), root)
    else:
        # The same R and W, without the rounding error of Vᵀ V.
        Q, R = _qr(_concat([U / root, _eye(k, U)], -2, 2))
        W = Q[..., :n, :] / root
    return _Woodbury(U, xp.log(d).sum(-1) + _cho_logdet(R.mT), None, d, W, R, condition)


def _divides_safely(d, sizes, k):
    """Whether dividing by d loses no more digits than its sum with rows of these sizes, and of rank k, does anyway.

    The sum's smallest singular value is at most the (k + 1)-th smallest entry of d. Only entries far below that harm.
    """
    floor = xp.minimum(_partition(d, k)[..., k, None], sizes)
    return ((100 * d >= floor) & (d > 4 * _eps(d) * sizes)).all()


def _woodbury_solve(F, B, right=False):
    """(diag(d) + U Uᵀ)⁻¹ B, or B times that inverse."""
    if F.L is not None:
        return _cho_solve(F.L, B, right)
    B, d, eps = B.mT if right else B, F.d[..., None], _eps(B)
    X = _matmul(F.W, _matmul(F.W.mT, B), -1.0, B / d, overwrite=True)
    # Each pass multiplies the residual by about eps * condition. For one vector, passes cost next to nothing.
    for limit in 10 if B.shape[-1] == 1 else eps**-0.25, eps**-0.5, eps**-0.67, eps**-0.75:
        if _known(F.condition > limit) is False:
            break
        residual = _update_residual(F.d, F.U, F.U, X, B)
        X = X + _matmul(F.W, _matmul(F.W.mT, residual), -1.0, residual / d, overwrite=True)
    return X.mT if right else X


def _update_residual(d, U, V, X, B):
    """B - (diag(d) + U Vᵀ) X."""
    return _matmul(U, _matmul(V.mT, X), -1.0, B - d[..., None] * X, overwrite=True)


def _woodbury_solve_vector(F, y):
    return _woodbury_solve(F, y[..., None])[..., 0]


def _woodbury_push(F, B=None):
    """(diag(d) + U Uᵀ)⁻¹ U, or that times B. With U pushed through the inverse, nothing is subtracted."""
    if F.L is not None:
        return _cho_solve(F.L, F.U if B is None else _matmul(F.U, B))
    return _substitute(F.R, F.W.mT, False).mT if B is None else _matmul(F.W, _substitute(F.R.mT, B, True))


def _woodbury_logdet(F):
    return _copy(F.logdet)


def _woodbury_inverse(F):
    if F.L is not None:
        return _cho_inverse(F.L)
    inverse, outlying = _add_diagonal(_gram(F.W.mT, -1.0), 1 / F.d, overwrite=True), F.d * _dot(F.W, F.W) > 7 / 8
    if _known(outlying.any()) is False:
        return inverse
    E, X = _outlying_columns(F, outlying)
    inverse = xp.where(outlying[..., None] | outlying[..., None, :], 0, inverse)
    return _symmetrized_product(xp.where(outlying[..., None], X / 2, X), E, 1.0, inverse, overwrite=True)


def _woodbury_inverse_diagonal(F):
    if F.L is not None:
        return _copy(_diagonal(_cho_inverse(F.L)))
    squares = _dot(F.W, F.W)
    diagonal, outlying = 1 / F.d - squares, F.d * squares > 7 / 8
    if _known(outlying.any()) is False:
        return diagonal
    return xp.where(outlying, _dot(*_outlying_columns(F, outlying)), diagonal)


def _outlying_columns(F, outlying):
    """Columns of the identity and of the inverse, for the few rows of U whose leverage makes 1 / d - W² cancel."""
    places = xp.cumsum(outlying, -1) * outlying
    # The leverages add up to less than the rank, which bounds the count in a trace.
    count = int(places.max()) if _known(outlying.any()) else 8 * F.W.shape[-1] // 7 + 1
    E = _cast(places[..., None] == 1 + _arange(count, F.d), F.d)
    X = _woodbury_solve(F, E)
    return E, X + _woodbury_solve(F, _update_residual(F.d, F.U, F.U, X, E))
