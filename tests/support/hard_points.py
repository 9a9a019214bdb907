"""Smooth functions at points where their formulas have a kink, a pole or a NaN.

Each case has the same function of its first argument written so that nothing goes wrong, to take a complex step in.
"""

from typing import NamedTuple

import numpy as np
from generated_modules import formula
from numpy import exp, inf, log, nan, sqrt, tanh


class Case(NamedTuple):
    signature: str
    body: str
    args: tuple
    plain: object

    @property
    def source(self):
        return formula(self.signature, self.body if "return" in self.body else f"return {self.body}")

    @property
    def arrays(self):
        return tuple(np.array(x, float) for x in self.args)

    def gradient(self, shift=0):
        x = self.arrays[0] + shift
        steps = np.eye(x.size).reshape(-1, *x.shape)
        return np.reshape([np.imag(self.plain(x + 1e-30j * step)) / 1e-30 for step in steps], x.shape)

    def hessian(self):
        shape = self.arrays[0].shape
        steps = 1e-6 * np.eye(int(np.prod(shape))).reshape(-1, *shape)
        return np.reshape([(self.gradient(step) - self.gradient(-step)) / 2e-6 for step in steps], shape + shape)


def names(cases):
    return [case.body for case in cases]


T, X = "x: scalar", "x: vector[n]"
DATA, WEIGHTS = X + ", A: const[matrix[m, n]]", X + ", c: const[vector[n]]"
A = np.array([[1, 2], [0.5, -1], [nan, inf]])
B, Y = np.array([[1, 2], [1, -1], [1, 0.5]]), np.array([1, 0, 0])

DROPPED = [
    Case(DATA, "sum((A[:-1] @ x)**2)", ([1, 1], A), lambda x: sum((A[:-1] @ x) ** 2)),
    Case(DATA, "sum(A[:-1] @ x)", ([1, 1], A), lambda x: sum(A[:-1] @ x)),
    Case(DATA, "sum(tanh(A @ x)[:-1])", ([0.1, 0.2], A), lambda x: sum(tanh(A[:-1] @ x))),
    Case(DATA, "sum((A @ x - 1)[:2]**2)", ([1, 1], A), lambda x: sum((A[:2] @ x - 1) ** 2)),
    Case(DATA, "z = A @ x; return z[0] * z[1]", ([1, 1], A), lambda x: (A[0] @ x) * (A[1] @ x)),
    Case(DATA, "z = sin(A @ x); return z[0] * z[1]", ([1, 1], A), lambda x: np.prod(np.sin(A[:2] @ x))),
    Case(DATA, "sum(exp(A * x)[:2])", ([0.1, 0.2], A), lambda x: exp(A[:2] * x).sum()),
    Case(DATA, "sum((x @ A.T[:, :2])**3)", ([1, 1], A), lambda x: sum((A[:2] @ x) ** 3)),
    Case(DATA, "sum(logsumexp(A * x, axis=1)[:2])", ([1, 1], A), lambda x: sum(log(exp(A[:2] * x).sum(1)))),
    Case(DATA, "sum((A[:, None, :] * x * x[:, None])[:2]**2)", ([1, 2], A),
         lambda x: ((A[:2, None, :] * x * x[:, None]) ** 2).sum()),
    Case(X, "sum(log(x)[1:])", ([0, 2, 3],), lambda x: sum(log(x[1:]))),
    Case(X, "sum((x * sin(x))[:-1])", ([1, 2, nan],), lambda x: sum(x[:-1] * np.sin(x[:-1]))),
    Case(X, "sum((outer(x, x) / x[:, None]**3)[1:])", ([0, 2, 3],), lambda x: sum(x[1:] ** -2) * sum(x)),
    Case(X, "sum(triu(1 / abs(x[:, None] - x), 1))", ([0, 1, 3],),
         lambda x: 1 / (x[1] - x[0]) + 1 / (x[2] - x[0]) + 1 / (x[2] - x[1])),
    Case(X, "sum(tril(log((x[:, None] - x)**2), -1))", ([0, 2],), lambda x: 2 * log(x[1] - x[0])),
    Case("P: matrix[n, k]", "sum(triu(1 / sqrt(sum((P[:, None, :] - P)**2, axis=2)), 1))", ([[0, 0], [3, 4]],),
         lambda P: 1 / sqrt(sum((P[0] - P[1]) ** 2))),
    Case("P: matrix[n, n]", "tr(log(P)) + sum(diag(sqrt(P)))", ([[1, 0], [-1, 4]],),
         lambda P: np.trace(log(P + 9 - 9 * np.eye(2)) + sqrt(P + 9 - 9 * np.eye(2)))),
    Case("P: matrix[n, n], M: const[matrix[n, n]]", "sum(tril(P * M))", (np.eye(2), [[1, nan], [2, 1]]),
         lambda P: np.trace(P) + 2 * P[1, 0]),
    Case(DATA, "sum(sqrt(sum((A - x)**2, axis=1))[:2])", ([1, 1], A), lambda x: sum(sqrt(((A[:2] - x) ** 2).sum(1)))),
    Case(DATA, "sum(concat([A @ x, x])[:2]**2)", ([1, 1], A), lambda x: sum((A[:2] @ x) ** 2)),
    Case(X + ", T: const[tensor[a, b, n]]", "sum((T @ x)[0]**2)", ([1, 1], [[[1, 2]], [[nan, 1]]]),
         lambda x: (x[0] + 2 * x[1]) ** 2),
    Case("P: matrix[m, n], c: const[vector[m]]", "sum(c[:, None] * sqrt(P))", ([[0, 0], [1, 4]], [0, 3]),
         lambda P: 3 * sum(sqrt(P[1]))),
    Case(T + ", c: const[vector[n]]", "sum((c / x)**x)", (0.5, [0, 3]), lambda x: (3 / x) ** x),
    Case(X, "sum(sqrt(relu(x)))", ([-1, 4],), lambda x: sqrt(x[1])),
    Case(X, "sum(relu(x)**0.3)", ([-1, 4],), lambda x: x[1] ** 0.3),
    Case(X, "sum(relu(log(x)))", ([0, 4],), lambda x: log(x[1])),
    Case(X, "sum(relu(2 - exp(x)))", ([800, 0],), lambda x: 2 - exp(x[1])),
    Case(X, "norm(relu(x)) + x @ x", ([-1, -4],), lambda x: x @ x),
    Case(T + ", D: const[matrix[n, n]]", "R = sqrt(D / x**2); return sum((1 + R) * exp(-R))", (1, [[0, 1], [1, 0]]),
         lambda x: 2 * (1 + 1 / x) * exp(-1 / x)),
    Case(DATA, "sum(exp(-sqrt(A @ (1 / x**2))))", ([1, 2], [[0, 0], [1, 3]]),
         lambda x: exp(-sqrt(x[0] ** -2 + 3 * x[1] ** -2))),
    Case(DATA, "sum(sqrt(A * x))", ([1, 2], [[0, 1], [4, 0]]), lambda x: sqrt(x[1]) + 2 * sqrt(x[0])),
    Case(T + ", c: const[scalar]", "sqrt(x * c) + x**2", (3, 0), lambda x: x**2),
    Case(X + ", c: const[scalar]", "c * sum(sqrt(x)) + x @ x", ([0, 1], 0), lambda x: x @ x),
    Case(T + ", c: const[vector[n]], k: const[vector[n]]", "sum(c * x**k)", (0, [5, 3, 2], [0, 1, 2]),
         lambda x: 3 * x + 2 * x * x),
    Case(WEIGHTS, "sum(xlogy(c, x))", ([0, 0.5], [0, 2]), lambda x: 2 * log(x[1])),
    Case(WEIGHTS, "sum(c * log(x))", ([0, 0.5], [0, 2]), lambda x: 2 * log(x[1])),
    Case(WEIGHTS, "c @ sqrt(x)", ([0, 0.5], [0, 2]), lambda x: 2 * sqrt(x[1])),
    Case(WEIGHTS, "sum(xlogy(c, x) + xlogy(1 - c, 1 - x))", ([0, 1], [0, 1]), lambda x: log(1 - x[0]) + log(x[1])),
    Case(WEIGHTS + ", y: const[vector[n]]", "sum(c * (x - y)**2)", ([1, 2], [0, 3], [nan, 1]),
         lambda x: 3 * (x[1] - 1) ** 2),
    Case("P: matrix[m, n], W: const[matrix[m, n]]", "sum(W * sqrt(P))", ([[0, 1], [4, 9]], [[0, 1], [1, 0]]),
         lambda P: sqrt(P[0, 1]) + sqrt(P[1, 0])),
    Case("Z: matrix[m, n]", "logsumexp(logsumexp(Z, axis=1))", ([[0, 1], [-inf, -inf]],),
         lambda Z: log(sum(exp(Z[0])))),
    Case(DATA, "logsumexp(logsumexp(A + x, axis=1) + 1)", ([0, 1], [[0, -inf], [-inf, -inf], [1, 2]]),
         lambda x: log(exp(x[0]) + exp(x[0] + 1) + exp(x[1] + 2))),
    Case("x: vector[n], w: const[positive[n]]", "log(sum(w * exp(x)))", ([-800, -801], [1, 2]),
         lambda x: log(exp(x[0] + 800) + 2 * exp(x[1] + 800))),
    Case("w: positive[n], L: const[matrix[m, n]]", "sum(log(exp(L) @ w))", ([1, 2], [[-800, -800], [900, 900]]),
         lambda w: 2 * log(sum(w))),
]  # fmt: skip

KINKS = [
    Case(DATA + ", y: const[vector[m]]", "z = A @ x; return sum(relu(z) - y * z + log1p(exp(-abs(z))))", ([0, 0], B, Y),
         lambda x: sum(log(1 + exp(B @ x)) - Y * (B @ x))),
    Case(DATA + ", y: const[vector[m]]", "z = A @ x; return sum(relu(-y * z) + log1p(exp(-abs(z))))",
         ([0, 0], B, 2 * Y - 1), lambda x: sum(log(1 + exp((1 - 2 * Y) * (B @ x))))),
    Case(T, "relu(x) + log1p(exp(-sqrt(x**2)))", (0,), lambda x: log(1 + exp(x))),
    Case(T, "relu(x) - relu(-x)", (0,), lambda x: x),
    Case(T, "relu(x)**2 + relu(-x)**2", (0,), lambda x: x * x),
    Case(T, "sin(relu(2 * x - 2) - 2 * relu(1 - x)) + x**2", (1,), lambda x: np.sin(2 * x - 2) + x * x),
    Case(T, "abs(relu(-x)) - relu(x)", (0,), lambda x: -x),
    Case(T, "(1 + abs(x) + x**2 / 3) * exp(-abs(x))", (0,), lambda x: -x * x / 6),
    Case(T, "(1 + abs(x)) * exp(-abs(-x))", (0,), lambda x: -x * x / 2),
    Case(T, "abs(x**2) + relu(x**2)", (0,), lambda x: 2 * x * x),
    Case(X, "sum(abs(x) + softplus(-2 * abs(x)))", ([0, 1],), lambda x: sum(log(np.cosh(x)))),
    Case(X, "x[1] + relu(x[0] - x[1]) + log1p(exp(-abs(x[1] - x[0])))", ([3, 3],), lambda x: log(sum(exp(x)))),
    Case(X, "sum(exp(relu(x)) * exp(-relu(-x)))", ([0, 1, -1],), lambda x: sum(exp(x))),
]  # fmt: skip

POINTS, AT = "x: vector[k], P: const[matrix[n, k]]", np.array([[1.0, 2], [0, 1]])
S = np.array([[2, 0.5], [0.5, 1]])


def matern(u, scale=1):
    """Of a squared distance. Beside zero, a series takes the place of the root."""
    u = u * scale
    return np.where(abs(u) < 1e-6, 1 - u / 6, (1 + sqrt(u) + u / 3) * exp(-sqrt(u)))


def squares(x, metric=None):
    return (((AT - x) @ (np.eye(2) if metric is None else metric)) * (AT - x)).sum(1)


def kernel(distance, plain=squares, more="", args=(), body="sum((1 + r + r**2 / 3) * exp(-r))"):
    return Case(POINTS + more, f"Z = P - x; r = {distance}; return {body}", (AT[0], AT, *args),
                lambda x: sum(matern(plain(x))))  # fmt: skip


def radial(body, plain, at=AT[0]):
    return Case(POINTS, f"u = sum((P - x)**2, axis=1); r = sqrt(u); return {body}", (at, AT), plain)


def pairs(P):
    return ((P[:, None] - P) ** 2).sum(2)


PAIRS = "r = sqrt(sum((P[:, None, :] - P)**2, axis=2)); "
DISTANCES = [
    kernel("sqrt(sum(Z**2, axis=1))"),
    kernel("sum(Z * Z, axis=1)**0.5"),
    kernel("sqrt(einsum('ij,ij->i', Z, Z))"),
    kernel("sqrt(diag(Z @ Z.T))"),
    kernel("sqrt(Z[:, 0]**2 + Z[:, 1]**2)"),
    kernel("sqrt(relu(sum(P**2, axis=1) - 2 * P @ x + x @ x))"),
    kernel("sqrt(sum(w * Z**2, axis=1))", lambda x: squares(x, np.diag([2, 3])), ", w: const[vector[k]]", ([2, 3],)),
    kernel("sqrt(sum((Z @ S) * Z, axis=1))", lambda x: squares(x, S), ", S: const[spd[k, k]]", (S,)),
    kernel("norm(Z[0])", lambda x: squares(x)[:1], body="(1 + r + r**2 / 3) * exp(-r)"),
    kernel("sqrt(Z[0] @ S @ Z[0])", lambda x: squares(x, S)[:1], ", S: const[matrix[k, k]]", (S,),
           "(1 + r + r**2 / 3) * exp(-r)"),
    radial("sum((1 + sqrt(5) * r / 0.7 + 5 * u / 1.47) * exp(-sqrt(5 * u) / 0.7))",
           lambda x: sum(matern(squares(x), 5 / 0.49))),
    radial("sum(exp(-(r / 2)**2))", lambda x: sum(exp(-squares(x) / 4))),
    radial("r @ r", lambda x: sum(squares(x))),
    radial("sum(cos(r))", lambda x: 1 - squares(x)[0] / 2 + np.cos(sqrt(squares(x)[1]))),
    radial("sum(relu(1 - r)**4 * (4 * r + 1))", lambda x: -10 * squares(x)[0] + 0 * x[0]),
    Case(X, "cos(norm(x)) * exp(x[0])", ([0, 0],), lambda x: (1 - x @ x / 2) * exp(x[0])),
    Case("P: matrix[n, k], a: const[vector[n]]", PAIRS + "return a @ ((1 + r + r**2 / 3) * exp(-r)) @ a",
         ([[0, 1], [0, 1], [2, 2]], [1, 2, 3]), lambda P: np.array([1, 2, 3]) @ matern(pairs(P)) @ np.array([1, 2, 3])),
    Case("P: matrix[n, k]", PAIRS + "return logdet((1 + r + r**2 / 3) * exp(-r) + I)", ([[0, 1], [0, 1], [2, 2]],),
         lambda P: log(np.linalg.det(matern(pairs(P)) + np.eye(3)))),
    # A distance that never leaves zero is no kink.
    Case("P: matrix[n, k]", PAIRS + "return sum(exp(-r))", (AT,), lambda P: 2 * exp(-sqrt(pairs(P)[0, 1]))),
    Case("l: positive[k], P: const[matrix[n, k]]", "sum(exp(-sqrt(sum(((P[:, None, :] - P) / l)**2, axis=2))))",
         ([1, 2], AT), lambda l: 2 * exp(-sqrt(pairs(AT / l)[0, 1]))),
]  # fmt: skip

BESIDE_ZERO = [
    radial("sum((1 + r + r**2 / 3) * exp(-r))", lambda x: sum(matern(squares(x))), AT[0] + [3e-16, 0]),
    radial("sum(exp(-r)) + r @ exp(-r) + u @ exp(-r) / 3", lambda x: sum(matern(squares(x))), AT[0] + [1e-13, 0]),
]
