"""The real Schur form, and the square roots and matrix equations that it solves."""

import collections

import numpy as np
from scipy import linalg

from ..portable.products import _kron, _matrix_power
from ..portable.spectra import _resolution
from ..portable.structure import _diagonal
from .batches import _each
from .blas import _routine
from .elementwise import _norm
from .lu import _lu, _lu_substitute
from .orthogonal import _eigh
from .primitives import _require_finite
from .products import _matmul
from .structure import _add_diagonal, _diag, _sym, _tril, _triu
from .symmetric import _weighted_gram

# A = Z T Zᵀ, with orthogonal Z. T is upper triangular but for a 2×2 block at each complex pair of eigenvalues.
_Schur = collections.namedtuple("_Schur", "T Z")


def _schur(A, name, symmetric=False):
    _require_finite(A, name)
    if symmetric or (A.mT == A).all():
        w, V = _eigh(A, name)
        return _Schur(_diag(w), V)
    T, Z = np.empty(A.shape, A.dtype), np.empty(A.shape, A.dtype)
    for index in np.ndindex(A.shape[:-2]):
        T[index], Z[index] = linalg.schur(A[index], check_finite=False)
    return _Schur(T, Z)


def _schur_transposed(P):
    """The Schur form of the transpose: reversing the basis makes Tᵀ upper triangular again."""
    return _Schur(P.T.mT[..., ::-1, ::-1], P.Z[..., ::-1])


def _schur_eigenvalues(T):
    imaginary = np.sqrt(np.abs(T.diagonal(-1, -2, -1))) * np.sqrt(np.abs(T.diagonal(1, -2, -1)))
    values = _diagonal(T).astype(complex)
    values[..., :-1] += 1j * imaginary
    values[..., 1:] -= 1j * imaginary
    return values


def _eigenvalue_noise(P):
    """How far rounding may have moved the eigenvalues. A permutation for a basis has not moved them at all."""
    sizes, is_exact = np.abs(P.T).max(-1, initial=0), np.count_nonzero(P.Z, (-2, -1)) == P.Z.shape[-1]
    rounding = 4 * np.finfo(sizes.dtype).eps * sizes.max(-1, keepdims=True, initial=0)
    return np.where(is_exact[..., None], rounding, _resolution(sizes))


def _split_point(*triangles):
    """An index near the middle that cuts no 2×2 block. None stands for an identity."""
    triangles = [T for T in triangles if T is not None]
    half = len(triangles[0]) // 2
    return half + any(T[half, half - 1] != 0 for T in triangles)


def _solve_triangular_equation(pairs, C):
    """Overwrite C with the Y for which Σ M Y N = C, over quasi-triangular pairs (M, N). None stands for an identity.

    Halving the problem leaves nearly all the work to matrix products.
    """
    (m, n), lefts, rights = C.shape, [M for M, _ in pairs], [N for _, N in pairs]
    is_sylvester = len(pairs) == 2 and rights[0] is None and lefts[1] is None
    if is_sylvester and max(m, n) <= 32:
        Y, scale, _ = _routine("trsyl", C.dtype)(lefts[0], rights[1], C)
        C[...] = Y / scale
    elif is_sylvester and _is_lyapunov(lefts[0], rights[1], C):
        _solve_lyapunov(lefts[0], C[:, ::-1])
    elif max(m, n) <= 8:
        I, J = np.eye(m, dtype=C.dtype), np.eye(n, dtype=C.dtype)
        system = sum(_kron(I if M is None else M, J if N is None else N.T) for M, N in pairs)
        C[...] = _lu_substitute(_lu(system, ""), C.reshape(-1, 1)).reshape(m, n)
    elif m >= n:
        k = _split_point(*lefts)
        _solve_triangular_equation([(M if M is None else M[k:, k:], N) for M, N in pairs], C[k:])
        for M, N in pairs:
            if M is not None:
                C[:k] -= _matmul(M[:k, k:], C[k:] if N is None else _matmul(C[k:], N))
        _solve_triangular_equation([(M if M is None else M[:k, :k], N) for M, N in pairs], C[:k])
    else:
        k = _split_point(*rights)
        _solve_triangular_equation([(M, N if N is None else N[:k, :k]) for M, N in pairs], C[:, :k])
        for M, N in pairs:
            if N is not None:
                C[:, k:] -= _matmul(C[:, :k] if M is None else _matmul(M, C[:, :k]), N[:k, k:])
        _solve_triangular_equation([(M, N if N is None else N[k:, k:]) for M, N in pairs], C[:, k:])
    return C


def _is_lyapunov(T, S, C):
    """Whether T Y + Y S = C, with its columns reversed, is T X + X Tᵀ = a symmetric matrix."""
    return T.shape == S.shape and (S[::-1, ::-1] == T.T).all() and (C[:, ::-1] == C[:, ::-1].T).all()


def _solve_lyapunov(T, C):
    """Overwrite the symmetric C with the X for which T X + X Tᵀ = C. Only half of X has to be solved for."""

    def solve(rows, columns):
        pairs = [(T[rows, rows], None), (None, T[columns, columns].T[::-1, ::-1])]
        return _solve_triangular_equation(pairs, C[rows, columns][:, ::-1])[:, ::-1]

    k = _split_point(T)
    top, bottom = slice(k), slice(k, None)
    C[bottom, bottom] = _sym(solve(bottom, bottom))
    C[top, bottom] -= _matmul(T[top, bottom], C[bottom, bottom])
    C[bottom, top] = solve(top, bottom).T
    C[top, top] -= _sym(_matmul(T[top, bottom], C[bottom, top]), 1)
    C[top, top] = _sym(solve(top, top))


def _equation_pairs(T, S, terms):
    """Σ c Tᵃ Y Sᵇ as few pairs (M, N), the first two of which have an identity on one side."""
    left = sum((c * _matrix_power(T, a) for c, a, b in terms if b == 0), np.zeros_like(T))
    right = sum((c * _matrix_power(S, b) for c, a, b in terms if a == 0 < b), np.zeros_like(S))
    mixed = [(c * _matrix_power(T, a), _matrix_power(S, b)) for c, a, b in terms if a and b]
    return [(left, None), (None, right), *mixed]


def _matrix_equation(P, Q, C, terms, name):
    """The X with Σ c Pᵃ X Qᵇ = C over the terms (c, a, b), from the Schur forms of P and Q."""
    coefficients, exponents = [np.asarray(c, C.dtype) for c, _, _ in terms], [term[1:] for term in terms]

    def solve(T, S, F, *coefficients):
        pairs = _equation_pairs(T, S, [(c, *ab) for c, ab in zip(coefficients, exponents)])
        return _solve_triangular_equation(pairs, F.copy()) if F.size else F

    def symbol(coefficients, p, q):
        """The operator's eigenvalues, from those of P and Q."""
        parts = zip(coefficients, exponents)
        return sum(c[..., None, None] * p[..., None] ** a * q[..., None, :] ** b for c, (a, b) in parts)

    eps, sizes = np.finfo(C.dtype).eps, [np.abs(c) for c in coefficients]
    p, q = _schur_eigenvalues(P.T), _schur_eigenvalues(Q.T)
    p_noise, q_noise = _eigenvalue_noise(P), _eigenvalue_noise(Q)
    bound = symbol(sizes, np.abs(p), np.abs(q))
    noise = symbol(sizes, np.abs(p) + p_noise, np.abs(q) + q_noise) - bound + eps * bound
    singular = np.linalg.LinAlgError(f"the equation for {name} is singular: it has no unique solution")
    is_diagonal = _is_diagonal(P.T).all() and _is_diagonal(Q.T).all()
    eigenvalues = symbol(coefficients, p.real, q.real) if is_diagonal else symbol(coefficients, p, q)
    if (np.abs(eigenvalues) <= noise).any():
        raise singular
    F = _matmul(P.Z.mT, _matmul(C, Q.Z))
    if is_diagonal:
        Y = F / eigenvalues.astype(F.dtype)
    else:
        if P.Z.shape == Q.Z.shape and (P.Z[..., ::-1] == Q.Z).all() and (C.mT == C).all():
            F = _sym(F[..., ::-1])[..., ::-1]  # Rounding has hidden this symmetry, which halves the work.
        Y = _each(solve, F.shape[-2:], F.dtype, (P.T, 2), (Q.T, 2), (F, 2), *[(c, 0) for c in coefficients])
    # Rounding splits a defective eigenvalue widely, and then only the growth of the solution betrays it.
    if (eps * bound.max((-2, -1), initial=0) * _norm(Y, 2) > _norm(F, 2)).any():
        raise singular
    return _matmul(P.Z, _matmul(Y, Q.Z.mT))


def _triangular_root(T):
    """The principal square root of a real Schur factor."""
    n = len(T)
    if _is_diagonal(T):
        return np.sqrt(T)
    if n == 2 and T[1, 0] != 0:
        real = float(np.sqrt(_schur_eigenvalues(T)[0]).real)
        return np.array([[real, T[0, 1] / (2 * real)], [T[1, 0] / (2 * real), real]], T.dtype)
    k, R = _split_point(T), T.copy()
    R[:k, :k], R[k:, k:] = _triangular_root(T[:k, :k]), _triangular_root(T[k:, k:])
    _solve_triangular_equation([(R[:k, :k], None), (None, R[k:, k:])], R[:k, k:])
    return R


def _is_diagonal(A):
    return np.count_nonzero(A, (-2, -1)) == np.count_nonzero(_diagonal(A), -1)


def _sqrtm(A, name, symmetric=False):
    """The principal square root, and its Schur form."""
    T, Z = _schur(A, name, symmetric)
    values, eps = _schur_eigenvalues(T), np.finfo(A.dtype).eps
    # The root of an eigenvalue that is only rounding error would pass for a real quantity.
    exact = _is_diagonal(_tril(A)) | _is_diagonal(_triu(A))
    zero = np.abs(values) <= np.where(exact[..., None], 0, _resolution(np.abs(values).astype(A.dtype)))
    if (~zero & (values.real < 0) & (np.abs(values.imag) <= -4 * eps**0.5 * values.real)).any():
        raise np.linalg.LinAlgError(f"{name} has a negative eigenvalue, and so no real principal square root")
    T = _add_diagonal(T, -_diagonal(T) * zero, overwrite=True)
    if _is_diagonal(T).all():
        roots = np.sqrt(_diagonal(T))
        return _weighted_gram(Z.mT, roots), _Schur(_diag(roots), Z)
    if ((zero.sum(-1) > 1) & ~_is_diagonal(T)).any():
        raise np.linalg.LinAlgError(f"{name} has a repeated zero eigenvalue, and so no principal square root")
    R = _each(_triangular_root, T.shape[-2:], T.dtype, (T, 2))
    return _matmul(_matmul(Z, R), Z.mT), _Schur(R, Z)
