"""Matrices that are singular by construction, and matrices that only look it."""

import numpy as np

EQUAL_ROWS = np.array([[2.0, 3, 2], [3, 45, 3], [2, 3, 2]])


def hidden_null_vector(n):
    """Bᵀ B, whose null vector halves from entry to entry. Once its last pivot is off zero, none is small."""
    B = np.eye(n - 1, n) - 2 * np.eye(n - 1, n, 1)
    return B.T @ B + 2.0**-8 * np.diag(np.arange(n) == n - 1)


def semidefinite(n, rng):
    """Whole numbers, so that float32 holds them too."""
    X, Y = rng.integers(-9, 10, (n, n - 1)), rng.integers(-9, 10, (n, n + 2))
    first, second = rng.choice(n, 2, replace=False)
    Y[first] = Y[second]
    weights = np.triu(rng.integers(1, 9, (n, n)), 1)
    weights += weights.T
    return [S.astype(float) for S in (X @ X.T, Y @ Y.T, np.diag(weights.sum(1)) - weights)]


def singular(n, rng):
    product = rng.integers(-9, 10, (n, n - 1)) @ rng.integers(-9, 10, (n - 1, n))
    return [product.astype(float), *semidefinite(n, rng)]


def regular(n, rng):
    """Zeros and singular minors are what scaling turns into bad pivots."""
    I, G = np.eye(n), rng.standard_normal((n, n))
    band = 3 * I - np.eye(n, k=1) - np.eye(n, k=-1)
    scattered = rng.permutation(G * (rng.random((n, n)) < 2 / n) + 4 * I)
    found = np.linalg.qr(G)[0], band, np.tril(G) / n + I, scattered, rng.integers(-1, 2, (n, n)).astype(float)
    return [A for A in found if np.linalg.cond(A) < 100]


def scales(n, dtype, rng):
    """Two vectors of powers of two, whose products take up much of the range."""
    reach = np.finfo(dtype).maxexp // 4
    return 2.0 ** rng.integers(-reach, reach, (2, n))


def kernel(n, jitter):
    """A Gaussian process's covariance on a grid."""
    t = np.linspace(0, 5, n)
    return np.exp(-0.5 * (t[:, None] - t) ** 2) + jitter * np.eye(n)
