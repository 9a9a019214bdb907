"""The `via` callables of the sample programs."""

import numpy as np
import scipy.linalg as sl
from scipy.special import expit


def divide_right(C, M):
    return np.linalg.solve(M.T, C.T).T


def divide_transposed(M, c):
    return np.linalg.solve(M.T, c)


def reverse_cholesky(S):
    return np.flip(np.linalg.cholesky(np.flip(S)))


def precision_factor(S):
    return np.linalg.cholesky(np.linalg.inv(S))


def whitener(S):
    return np.tril(np.linalg.inv(np.linalg.cholesky(S)))


def rq(M):
    R, Q = sl.rq(M)
    flips = np.sign(np.diag(R))
    return R * flips, flips[:, None] * Q


def ql(M):
    R, Q = rq(M.T)
    return Q.T, R.T


def left_polar(F):
    return sl.polar(F, side="left")[::-1]


def _power(S, exponent):
    w, V = np.linalg.eigh(S)
    return V * w**exponent @ V.T


def cube_root(S):
    return _power(S, 1 / 3)


def inverse_root(S):
    return _power(S, -0.5)


def geometric_mean(S, T):
    root, inverse = _power(S, 0.5), _power(S, -0.5)
    return root @ _power(inverse @ T @ inverse, 0.5) @ root


def vibrations(K, M):
    w, V = sl.eigh(K, M)
    return w, V * np.sign(V.sum(axis=0))


def log_volume(S):
    return np.linalg.slogdet(S)[1]


def steady_state(W, b):
    h = np.zeros_like(b)
    for _ in range(200):
        h = expit(W @ h + b)
    return h


def discounted(A, Q):
    return sl.solve_discrete_lyapunov(A.T / 4, Q)


def regulator(A, B, Q):
    return sl.solve_continuous_are(A, B, Q, np.eye(B.shape[1]))


def spread_roots(i, n, x):
    """The cube roots of the sums of x at the indices i."""
    return np.cbrt(np.bincount(i, x, n))
