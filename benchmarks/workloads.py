"""The timed workloads and their arguments. They were fixed before any was timed: add to them, but never drop one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np


class Draw:
    """Seeded, well-conditioned arguments."""

    def __init__(self, seed: int = 0) -> None:
        self.rng = np.random.default_rng(seed)

    def normal(self, *shape: int) -> Any:
        return self.rng.standard_normal(shape)

    def unit(self, *shape: int) -> Any:
        """Rows of about unit length."""
        return self.normal(*shape) / np.sqrt(shape[-1])

    def positive(self, *shape: int) -> Any:
        return np.asarray(self.rng.uniform(0.5, 1.5, shape))

    def spd(self, n: int, batch: tuple[int, ...] = ()) -> Any:
        root = self.unit(*batch, n, n)
        return root @ root.mT + np.eye(n)

    def one_hot(self, rows: int, classes: int) -> Any:
        return np.eye(classes)[self.rng.integers(classes, size=rows)]


@dataclass(frozen=True)
class Workload:
    title: str
    sizes: dict[str, int]
    active: int  # This many leading arguments get a gradient.
    sample: Callable[..., list[Any]]

    def arguments(self, **sizes: int) -> list[Any]:
        return self.sample(Draw(), **self.sizes | sizes)

    @property
    def size_text(self) -> str:
        return ", ".join(f"{name}={size}" for name, size in self.sizes.items())


HEADLINE = "gp"

WORKLOADS = {
    "gp": Workload("Gaussian process likelihood", {"n": 1500}, 2, lambda r, n: [r.spd(n), r.normal(n)]),
    "factor_analysis": Workload(
        "Factor analysis", {"N": 500, "p": 1000, "k": 20}, 2,
        lambda r, N, p, k: [r.unit(p, k), r.positive(p), r.normal(N, p)],
    ),
    "sparse_gp": Workload(
        "Inducing-point GP bound", {"N": 3000, "m": 100}, 3,
        lambda r, N, m: [r.spd(m), r.unit(N, m), r.positive(), r.normal(N)],
    ),
    "matrix_normal": Workload(
        "Matrix-normal likelihood", {"m": 500, "n": 300}, 3,
        lambda r, m, n: [r.normal(m, n), r.spd(m), r.spd(n), r.normal(m, n)],
    ),
    "reml": Workload(
        "REML variance components", {"n": 1000, "p": 20}, 3,
        lambda r, n, p: [r.positive(), r.positive(), r.positive(), r.spd(n), r.spd(n), r.normal(n, p), r.normal(n)],
    ),
    "d_optimal": Workload(
        "D-optimal design", {"N": 5000, "p": 100}, 1, lambda r, N, p: [r.positive(N), r.normal(N, p)]
    ),
    "kalman": Workload(
        "Kalman filter step", {"n": 300, "m": 100}, 4,
        lambda r, n, m: [r.unit(n, n), r.unit(m, n), r.spd(n), r.spd(m), r.spd(n), r.normal(n), r.normal(m)],
    ),
    "lqr": Workload(
        "LQR cost", {"n": 200, "m": 20}, 1,
        lambda r, n, m: [r.unit(m, n) / 10, r.unit(n, n) - 2 * np.eye(n), r.unit(n, m), r.spd(n), r.spd(m)],
    ),
    "softmax_regression": Workload(
        "Softmax regression", {"N": 10000, "d": 300, "k": 10}, 2,
        lambda r, N, d, k: [r.normal(d, k), r.normal(k), r.unit(N, d), r.one_hot(N, k)],
    ),
    "attention": Workload("Attention", {"n": 1024, "d": 64}, 3, lambda r, n, d: [r.normal(n, d) for _ in range(4)]),
    "ridge_tuning": Workload(
        "Ridge penalty gradient", {"N": 4000, "M": 1000, "p": 400}, 1,
        lambda r, N, M, p: [r.positive(p), r.unit(N, p), r.normal(N), r.unit(M, p), r.normal(M)],
    ),
    "cca": Workload(
        "Canonical correlation loss", {"N": 2000, "p": 120, "q": 100}, 2,
        lambda r, N, p, q: [r.normal(N, p), r.normal(N, q), r.positive()],
    ),
    "log_euclidean": Workload("Log-Euclidean distance", {"n": 300}, 2, lambda r, n: [r.spd(n), r.spd(n)]),
    "small_kl": Workload(
        "Batch of Gaussian KLs", {"batch": 10000, "n": 3}, 4,
        lambda r, batch, n: [r.normal(batch, n), r.spd(n, (batch,)), r.normal(batch, n), r.spd(n, (batch,))],
    ),
}
