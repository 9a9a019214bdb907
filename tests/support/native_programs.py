"""Programs for the native target, each beside the same function in NumPy, which takes complex numbers."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Program(NamedTuple):
    source: str
    reference: Callable
    arguments: Callable  # from a generator and two sizes. Those that have gradients come first


def program(source, arguments):
    return lambda reference: Program(source, reference, arguments)


def softplus(x):
    return np.log(1 + np.exp(x))


@program(
    """
def f(U: matrix[n, k], x: vector[n]):
    inner = U[2:, 1:-1] + U[:-2, 1:-1] + U[1:-1, 2:] + U[1:-1, :-2] - 4 * U[1:-1, 1:-1]
    return sum(inner**2 * x[1:-1, None]) + sum(U[::2, 1::3]**3) + sum((x[1:] - x[:-1]**2)**2) + x[-1] * flip(x) @ x
""",
    lambda rng, n, k: [rng.normal(size=(n, k)), rng.normal(size=n)],
)
def stencil(U, x):
    inner = U[2:, 1:-1] + U[:-2, 1:-1] + U[1:-1, 2:] + U[1:-1, :-2] - 4 * U[1:-1, 1:-1]
    chain = np.sum((x[1:] - x[:-1] ** 2) ** 2)
    return np.sum(inner**2 * x[1:-1, None]) + np.sum(U[::2, 1::3] ** 3) + chain + x[-1] * x[::-1] @ x


@program(
    """
def f(Y: matrix[n, k], q: vector[n]):
    W = 1 / (1 + sum((Y[:, None, :] - Y[None, :, :])**2, axis=2))
    return log(sum(W)) + q @ W @ q / n
""",
    lambda rng, n, k: [rng.normal(size=(n, k)), rng.normal(size=n)],
)
def pairwise(Y, q):
    W = 1 / (1 + np.sum((Y[:, None] - Y) ** 2, axis=2))
    return np.log(W.sum()) + q @ W @ q / len(q)


@program(
    """
def f(W: matrix[k, 3], b: vector[3], X: const[matrix[n, k]], y: index[n], known: mask[n]):
    return -sum(where(known, log_softmax(X @ W + b, axis=1)[arange(n), y], 0)) + sum(W**2)
""",
    lambda rng, n, k: [
        *(rng.normal(size=shape) for shape in [(k, 3), 3, (n, k)]),
        rng.integers(-3, 3, n),
        np.arange(n) % 4 != 1,
    ],
)
def labelled(W, b, X, y, known):
    Z = X @ W + b
    return np.sum((np.log(np.exp(Z).sum(1)) - Z[np.arange(len(y)), y])[known]) + np.sum(W**2)


@program(
    """
def f(x: vector[k], w: vector[n], i: index[n], j: index[n]):
    flow = w * (x[i] - x[j])
    return sum(scatter(flow, i, k)**2) / n + sum(softplus(flow))
""",
    lambda rng, n, k: [rng.normal(size=k), rng.normal(size=n), *rng.integers(-k, k, (2, n))],
)
def edges(x, w, i, j):
    flow = w * (x[i] - x[j])
    totals = np.zeros(len(x), flow.dtype)
    np.add.at(totals, i, flow)
    return np.sum(totals**2) / len(w) + np.sum(softplus(flow))


@program(
    """
def f(A: matrix[k, k], B: matrix[k, n], S: spd[k, k]):
    return sum(solve(A, B)**2) + B[:, 0] @ solve(S, B[:, -1]) + logdet(S) + det(A)
""",
    lambda rng, n, k: [
        np.eye(k)[::-1] + rng.normal(size=(k, k)) / (4 * k),
        rng.normal(size=(k, n)),
        np.eye(k) + np.cov(rng.normal(size=(k, 2 * k + 1))),
    ],
)
def solves(A, B, S):
    S = (S + S.T) / 2
    determinants = np.log(np.linalg.det(S)) + np.linalg.det(A)
    return np.sum(np.linalg.solve(A, B) ** 2) + B[:, 0] @ np.linalg.solve(S, B[:, -1]) + determinants


@program(
    """
def f(W: matrix[k, k], h: vector[k], X: matrix[n, k]):
    loss = 0
    for x in X:
        h = tanh(W @ h + x)
        loss += h @ x
    return loss + sum(h**2)
""",
    lambda rng, n, k: [rng.normal(size=(k, k)) / k, rng.normal(size=k), rng.normal(size=(n, k))],
)
def recurrence(W, h, X):
    loss = 0
    for x in X:
        h = np.tanh(W @ h + x)
        loss += h @ x
    return loss + np.sum(h**2)


@program(
    """
def f(W: matrix[k, k], H: matrix[n, k], steps: size):
    for t in range(steps):
        H = tanh(H @ W.T + H / 2)
    return sum(H**2)
""",
    lambda rng, n, k: [rng.normal(size=(k, k)) / k, rng.normal(size=(n, k)), 3],
)
def layers(W, H, steps):
    for _ in range(steps):
        H = np.tanh(H @ W.T + H / 2)
    return np.sum(H**2)


@program(
    """
def f(F: tensor[n, 2, 2], M: matrix[2, 2]):
    return sum(log(det(F))**2) + sum((inv(F) @ M)**2)
""",
    lambda rng, n, k: [np.eye(2) + rng.uniform(-0.3, 0.3, (n, 2, 2)), rng.normal(size=(2, 2))],
)
def stack(F, M):
    return np.sum(np.log(np.linalg.det(F)) ** 2) + np.sum((np.linalg.inv(F) @ M) ** 2)


@program(
    """
def f(A: matrix[n, k], B: matrix[k, n]):
    Z = A @ B / k
    return sum(logsumexp(Z, axis=1)) + sum(sigmoid(Z)**2)
""",
    lambda rng, n, k: [rng.normal(size=(n, k)), rng.normal(size=(k, n))],
)
def beside_a_product(A, B):
    Z = A @ B / len(B)
    return np.sum(np.log(np.exp(Z).sum(1))) + np.sum((1 + np.exp(-Z)) ** -2)


@program(
    """
def f(X: matrix[n, k], S: const[symmetric[k, k]]):
    return sum(softplus(X * sum(eigvalsh(S)**2) / k**2)**2)
""",
    lambda rng, n, k: [rng.normal(size=(n, k)), np.eye(k) + np.cov(rng.normal(size=(k, 2 * k + 1)))],
)
def beside_eigh(X, S):
    return np.sum(softplus(X * np.sum(S**2) / len(S) ** 2) ** 2)


PROGRAMS = {name: x for name, x in vars().items() if isinstance(x, Program)}


def is_real(x):
    return isinstance(x, np.ndarray) and x.dtype.kind == "f"


def slope(reference, args, at, direction):
    """By the complex step, along one argument."""
    return reference(*args[:at], args[at] + 1e-30j * direction, *args[at + 1 :]).imag * 1e30


def assert_right(reference, args, value, gradients, tolerance=1e-11):
    """The gradients are those of the sum, if the value has batch axes."""
    rng = np.random.default_rng(1)
    wide = [x.astype(float) if is_real(x) else x for x in args]
    expected = reference(*wide)
    assert np.shape(value) == np.shape(expected) and value.dtype == args[0].dtype
    assert np.allclose(value, expected, rtol=tolerance, atol=tolerance)
    for at, gradient in enumerate(gradients):
        assert (gradient.shape, gradient.dtype) == (args[at].shape, args[at].dtype)
        direction = rng.normal(size=gradient.shape)
        gap = np.sum(gradient * direction) - np.sum(slope(reference, wide, at, direction))
        assert abs(gap) <= tolerance * (1 + np.linalg.norm(gradient.ravel())), f"argument {at}"
