"""A diagonal matrix plus one of low rank, without forming their sum."""

import collections

import numpy as np

from .cholesky import _cho_inverse, _cho_logdet, _cho_solve, _cholesky
from .orthogonal import _qr
from .products import _dot, _matmul
from .structure import _add_diagonal, _concat, _diagonal
from .symmetric import _gram, _symmetrized_product
from .triangular import _substitute, _tri_solve

# The inverse is diag(1 / d) - W Wᵀ, with W R = diag(1 / d) U. Where that is unsafe, L is the dense Cholesky factor.
_Woodbury = collections.namedtuple("_Woodbury", "U logdet L d W R condition", defaults=[None] * 4)


def _woodbury(d, U, name):
    """Factor the positive definite diag(d) + U Uᵀ."""
    n, k = U.shape[-2:]
    is_uniform, d = np.shape(d) in ((), (1,)), d + np.zeros(n, U.dtype)
    if 2 * k >= n or not _divides_safely(d, _dot(U, U), k):
        L = _cholesky(_add_diagonal(_gram(U.mT), d, overwrite=True), name, overwrite=True)
        return _Woodbury(U, _cho_logdet(L), L)
    root = np.sqrt(d)[..., None]
    V = None if is_uniform else U / root
    capacitance = _add_diagonal(_gram(U) / d[0] if is_uniform else _gram(V), 1, overwrite=True)
    condition, eps = np.abs(capacitance).sum(-1).max(initial=1), np.finfo(U.dtype).eps
    if condition <= eps**-0.25:
        R = _cholesky(capacitance, name, overwrite=True).mT
        if is_uniform:
            W = _tri_solve(R * d[0], U, False, name, right=True)
        else:
            W = _tri_solve(R, V, False, name, right=True, overwrite=True)
            W /= root
    else:
        # The same R and W, without the rounding error of Vᵀ V.
        Q, R = _qr(_concat([U / root, np.eye(k, dtype=U.dtype)], -2, 2))
        W = Q[..., :n, :] / root
    return _Woodbury(U, np.log(d).sum(-1) + _cho_logdet(R.mT), None, d, W, R, condition)


def _divides_safely(d, sizes, k):
    """Whether dividing by d loses no more digits than its sum with rows of these sizes, and of rank k, does anyway.

    The sum's smallest singular value is at most the (k + 1)-th smallest entry of d. Only entries far below that harm.
    """
    floor = np.minimum(np.partition(d, k, axis=-1)[..., k, None], sizes)
    return ((100 * d >= floor) & (d > 4 * np.finfo(d.dtype).eps * sizes)).all()


def _woodbury_solve(F, B, right=False):
    """(diag(d) + U Uᵀ)⁻¹ B, or B times that inverse."""
    if F.L is not None:
        return _cho_solve(F.L, B, right)
    B, d, eps = B.mT if right else B, F.d[..., None], np.finfo(B.dtype).eps
    X = _matmul(F.W, _matmul(F.W.mT, B), -1.0, B / d, overwrite=True)
    # Each pass multiplies the residual by about eps * condition. For one vector, passes cost next to nothing.
    for limit in 10 if B.shape[-1] == 1 else eps**-0.25, eps**-0.5, eps**-0.67, eps**-0.75:
        if F.condition > limit:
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
    return F.logdet.copy()


def _woodbury_inverse(F):
    if F.L is not None:
        return _cho_inverse(F.L)
    inverse, outlying = _add_diagonal(_gram(F.W.mT, -1.0), 1 / F.d, overwrite=True), F.d * _dot(F.W, F.W) > 7 / 8
    if not outlying.any():
        return inverse
    E, X = _outlying_columns(F, outlying)
    inverse *= ~(outlying[..., None] | outlying[..., None, :])
    return _symmetrized_product(np.where(outlying[..., None], X / 2, X), E, 1.0, inverse, overwrite=True)


def _woodbury_inverse_diagonal(F):
    if F.L is not None:
        return _diagonal(_cho_inverse(F.L)).copy()
    squares = _dot(F.W, F.W)
    diagonal, outlying = 1 / F.d - squares, F.d * squares > 7 / 8
    return np.where(outlying, _dot(*_outlying_columns(F, outlying)), diagonal) if outlying.any() else diagonal


def _outlying_columns(F, outlying):
    """Columns of the identity and of the inverse, for the few rows of U whose leverage makes 1 / d - W² cancel."""
    places = np.cumsum(outlying, -1) * outlying
    E = (places[..., None] == np.arange(1, int(places.max()) + 1)).astype(F.d.dtype)
    X = _woodbury_solve(F, E)
    return E, X + _woodbury_solve(F, _update_residual(F.d, F.U, F.U, X, E))
