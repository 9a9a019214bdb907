"""Error against mpmath beside PyTorch's, for each rewrite that changes the algorithm"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from inspect import signature
from typing import Any

import numpy as np

from .. import peer_formulas, references
from ..contestants import flattened, generated
from ..frameworks import Torch
from ..measuring import Call, Effort, Field, answer, relative_error
from ..peer_formulas import half_logdet, squares
from ..tables import Table, at_most
from ..workloads import Draw

Array = Any
CONDITIONS = (1e1, 1e4, 1e7, 1e10)


class Conditioned(Draw):
    """Arguments with a given condition number. Data come from the model, which is when terms cancel most."""

    def __init__(self, condition: float, seed: int) -> None:
        super().__init__(seed)
        self.condition = condition

    def basis(self, rows: int, columns: int) -> Array:
        return np.linalg.qr(self.normal(rows, columns))[0]

    def matrix(self, rows: int, columns: int, power: float = 1) -> Array:
        spectrum = np.geomspace(1, self.condition**-power, columns)
        return (self.basis(rows, columns) * spectrum) @ self.basis(columns, columns)

    def covariance(self, n: int, power: float = 1) -> Array:
        root = self.matrix(n, n, power / 2)
        return root @ root.T

    def observed(self, K: Array, *rows: int) -> Array:
        return self.normal(*rows, len(K)) @ np.linalg.cholesky(K).T

    def likelihood(self, n: int) -> list[Array]:
        return [K := self.covariance(n), self.observed(K)]

    def divergence(self, n: int) -> list[Array]:
        S = self.covariance(n)
        X = self.observed(S, 4 * n)
        return [S, X.T @ X / len(X)]

    def scatter(self, rows: int, n: int) -> list[Array]:
        return [S := self.covariance(n), self.observed(S, rows)]

    def leverage(self, rows: int, n: int) -> list[Array]:
        return [self.positive(rows), self.matrix(rows, n, 0.5)]

    def low_rank(self, n: int, k: int) -> list[Array]:
        U, d = self.basis(n, k), self.positive(n) / self.condition
        return [U, d, self.observed(U @ U.T + np.diag(d))]

    def inducing(self, n: int, k: int) -> list[Array]:
        S, U, noise = self.covariance(k), self.basis(n, k), np.asarray(1 / self.condition)
        return [U @ np.linalg.cholesky(S).T, S, noise, self.observed(U @ U.T + noise * np.eye(n))]

    def volume_change(self, n: int, k: int) -> list[Array]:
        """A sum that nearly cancels in some directions. Its capacitance matrix is C."""
        d, V, C, Z = self.positive(n), self.basis(n, k), self.matrix(k, k), self.unit(k, n).T
        return [d[:, None] * (V @ (C - np.eye(k) - V.T @ Z) + Z), V, d]

    def update(self, n: int, k: int) -> list[Array]:
        return [*self.volume_change(n, k), self.normal(n)]

    def kronecker(self, m: int, n: int) -> list[Array]:
        return [A := self.covariance(m, 0.5), B := self.covariance(n, 0.5), self.observed(np.kron(A, B))]

    def system(self, n: int) -> list[Array]:
        return [self.matrix(n, n), self.normal(n), self.normal(n)]

    def least_squares(self, rows: int, n: int) -> list[Array]:
        """The system is nearly consistent: there the normal equations would lose twice the digits that QR does."""
        A = self.matrix(rows, n)
        return [A, A @ self.normal(n) + self.unit(rows) / self.condition, self.normal(n)]

    def flow(self, n: int) -> list[Array]:
        return [4 * self.matrix(n, n), self.normal(n), self.normal(n)]

    def gramian(self, n: int) -> list[Array]:
        """A stable matrix that is not normal. The series serves it while it converges soon, and else Schur's form."""
        root, turn = self.matrix(n, n, 0.5), self.unit(n, n)
        return [root @ (turn - turn.T - 2 * np.eye(n)) @ root.T, self.spd(n), self.spd(n)]

    whitened = divergence

    def entropy(self, n: int) -> list[Array]:
        return [self.covariance(n)]

    def gram_norm(self, rows: int, n: int) -> list[Array]:
        return [self.matrix(rows, n)]

    singular_volume = triangular_volume = gram_norm


def likelihood(xp: Any, K: Array, y: Array) -> Array:
    return 2 * peer_formulas.gp(xp, K, y)


def divergence(xp: Any, S: Array, R: Array) -> Array:
    L = xp.cholesky(S)
    return xp.cholesky_solve(R, L).trace() + 2 * half_logdet(xp, L)


def inducing(xp: Any, B: Array, S: Array, noise: Array, y: Array) -> Array:
    root = xp.solve_lower(xp.cholesky(S), B.T)
    return likelihood(xp, root.T @ root + xp.diag(noise.expand(len(y))), y)


def whitened(xp: Any, S: Array, R: Array) -> Array:
    L = xp.cholesky(S)
    return xp.eigvalsh(xp.solve_lower(L, xp.solve_lower(L, R).T)).log().sum()


# PyTorch gets the plain, stable method: it forms each matrix and factors it.
PLAIN: dict[str, Callable[..., Array]] = {
    "likelihood": likelihood,
    "divergence": divergence,
    "scatter": lambda xp, S, X: squares(xp.solve_lower(xp.cholesky(S), X.T)),
    "leverage": lambda xp, w, X: -peer_formulas.d_optimal(xp, w, X),
    "low_rank": lambda xp, U, d, y: likelihood(xp, U @ U.T + xp.diag(d), y),
    "inducing": inducing,
    "update": lambda xp, U, V, d, b: b @ xp.linalg.solve(xp.diag(d) + U @ V.T, b),
    "volume_change": lambda xp, U, V, d: xp.linalg.slogdet(xp.diag(d) + U @ V.T)[1],
    "kronecker": lambda xp, A, B, y: likelihood(xp, xp.kron(A, B), y),
    "system": lambda xp, A, b, c: (xp.linalg.solve(A, b) * c).sum(),
    "least_squares": lambda xp, A, b, c: c @ xp.linalg.lstsq(A, b[:, None], driver="gels").solution[:, 0],
    "flow": lambda xp, A, b, c: c @ xp.matrix_exp(A) @ b,
    "gramian": lambda xp, A, Q, C: (C * xp.lyapunov(A, Q)).sum(),
    "whitened": whitened,
    "entropy": lambda xp, S: ((w := xp.eigvalsh(S)) * w.log()).sum(),
    "gram_norm": lambda xp, X: xp.matrix_norm(X @ X.T),
    "singular_volume": lambda xp, X: xp.svdvals(X).log().sum(),
    "triangular_volume": lambda xp, X: xp.diagonal(xp.linalg.qr(X)[1]).abs().log().sum(),
}


@dataclass(frozen=True)
class Case:
    title: str
    name: str  # in digits.mc, `Conditioned`, `PLAIN` and references.py
    sizes: tuple[int, ...]  # large enough that the generated code takes the rewritten path
    draws: int = 20
    batch: int = 0


CASES = [
    Case("One Cholesky factor and its inverse", "likelihood", (16,)),
    Case("An inverse reused in products", "divergence", (16,)),
    Case("A trace through the Gram matrix", "scatter", (100, 8)),
    Case("A weighted Gram matrix and a diagonal", "leverage", (100, 8)),
    Case("Woodbury and the determinant lemma", "low_rank", (24, 3)),
    Case("Woodbury with an inner inverse", "inducing", (24, 3)),
    Case("Woodbury without symmetry", "update", (96, 3)),
    Case("The determinant lemma without symmetry", "volume_change", (96, 3)),
    Case("Kronecker solve and determinant", "kronecker", (4, 5)),
    Case("Least squares", "least_squares", (30, 8)),
    Case("The action of `expm`", "flow", (128,), draws=1),
    Case("A Lyapunov equation by doubling", "gramian", (32,)),
    Case("Whitening by a Cholesky factor", "whitened", (16,)),
    Case("A trace from the eigenvalues", "entropy", (16,)),
    Case("A norm from the smaller Gram matrix", "gram_norm", (100, 8)),
    Case("Single-precision LU, refined", "system", (1000,), draws=1),
    Case("Unrolled batch, Cholesky", "likelihood", (4,), batch=40),
    Case("Unrolled batch, LU", "system", (4,), batch=40),
    Case("Unrolled batch, eigenvectors", "entropy", (3,), draws=1, batch=1200),
    Case("Unrolled batch, SVD", "singular_volume", (4, 3), draws=1, batch=1200),
    Case("Unrolled batch, QR", "triangular_volume", (4, 3), draws=1, batch=300),
]


@cache
def sample(case: Case, condition: float, seed: int) -> list[list[Array]]:
    """The arguments of each item of the batch."""
    draw = getattr(Conditioned(condition, seed), case.name)
    return [draw(*case.sizes) for _ in range(case.batch or 1)]


def joined(case: Case, items: list[list[Array]]) -> list[Array]:
    return [np.array(parts) for parts in zip(*items)] if case.batch else items[0]


def prepare(who: str, task: tuple[Case, float, int, int]) -> Call:
    case, condition, seed, active = task
    arguments = joined(case, sample(case, condition, seed))
    if who == "matcalc":
        return flattened(getattr(generated("digits"), f"{case.name}_value_and_grad"), arguments)
    return Torch().value_and_grad(PLAIN[case.name], arguments, active)


def errors(field: Field, case: Case, condition: float, seed: int) -> list[list[float]]:
    """Each contestant's normwise relative errors, in the value and in each gradient."""
    value, *gradients = joined(case, [getattr(references, case.name)(*a) for a in sample(case, condition, seed)])
    exact = [np.asarray(part, float) for part in (np.sum(value), *gradients)]
    answers = field.ask(answer, (case, condition, seed, len(gradients)), None)
    return [[relative_error(a, b) for a, b in zip(found, exact, strict=True)] for found in answers.values()]


def run(effort: Effort) -> Table:
    table = Table(["Rewrite", "Worst at condition", "In", "matcalc's error", "PyTorch's error", "Ratio"])
    conditions = CONDITIONS[::3] if effort.quick else CONDITIONS
    with Field(prepare, ["matcalc", "PyTorch"]) as field:
        for case in CASES:
            found = [[errors(field, case, condition, seed) for seed in range(case.draws)] for condition in conditions]
            # One draw can be right by luck, so take the worst. No error counts as less than one rounding.
            ours, theirs = np.maximum(np.max(found, axis=1), np.finfo(float).eps).transpose(1, 0, 2)
            worst = level, part = np.unravel_index(np.argmax(ours / theirs), ours.shape)
            parts = ["value", *(f"∂/∂{name}" for name in signature(getattr(references, case.name)).parameters)]
            table.add(
                case.title,
                f"1e{np.log10(conditions[level]):.0f}",
                parts[part],
                ours[worst],
                theirs[worst],
                at_most(ours[worst] / theirs[worst], 10),
            )
    return table
