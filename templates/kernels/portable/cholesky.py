"""The Cholesky factorization, and what follows from its factor."""

from .arrays import _eye
from .conditioning import _ROUNDING, _is_regular
from .primitives import _constant, _potrf, _require, xp
from .products import _gram
from .structure import _diagonal, _sym
from .triangular import _diagonal_slogdet, _substitute, _upper_solve


def _cholesky(A, name, overwrite=False):
    """The lower triangular L with L Lᵀ = A, for symmetric A."""
    L, succeeded = _potrf(A)
    _require_factor(succeeded & _is_definite(_constant(L), _constant(_diagonal(A))), name)
    return L


def _is_definite(L, diagonal):
    """Whether L Lᵀ, scaled to a unit diagonal, has no eigenvalue within rounding of zero."""
    return _is_regular(_upper_solve, L.mT, diagonal, _ROUNDING[L.itemsize] ** 0.5)


def _require_factor(holds, name):
    _require(holds, f"{name} is not positive definite to working precision, or is not finite")


def _cho_solve(L, B, right=False):
    """(L Lᵀ)⁻¹ B, or B (L Lᵀ)⁻¹."""
    X = _substitute(L, _substitute(L, B.mT if right else B, True), True, transposed=True)
    return X.mT if right else X


def _cho_solve_vector(L, y):
    return _cho_solve(L, y[..., None])[..., 0]


def _cho_logdet(L):
    return 2 * _diagonal_slogdet(_diagonal(L))[1]


def _cho_inverse(L):
    """(L Lᵀ)⁻¹, grown from its last corner by borders: 2n³/3 flops, nearly all in large matrix products."""
    n = L.shape[-1]
    G, width = None, max(192, n // 12)
    for start in reversed(range(0, max(n, 1), width)):
        end = min(start + width, n)
        M = _substitute(L[..., start:end, start:end], _eye(end - start, L), True)
        if G is None:
            G = _gram(M)
        else:
            W = L[..., end:, start:end] @ -M
            border = G @ W
            G = _bordered(_sym(M.mT @ M + W.mT @ border), border, G)
    return G


def _bordered(corner, border, rest):
    return xp.block([[corner, border.mT], [border, rest]])
