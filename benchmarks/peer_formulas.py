"""The workloads as one would write them for speed in a framework: no inverse, and no large matrix that can be avoided.

`xp` is one of the frameworks in frameworks.py.
"""

from typing import Any

Array = Any


def half_logdet(xp: Any, L: Array) -> Array:
    return xp.log(xp.diagonal(L)).sum()


def squares(X: Array) -> Array:
    return (X * X).sum()


def gp(xp: Any, K: Array, y: Array) -> Array:
    L = xp.cholesky(K)
    return 0.5 * squares(xp.solve_lower(L, y[..., None])) + half_logdet(xp, L)


def factor_analysis(xp: Any, W: Array, psi: Array, X: Array) -> Array:
    scaled = W / psi[:, None]
    L = xp.cholesky(xp.identity_like(W.T @ scaled) + W.T @ scaled)
    distance = ((X * X).sum(0) / psi).sum() - squares(xp.solve_lower(L, (X @ scaled).T))
    return X.shape[0] * (half_logdet(xp, L) + 0.5 * xp.log(psi).sum()) + 0.5 * distance


def sparse_gp(xp: Any, Kuu: Array, Kfu: Array, noise: Array, y: Array) -> Array:
    A = xp.solve_lower(xp.cholesky(Kuu), Kfu.T)
    gram = A @ A.T / noise
    L = xp.cholesky(gram + xp.identity_like(gram))
    distance = squares(y) / noise - squares(xp.solve_lower(L, (A @ y)[:, None] / noise))
    rows = y.shape[0]
    return half_logdet(xp, L) + 0.5 * (distance + rows * xp.log(noise) + rows / noise - xp.diagonal(gram).sum())


def matrix_normal(xp: Any, M: Array, U: Array, V: Array, X: Array) -> Array:
    left, right = xp.cholesky(U), xp.cholesky(V)
    white = xp.solve_lower(right, xp.solve_lower(left, X - M).T)
    return 0.5 * squares(white) + X.shape[1] * half_logdet(xp, left) + X.shape[0] * half_logdet(xp, right)


def reml(xp: Any, a: Array, b: Array, c: Array, A: Array, B: Array, X: Array, y: Array) -> Array:
    L = xp.cholesky(a * A + b * B + c * xp.identity_like(A))
    white = xp.solve_lower(L, xp.concatenate([X, y[:, None]], 1))
    Z, z = white[:, :-1], white[:, -1:]
    R = xp.cholesky(Z.T @ Z)
    return half_logdet(xp, L) + half_logdet(xp, R) + 0.5 * (squares(z) - squares(xp.solve_lower(R, Z.T @ z)))


def d_optimal(xp: Any, w: Array, X: Array) -> Array:
    return -2 * half_logdet(xp, xp.cholesky(X.T @ (w[:, None] * X)))


def kalman(xp: Any, F: Array, H: Array, Q: Array, R: Array, P: Array, x: Array, z: Array) -> Array:
    prior = F @ P @ F.T + Q
    cross = H @ prior
    L = xp.cholesky(cross @ H.T + R)
    surprise = 0.5 * squares(xp.solve_lower(L, (z - H @ (F @ x))[:, None])) + half_logdet(xp, L)
    return surprise + xp.diagonal(prior).sum() - squares(xp.solve_lower(L, cross))


def lqr(xp: Any, K: Array, A: Array, B: Array, Q: Array, R: Array) -> Array:
    return xp.diagonal(xp.lyapunov((A - B @ K).T, -(Q + K.T @ (R @ K)))).sum()


def softmax_regression(xp: Any, W: Array, b: Array, X: Array, Y: Array) -> Array:
    return -(Y * xp.log_softmax(X @ W + b)).sum() / X.shape[0]


def attention(xp: Any, Q: Array, K: Array, V: Array, T: Array) -> Array:
    return squares(xp.attention(Q, K, V) - T)


def ridge_tuning(xp: Any, lam: Array, X: Array, y: Array, Z: Array, t: Array) -> Array:
    w = xp.solve_definite(X.T @ X + xp.diag(lam), y @ X)
    return squares(Z @ w - t)


def cca(xp: Any, X: Array, Y: Array, r: Array) -> Array:
    # Whitening by Cholesky factors leaves the singular values as they are, and spares two eigendecompositions.
    left, right = (xp.cholesky(G + r * xp.identity_like(G)) for G in (X.T @ X, Y.T @ Y))
    return xp.svdvals(xp.solve_lower(right, xp.solve_lower(left, X.T @ Y).T)).sum()


def log_euclidean(xp: Any, A: Array, B: Array) -> Array:
    (a, U), (b, V) = xp.eigh(A), xp.eigh(B)
    return squares((U * xp.log(a)) @ U.T - (V * xp.log(b)) @ V.T)


def small_kl(xp: Any, m0: Array, S0: Array, m1: Array, S1: Array) -> Array:
    L0, L1 = xp.cholesky(S0), xp.cholesky(S1)
    white = xp.solve_lower(L1, xp.concatenate([L0, (m1 - m0)[..., None]], -1))
    return 0.5 * (squares(white) - m0.shape[0] * m0.shape[1]) + half_logdet(xp, L1) - half_logdet(xp, L0)


def filter_step(xp: Any, A: Array, C: Array, Q: Array, R: Array, x: Array, P: Array, y: Array) -> tuple[Array, ...]:
    """The next mean and covariance, and the observation's share of the negative log-likelihood."""
    x, P = A @ x, A @ P @ A.T + Q
    CP = C @ P
    L = xp.cholesky(CP @ C.T + R)
    whitened = xp.solve_lower(L, xp.column_stack([CP, y - C @ x]))
    W, z = whitened[:, :-1], whitened[:, -1]
    return x + z @ W, P - W.T @ W, 0.5 * z @ z + half_logdet(xp, L)


def kalman_nll(xp: Any, A: Array, C: Array, Q: Array, R: Array, Y: Array) -> Array:
    x, P, total = xp.zeros_like(A[0]), xp.identity_like(A), 0
    for y in Y:
        x, P, surprise = filter_step(xp, A, C, Q, R, x, P, y)
        total = total + surprise
    return total


def scanned_kalman(xp: Any, A: Array, C: Array, Q: Array, R: Array, Y: Array) -> Array:
    def step(state: tuple[Array, Array], y: Array) -> tuple[Any, Array]:
        x, P, surprise = filter_step(xp, A, C, Q, R, *state, y)
        return (x, (P + P.T) / 2), surprise  # Nothing else damps the rounding errors that are not symmetric.

    return xp.scan(step, (xp.zeros_like(A[0]), xp.identity_like(A)), Y)[1].sum()


def scanned_hidden_markov(xp: Any, transitions: Array, emissions: Array, symbols: Array) -> Array:
    log_move, evidence = xp.log_softmax(transitions), xp.log_softmax(emissions).T[symbols]

    def step(forward: Array, log_emit: Array) -> tuple[Array, None]:
        return log_emit + xp.logsumexp(forward[:, None] + log_move, axis=0), None

    return xp.logsumexp(xp.scan(step, evidence[0], evidence[1:])[0])
