"""The values and gradients of formulas/digits.mc in closed form, on arrays of mpmath's numbers."""

from typing import Any

import mpmath
import numpy as np
from scipy.linalg import lu_factor, lu_solve, solve_continuous_lyapunov

Array = Any

BITS = 200
mp = mpmath.MPContext()
mp.prec = BITS

precise = np.frompyfunc(mp.mpf, 1, 1)
_fixed_point = np.frompyfunc(lambda x: int(x * 2.0**BITS), 1, 1)


def inverse(A: Array) -> Array:
    return np.array(mp.inverse(A.tolist()).tolist())


def logdet(A: Array) -> Array:
    return mp.log(mp.det(A.tolist()))


def likelihood(K: Array, y: Array) -> list[Array]:
    P = inverse(precise(K))
    a = P @ y
    return [a @ y + logdet(precise(K)), P - np.outer(a, a), 2 * a]


def divergence(S: Array, R: Array) -> list[Array]:
    P = inverse(precise(S))
    return [np.trace(P @ R) + logdet(precise(S)), P - P @ R @ P, P]


def scatter(S: Array, X: Array) -> list[Array]:
    Z = X @ inverse(precise(S))
    return [(Z * X).sum(), -Z.T @ Z]


def leverage(w: Array, X: Array) -> list[Array]:
    G = (X.T * precise(w)) @ X
    return [logdet(G), (X @ inverse(G) * X).sum(1)]


def low_rank(U: Array, d: Array, y: Array) -> list[Array]:
    value, G, y_bar = likelihood(precise(U) @ U.T + np.diag(d), y)
    return [value, 2 * G @ U, G.diagonal(), y_bar]


def inducing(B: Array, S: Array, noise: Array, y: Array) -> list[Array]:
    Z = B @ inverse(precise(S))
    value, G, y_bar = likelihood(Z @ B.T + noise * np.eye(len(y)), y)
    return [value, 2 * G @ Z, -Z.T @ G @ Z, np.trace(G), y_bar]


def _update_inverse(U: Array, V: Array, d: Array) -> tuple[Array, Array]:
    """diag(d) + U Vᵀ has the inverse diag(1 / d) - left rightᵀ."""
    A = precise(U) / d[:, None]
    return A @ inverse(np.eye(U.shape[1]) + V.T @ A), precise(V) / d[:, None]


def update(U: Array, V: Array, d: Array, b: Array) -> list[Array]:
    left, right = _update_inverse(U, V, d)
    x, z = precise(b) / d - left @ (b @ right), precise(b) / d - right @ (b @ left)
    return [b @ x, -np.outer(z, x @ V), -np.outer(x, z @ U), -x * z, x + z]


def volume_change(U: Array, V: Array, d: Array) -> list[Array]:
    left, right = _update_inverse(U, V, d)
    determinant = mp.det((np.eye(U.shape[1]) + right.T @ U).tolist()) * precise(d).prod()
    return [mp.log(abs(determinant)), right - right @ (left.T @ V), left, 1 / precise(d) - (left * right).sum(1)]


def kronecker(A: Array, B: Array, y: Array) -> list[Array]:
    value, G, y_bar = likelihood(np.kron(precise(A), B), y)
    blocks = G.reshape(len(A), len(B), len(A), len(B))
    return [value, np.tensordot(blocks, B, ((1, 3), (0, 1))), np.tensordot(blocks, A, ((0, 2), (0, 1))), y_bar]


def least_squares(A: Array, b: Array, c: Array) -> list[Array]:
    P = inverse(precise(A).T @ A)
    x, z = P @ (precise(b) @ A), P @ c
    return [x @ c, np.outer(b - A @ x, z) - np.outer(A @ z, x), A @ z]


def _product(fixed: Array, X: Array) -> Array:
    """A fixed-point matrix times X. Python's integers multiply some thirty times faster than mpmath's numbers."""
    return precise(fixed @ _fixed_point(X)) * mp.ldexp(1, -2 * BITS)


def _solve(A: Array, b: Array) -> Array:
    """Iterative refinement with exact residuals, to 25 digits."""
    factors, fixed, x = lu_factor(A), _fixed_point(A), precise(np.zeros_like(b))
    for _ in range(20):
        correction = lu_solve(factors, (b - _product(fixed, x)).astype(float))
        x = x + correction
        if np.abs(correction).max() < 1e-25 * np.abs(x).max():
            return x
    raise ArithmeticError("the reference solution did not converge")


def system(A: Array, b: Array, c: Array) -> list[Array]:
    x, z = _solve(A, b), _solve(A.T, c)
    return [x @ c, -np.outer(z.astype(float), x.astype(float)), z]


def flow(A: Array, b: Array, c: Array, terms: int = 60) -> list[Array]:
    """Taylor's series, for a matrix of norm up to 8. The gradient is the sum of Aᵀⁱ c (Aʲ b)ᵀ / (i + j + 1)!."""
    fixed, right, left = _fixed_point(A), [precise(b)], [precise(c)]
    for _ in range(terms - 1):
        right.append(_product(fixed, right[-1]))
        left.append(_product(fixed.T, left[-1]))
    weights = np.array([1 / mp.factorial(k) for k in range(2 * terms)])
    b_bar = weights[:terms] @ np.array(left)
    mixed = _product(_fixed_point(np.array(right).T), weights[np.add.outer(range(terms), range(terms)) + 1])
    return [b_bar @ b, _product(_fixed_point(np.array(left).T), mixed.T), b_bar]


def _lyapunov(A: Array, Q: Array) -> Array:
    """Iterative refinement with exact residuals, for a symmetric Q."""
    fixed, X = _fixed_point(A), precise(np.zeros_like(Q))
    for _ in range(20):
        half = _product(fixed, X)
        correction = solve_continuous_lyapunov(A, (Q - half - half.T).astype(float))
        X = X + (correction + correction.T) / 2
        if np.abs(correction).max() < 1e-25 * np.abs(X).max():
            return X
    raise ArithmeticError("the reference solution did not converge")


def gramian(A: Array, Q: Array, C: Array) -> list[Array]:
    X, Z = _lyapunov(A, Q), _lyapunov(A.T, C)
    return [(X * C).sum(), -2 * _product(_fixed_point(Z), X), Z]


def whitened(S: Array, R: Array) -> list[Array]:
    return [logdet(precise(R)) - logdet(precise(S)), -inverse(precise(S)), inverse(precise(R))]


def entropy(S: Array) -> list[Array]:
    w, V = (np.array(part.tolist()) for part in mp.eigsy(mp.matrix(S.tolist())))
    logs = np.array([mp.log(x) for x in w[:, 0]])
    return [w[:, 0] @ logs, (V * (logs + 1)) @ V.T]


def gram_norm(X: Array) -> list[Array]:
    G = precise(X).T @ X
    return [length := mp.sqrt((G * G).sum()), 2 * (X @ G) / length]


def singular_volume(X: Array) -> list[Array]:
    G = precise(X).T @ X
    return [logdet(G) / 2, X @ inverse(G)]


triangular_volume = singular_volume
