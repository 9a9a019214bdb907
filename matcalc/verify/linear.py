"""Textbook linear algebra in any arithmetic. Transposes never conjugate, so all but the spectra are analytic."""

from collections.abc import Callable, Iterable
from fractions import Fraction

import numpy as np
from numpy.linalg import LinAlgError

from .arithmetic import REAL, Array, Real, floats, largest, signs

_SINGULAR = 1e14  # the condition number from which a matrix of floats counts as singular


def identity(ar: Real, n: int) -> Array:
    return ar.cast(np.eye(n))


def lu(ar: Real, A: Array) -> tuple[Array, Array, Array]:
    m, k = len(A), min(A.shape)
    order, work = np.arange(m), A.copy()
    for j in range(k):
        pivot = j + int(np.argmax(np.abs(np.real(work[j:, j]))))
        work[[j, pivot]], order[[j, pivot]] = work[[pivot, j]], order[[pivot, j]]
        if work[j, j] != 0:
            work[j + 1 :, j] /= work[j, j]
            work[j + 1 :, j + 1 :] -= np.outer(work[j + 1 :, j], work[j, j + 1 :])
    return identity(ar, m)[:, order], ar.cast(np.tril(work[:, :k], -1) + np.eye(m, k)), ar.cast(np.triu(work[:k]))


def solve(ar: Real, A: Array, B: Array) -> Array:
    _require_full_rank(ar, A)
    P, L, U = lu(ar, A)
    X = P.T @ B
    for i in range(len(A)):
        X[i] -= L[i, :i] @ X[:i]
    for i in reversed(range(len(A))):
        X[i] = (X[i] - U[i, i + 1 :] @ X[i + 1 :]) / U[i, i]
    return X


def _require_full_rank(ar: Real, A: Array) -> None:
    if ar is REAL and A.size and not (np.isfinite(A).all() and np.linalg.cond(A) < _SINGULAR):
        raise LinAlgError("a matrix is singular")


def inverse(ar: Real, A: Array) -> Array:
    return solve(ar, A, identity(ar, len(A)))


def _pivots(ar: Real, A: Array) -> Array:
    """Numbers whose product is the determinant."""
    P, _, U = lu(ar, A)
    return ar.cast([round(np.linalg.det(floats(P))), *np.diagonal(U)])


def det(ar: Real, A: Array) -> Array:
    return np.prod(_pivots(ar, A))


def detsign(ar: Real, A: Array) -> Array:
    return ar.cast(float(np.prod(signs(_pivots(ar, A)))))


def logabsdet(ar: Real, A: Array) -> Array:
    pivots = _pivots(ar, A)
    return np.sum(ar.function("log", pivots * signs(pivots)))


def logdet(ar: Real, A: Array) -> Array:
    _require_full_rank(ar, A)
    if floats(detsign(ar, A)) <= 0:
        raise LinAlgError("a determinant is not positive")
    return logabsdet(ar, A)


def adjugate(ar: Real, A: Array) -> Array:
    def cofactor(i: int, j: int) -> Array:
        return (-1) ** (i + j) * det(ar, np.delete(np.delete(A, i, 0), j, 1))

    return ar.cast([[cofactor(i, j) for i in range(len(A))] for j in range(len(A))])


def adjugate_slope(ar: Real, A: Array, E: Array) -> Array:
    """Column j of the adjugate is linear in each row of A but the j-th, which it does not read."""
    slope = 0 * A
    for others in ~np.eye(len(A), dtype=bool):
        slope = slope + np.where(others, adjugate(ar, np.where(others[:, None], A, E)), 0)
    return slope


def cholesky(ar: Real, A: Array) -> Array:
    _require_full_rank(ar, A)
    L = 0 * A
    for j in range(len(A)):
        column = A[j:, j] - L[j:, :j] @ L[j, :j]
        if not np.real(column[0]) > 0:
            raise LinAlgError("a matrix is not positive definite")
        L[j:, j] = column / ar.sqrt(column[0])
    return L


def qr(ar: Real, A: Array) -> tuple[Array, Array]:
    """By Gram and Schmidt's method, with each projection made twice."""
    Q = A[:, : min(A.shape)].copy()
    _require_full_rank(ar, Q)
    for j in range(Q.shape[1]):
        for _ in range(2):
            Q[:, j] -= Q[:, :j] @ (Q[:, :j].T @ Q[:, j])
        Q[:, j] /= ar.sqrt(Q[:, j] @ Q[:, j])
    return Q, ar.cast(np.triu(Q.T @ A))


def pinv(ar: Real, A: Array) -> Array:
    if ar is REAL:
        return np.linalg.pinv(A, rtol=1 / _SINGULAR)
    if A.shape[0] < A.shape[1]:
        return pinv(ar, A.T).T
    Q, R = qr(ar, A)
    return solve(ar, R, Q.T)


def _leading_signs(V: Array) -> Array:
    return signs(V[np.argmax(np.abs(V), axis=0), np.arange(V.shape[1])])


def eigh(ar: Real, S: Array) -> tuple[Array, Array]:
    w, V = ar.eigh(S)
    return w, V * _leading_signs(V)


def svd(ar: Real, A: Array) -> tuple[Array, Array, Array]:
    U, s, Vt = ar.svd(A)
    flips = _leading_signs(U)
    return U * flips, s, flips[:, None] * Vt


def expm(ar: Real, A: Array) -> Array:
    """Taylor's series of a small multiple, squared."""
    squarings = max(0, int(np.frexp(len(A) * largest(A))[1]) + 1)
    small = A * ar.number(Fraction(1, 2**squarings))
    total = term = identity(ar, len(A))
    for k in range(1, ar.digits + 4):
        term = term @ small / k
        total = total + term
    for _ in range(squarings):
        total = total @ total
    return total


def sqrtm(ar: Real, A: Array) -> Array:
    """The principal root, by Denman and Beavers' iteration."""
    w = np.linalg.eigvals(floats(A))
    if np.any((w.real <= 0) & (np.abs(w.imag) <= 1e-8 * np.abs(w))):
        raise LinAlgError("a matrix has no principal square root")
    size = ar.cast(largest(A))
    Y, Z = A / size, identity(ar, len(A))
    settled = 0  # each step doubles the digits, and a complex step's imaginary part lags behind
    for _ in range(100):
        previous, Y, Z = Y, (Y + inverse(ar, Z)) / 2, (Z + inverse(ar, Y)) / 2
        settled += largest(Y - previous) < 10 ** (-ar.digits / 2)
        if settled == 3:
            break
    return Y * ar.sqrt(size)


def matrix_equation(ar: Real, P: Array, Q: Array, C: Array, terms: Iterable[tuple[Fraction | int, int, int]]) -> Array:
    """The X with Σ c Pᵃ X Qᵇ = C, as one linear system in its entries."""
    power = np.linalg.matrix_power
    system = sum(ar.number(c) * np.kron(power(P, a), power(Q, b).T) for c, a, b in terms)
    return solve(ar, ar.cast(system), C.reshape(-1, 1)).reshape(C.shape)


_SYLVESTER = ((1, 1, 0), (1, 0, 1))

# Built-in rules that are computed without reading their identities, so that a wrong identity shows.
DIRECT: dict[str, Callable] = {
    **{f.__name__: f for f in (solve, cholesky, qr, lu, eigh, svd, pinv, expm, sqrtm)},
    "sqrtm__spd": sqrtm,
    "cho_solve": lambda ar, L, B: solve(ar, L.T, solve(ar, L, B)),
    "cho_inv": lambda ar, L: solve(ar, L.T, inverse(ar, L)),
    "sylvester": lambda ar, A, B, C: matrix_equation(ar, A, B, C, _SYLVESTER),
    "lyapunov": lambda ar, A, Q: matrix_equation(ar, A, A.T, Q, _SYLVESTER),
}
