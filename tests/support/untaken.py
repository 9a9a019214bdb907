"""Selections at points where the branch that is not taken is NaN, infinite or outside a matrix's domain.

Each has a smooth function in NumPy that equals it near the point, from which all derivatives come by Cauchy's integral.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pytest
from generated_modules import formula

NAN, INF = np.nan, np.inf
KNOWN, ROWS = np.array([True, False, True, False]), [0, 2]
X = np.array([[0.3, -1.2], [NAN, 1], [0.7, 0.4], [INF, -INF]])
Y = np.array([0.5, 2, -1.5, NAN])
S = np.array([[2.0, 0.5], [0.5, 1]])
DATA = "X: const[matrix[N, k]], y: const[vector[N]], known: mask[N]"


class Case(NamedTuple):
    name: str
    body: str
    x: list
    nearby: Callable
    signature: str = ""
    data: tuple = ()

    @property
    def source(self):
        return formula(f"x: vector[k], {self.signature}", self.body)

    def expected(self):
        """The value, the gradient and the Hessian."""
        x, turns, radius = np.array(self.x, float), np.exp(2j * np.pi * np.arange(32) / 32), 0.05

        def along(v, order):
            values = np.array([self.nearby(x + radius * z * v) for z in turns])
            return np.mean(values / turns**order).real / radius**order

        basis = np.eye(len(x))
        hessian = [[(along(u + v, 2) - along(u - v, 2)) / 2 for v in basis] for u in basis]
        return along(0 * x, 0), np.array([along(u, 1) for u in basis]), np.array(hessian)


def _filtered(x):
    total = 0
    for i in ROWS:
        r = Y[i] - X[i] @ x
        total, x = total + r**2, x + 0.1 * r * X[i]
    return total + x @ x


CASES = [
    Case("entropy", "return sum(where(x > 0, x * log(x), 0))", [0, -1, 2], lambda x: x[2] * np.log(x[2])),
    Case(
        "series",
        "return sum(where(abs(x) < 1e-3, 1 - x**2 / 6, sin(x) / x))",
        [0, 2],
        lambda x: 1 - x[0] ** 2 / 6 + np.sin(x[1]) / x[1],
    ),
    Case("overflow", "return sum(where(x > 0, x**2, exp(x)))", [1000, -1], lambda x: x[0] ** 2 + np.exp(x[1])),
    Case(
        "nested",
        "return sum(where(x > 0, where(log(x) > 0, sqrt(x - 1), 1 / x), x**3))",
        [-1, 0, 0.5, 1, 3],
        lambda x: x[0] ** 3 + x[1] ** 3 + 1 / x[2] + 1 / x[3] + np.sqrt(x[4] - 1),
    ),
    Case(
        "missing rows",
        "return sum(where(known, (y - X @ x)**2, 0))",
        [1, 2],
        lambda x: np.sum((Y[ROWS] - X[ROWS] @ x) ** 2),
        DATA,
        (X, Y, KNOWN),
    ),
    Case(
        "missing rows in a network",
        "H = tanh(X @ outer(x, x) + x); return sum(where(known, logsumexp(H, axis=1) * y + max(H, axis=1), 0))",
        [0.5, 0.8],
        lambda x: np.log(np.exp(H := np.tanh(X[ROWS] @ np.outer(x, x) + x)).sum(1)) @ Y[ROWS] + H[:, 1].sum(),
        DATA,
        (X, Y, KNOWN),
    ),
    Case(
        "missing rows in the condition",
        "r = y - X @ x; return sum(where(abs(r) < 9, where(r > 0, r**2, -r**3), 0))",
        [1, 2],
        lambda x: (Y[0] - X[0] @ x) ** 2 - (Y[2] - X[2] @ x) ** 3,
        "X: const[matrix[N, k]], y: const[vector[N]]",
        (X[:3], Y[:3]),
    ),
    Case(
        "missing entries",
        "return sum(where(X == X, (outer(y, x) - X)**2 / x, 0))",
        [1, 2],
        lambda x: np.sum(((np.outer(Y[:3], x) - np.nan_to_num(X[:3])) ** 2 / x)[~np.isnan(X[:3])]),
        "X: const[matrix[N, k]], y: const[vector[N]]",
        (X[:3], Y[:3]),
    ),
    Case(
        "a missing observation",
        "r = y - X @ x; G = outer(x, sin(r)); return sum(where(seen, x + G @ r, x)**3)",
        [1, 2],
        lambda x: np.sum(x**3),
        "X: const[matrix[N, k]], y: const[vector[N]], seen: mask",
        (X, Y, np.array(False)),
    ),
    Case(
        "nothing is known",
        "return sum(where(known, log(x[0]) * (X @ sqrt(x)), x[1]**2))",
        [0, -1],
        lambda x: 4 * x[1] ** 2,
        DATA,
        (X, Y, np.zeros(4, bool)),
    ),
    Case(
        "a norm at zero",
        "a = norm(x); u = x / a; return sum(where(a > 0, u * sin(a) + cos(a), x + (1 + x)**3))",
        [0, 0, 0],
        lambda x: np.sum(x + (1 + x) ** 3),
    ),
    Case(
        "rows at zero",
        "D = X - x; r = sqrt(sum(D**2, axis=1)); return sum(where(r > 0, sin(r) / r, 1 - sum(D**2, axis=1) / 6))",
        [0.3, -1.2],
        lambda x: 1 - np.sum((X[0] - x) ** 2) / 6 + np.sinc(np.sqrt(np.sum((X[2] - x) ** 2)) / np.pi),
        "X: const[matrix[N, k]]",
        (X[ROWS],),
    ),
    Case(
        "a singular matrix",
        "A = outer(x, x); return logdet(A) + x @ solve(A, x) + sum(cholesky(A)) if x[0] > 5 else x @ A @ x",
        [1, 0],
        lambda x: (x @ x) ** 2,
    ),
    Case(
        "a regular matrix",
        "A = S + outer(x, x); return logdet(A) + x @ solve(A, x) if x[0] > 0 else log(x[1])",
        [1, 0],
        lambda x: np.log(np.linalg.det(A := S + np.outer(x, x))) + x @ np.linalg.solve(A, x),
        "S: const[spd[k, k]]",
        (S,),
    ),
    Case(
        "a gather",
        "return sum(where(known, (log(x)[i] - y)**2, 0))",
        [2, -1, 3],
        lambda x: (np.log(x[0]) - Y[0]) ** 2 + (np.log(x[2]) - Y[2]) ** 2,
        "i: index[N], y: const[vector[N]], known: mask[N]",
        (np.array([0, 1, -1, 0]), Y, KNOWN),
    ),
    Case(
        "missing steps",
        "total = 0; for row, v, seen in zip(X, y, known):;     r = v - row @ x;     total += where(seen, r**2, 0)"
        ";     x = x + 0.1 * r * row if seen else x; return total + x @ x",
        [1, 2],
        _filtered,
        DATA,
        (X, Y, KNOWN),
    ),
    Case(
        "missing steps, prepared before the loop",
        "R = tanh(X @ x); Z = sin(y * x[0]); s = 0; for t, z in enumerate(Z):"
        ";     s = s / 2 + where(known[t], R[t] * z, 0); return s",
        [1, 2],
        lambda x: (np.tanh(X[ROWS] @ x) * np.sin(Y[ROWS] * x[0])) @ [1 / 8, 1 / 2],
        DATA,
        (X, Y, KNOWN),
    ),
    Case(
        "padded indices",
        "return sum(where(known, x[i]**3 + sort(X * x)[:, 1] + cumsum(X, axis=1) @ x, 0))",
        [1, 2],
        lambda x: x[1] ** 3 + x[0] ** 3 + X[0, 0] * x[0] + X[2, 1] * x[1] + np.sum(np.cumsum(X[ROWS], axis=1) @ x),
        "X: const[matrix[N, k]], i: index[N], known: mask[N]",
        (X, np.array([1, 99, 0, -99]), KNOWN),
    ),
    Case(
        "a loop in the other branch",
        "z = x; for t in range(3):;     z = log(z) + t; return sum(x**3 if x[0] < 0 else z)",
        [-1, 0],
        lambda x: np.sum(x**3),
    ),
    Case(
        "a stack with singular items",
        "A = (X * x)[:, :, None] * X[:, None, :] + y[:, None, None]**2 * I; return sum(where(known, logdet(A), 0))",
        [1, 2],
        lambda x: sum(np.log(np.linalg.det(np.outer(X[i] * x, X[i]) + Y[i] ** 2 * np.eye(2))) for i in ROWS),
        DATA,
        (X, Y, KNOWN),
    ),
    Case(
        "inside a gradient",
        "return sum(grad(g)(x)**2)\ndef g(z: vector[n]): return sum(where(z > 0, z * log(z), z**3))",
        [0, -1, 2],
        lambda x: 9 * x[0] ** 4 + 9 * x[1] ** 4 + (np.log(x[2]) + 1) ** 2,
    ),
    Case("past the end", "return x[i + 1]**2 if i < k - 1 else x[0]**3", [1, 2], lambda x: x[0] ** 3, "i: index", (1,)),
]
# Smooth functions, at a tie.
KINKS = [
    Case(
        "logistic",
        "return sum(maximum(x, 0) - 0.3 * x + log1p(exp(-abs(x))))",
        [0, 1, -2],
        lambda x: np.sum(np.log1p(np.exp(x)) - 0.3 * x),
    ),
    Case(
        "shifted",
        "m = max(x); return m + log(sum(exp(x - m)))",
        [1, 0, 1, 1],
        lambda x: np.log(np.sum(np.exp(x))),
    ),
    Case(
        "both of two",
        "a, b = maximum(x[0], x[1]), minimum(x[1], x[0]); return a + log1p(exp(b - a))",
        [1, 1],
        lambda x: np.log(np.sum(np.exp(x))),
    ),
    Case("with relu", "return sum(sin(relu(x) + minimum(x, 0)))", [0, 1], lambda x: np.sum(np.sin(x))),
    Case("sorted", "return sum(sort(x)**3) + max(x) * sum(x)", [2, 2, 3], lambda x: np.sum(x**3) + x[2] * np.sum(x)),
]
# An infinite slope is computed, with a warning, and then dropped.
FLAT = [
    Case("steep after", "return sum(sqrt(where(x > 0, x, 0)))", [-1, 2], lambda x: np.sqrt(x[1])),
    Case(
        "a zero weight in the taken branch",
        "return sum(where(x < 5, xlogy(y, x), 0))",
        [0, 2, 7],
        lambda x: 3 * np.log(x[1]),
        "y: const[vector[k]]",
        (np.array([0, 3, NAN]),),
    ),
    Case("clamped root", "return sum(sqrt(maximum(x, 0)))", [-1, 2], lambda x: np.sqrt(x[1])),
    Case("clamped log", "return sum(clip(log(x), -100, 100))", [0, 2], lambda x: np.log(x[1]) - 100),
    Case("largest log", "return max(log(x))", [0, 2], lambda x: np.log(x[1])),
]


def each(cases):
    return pytest.mark.parametrize("case", cases, ids=lambda case: case.name)


def assert_derivatives(case, module, dtype=np.float64, array=np.asarray):
    """In every mode."""
    value, gradient, hessian = case.expected()
    x, v = np.array(case.x, dtype), np.linspace(1, 2, len(case.x), dtype=dtype)
    data = [np.asarray(a, dtype) if np.asarray(a).dtype.kind == "f" else a for a in case.data]
    args, tangents = tuple(map(array, (x, *data))), (array(v),)
    pairs = [
        (module.f(*args), value),
        (module.f_grad(*args)[0], gradient),
        (module.f_vjp(*args)[1](array(dtype(2)))[0], 2 * gradient),
        (module.f_jvp(args, tangents)[1], gradient @ v),
        (module.f_hvp(args, tangents)[0], hessian @ v),
        (module.f_hessian(*args)[0][0], hessian),
        (module.f_jacobian(*args)[0], gradient),
    ]
    tolerance = 1e-7 if dtype is np.float64 else 1e-4
    for found, expected in pairs:
        found = np.asarray(found.get() if hasattr(found, "get") else found)
        assert found.dtype == dtype
        np.testing.assert_allclose(found, expected, rtol=tolerance, atol=tolerance, equal_nan=False)
