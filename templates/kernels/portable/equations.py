"""Square roots and matrix equations. Only the Schur form of an unsymmetric matrix is found on the host."""

import collections
import math

import numpy as np
from scipy import linalg

from .arrays import _arange, _batch_shape, _eps, _full, _largest, _nonzero, _repeat, _scaled
from .elementwise import _norm
from .primitives import _copy, _require, _schur, xp
from .products import _matrix_power, _weighted_gram
from .spectra import _resolution
from .structure import _diag, _flip, _tril, _triu
from .triangular import _substitute

# A = Z T Zᴴ, with T upper triangular and `values` on its diagonal. For a symmetric A, T is None and all is real.
_Schur = collections.namedtuple("_Schur", "values T Z")


def _complex_schur(A):
    """By way of the real form, which keeps real eigenvalues real."""
    T, Z = linalg.rsf2csf(*linalg.schur(A)) if A.size else (A, A)
    return np.triu(T.real), np.triu(T.imag), Z.real, Z.imag


def _schur_transposed(P):
    """The Schur form of the transpose: reversing the basis makes Tᵀ upper triangular again."""
    if P.T is None:
        return P
    return _Schur(_flip(P.values, -1), xp.flip(P.T.mT, (-2, -1)), _flip(xp.conj(P.Z), -1))


def _triangle(P):
    """The record in its general, complex form."""
    return _Schur(P.values, _diag(P.values) + 0j, P.Z + 0j) if P.T is None else P


def _by_columns(column, start):
    """Add to each column j of a matrix in turn, `column(j, the matrix so far)`."""
    index = _arange(start.shape[-1], start)
    return _repeat(start.shape[-1], lambda j, Y: Y + xp.where(index == j, column(j, Y), 0), start)


def _triangular_equation(T, S, F, terms):
    """The Y with Σ c Tᵃ Y Sᵇ = F, for upper triangular T and S."""
    pairs = [(_scaled(_matrix_power(T, a), c, 2), _matrix_power(S, b)) for c, a, b in terms]

    def column(j, Y):
        system = sum(_scaled(M, N[..., j, j], 2) for M, N in pairs)
        known = sum(M @ (Y @ N[..., j][..., None]) for M, N in pairs)
        return _substitute(system, F[..., j][..., None] - known, False)

    batch = _batch_shape((F, 2), *((M, 2) for M, _ in pairs))
    return _by_columns(column, _full((*batch, *F.shape[-2:]), 0, F))


def _matrix_equation(P, Q, C, terms, name):
    """The X with Σ c Pᵃ X Qᵇ = C over the terms (c, a, b), from the Schur forms of P and Q."""
    eps, sizes = _eps(C), [(abs(c), a, b) for c, a, b in terms]

    def spectrum(terms, p, q):
        return sum(_scaled(p[..., None] ** a * q[..., None, :] ** b, c, 2) for c, a, b in terms)

    def blurred(R):
        """The eigenvalues' sizes, and how far rounding may have moved them. A permutation for a basis has not."""
        rows = xp.abs(R.values) if R.T is None else _largest(R.T)
        is_exact = (R.Z != 0).sum((-2, -1))[..., None] == R.Z.shape[-1]
        return xp.abs(R.values) + xp.where(is_exact, 4 * eps * _largest(rows)[..., None], _resolution(rows))

    eigenvalues, bound = spectrum(terms, P.values, Q.values), spectrum(sizes, xp.abs(P.values), xp.abs(Q.values))
    message = f"the equation for {name} is singular: it has no unique solution"
    _require(xp.abs(eigenvalues) > spectrum(sizes, blurred(P), blurred(Q)) - bound + eps * bound, message)
    if P.T is None and Q.T is None:
        return P.Z @ (P.Z.mT @ C @ Q.Z / eigenvalues) @ Q.Z.mT
    P, Q = _triangle(P), _triangle(Q)
    Y = _triangular_equation(P.T, Q.T, xp.conj(P.Z.mT) @ (C + 0j) @ Q.Z, terms)
    X = _copy(xp.real(P.Z @ Y @ xp.conj(Q.Z.mT)))
    # Rounding splits a defective eigenvalue widely, and then only the growth of the solution betrays it.
    _require(~(eps * _largest(bound, 2) * _norm(X, 2) > _norm(C, 2)), message)
    return X


def _sqrtm(A, name, symmetric=False):
    """The principal square root, and its Schur form."""
    values, T, Z = _schur(A, name, symmetric)
    # The root of an eigenvalue that is only rounding error would pass for a real quantity.
    exact = (_largest(_tril(A, -1), 2) == 0) | (_largest(_triu(A, 1), 2) == 0)
    zero = xp.abs(values) <= xp.where(exact[..., None], 0, _resolution(xp.abs(values)))
    values = xp.where(zero, 0, values)
    off_axis = 0 if T is None else xp.abs(xp.imag(values))
    negative = ~zero & (off_axis <= -4 * math.sqrt(_eps(A)) * xp.real(values))
    _require(~negative, f"{name} has a negative eigenvalue, and so no real principal square root")
    roots, index = xp.sqrt(values), _arange(A.shape[-1], A)
    if T is None:
        return _weighted_gram(Z.mT, roots), _Schur(roots, None, Z)
    is_normal = _largest(_triu(T, 1), 2) <= _resolution(xp.abs(values))[..., 0]
    _require(
        is_normal | (xp.sum(zero, -1) < 2), f"{name} has a repeated zero eigenvalue, and so no principal square root"
    )

    def column(j, R):
        system = _triu(R, 1) + _diag(_nonzero(roots + roots[..., j][..., None]))
        return _substitute(system, xp.where(index < j, T[..., j], 0)[..., None], False)

    R = _by_columns(column, _diag(roots))
    return _copy(xp.real(Z @ R @ xp.conj(Z.mT))), _Schur(roots, R, Z)
