"""The exported Gaussian-process likelihood, value and gradient, beside each framework's own autodiff.

Run it as `python -m benchmarks exported`.
"""

from typing import Any

import numpy as np

import matcalc

from .frameworks import FRAMEWORKS
from .measuring import Call

SOURCE = """
def gp_nll(K: spd[n, n], y: vector[n]):
    return 0.5 * y.T @ inv(K) @ y + 0.5 * logdet(K)
"""
TARGETS = {"PyTorch": "torch", "JAX": "jax"}
GOAL = 1.8


def expert(library: Any, K: Any, y: Any) -> Any:
    L = library.cholesky(K)
    return 0.5 * (library.solve_lower(L, y[:, None]) ** 2).sum() + library.log(library.diagonal(L)).sum()


def prepare(who: tuple[str, bool], n: int) -> Call:
    """Both contestants go through the framework's own differentiation, and in JAX through jit."""
    (name, exported), rng = who, np.random.default_rng(0)
    X, library = rng.standard_normal((n, n)), FRAMEWORKS[name]()
    arguments = [X @ X.T / n + np.eye(n), rng.standard_normal(n)]
    if not exported:
        return library.value_and_grad(expert, arguments, 2)
    operation = matcalc.compile(SOURCE, target=TARGETS[name]).gp_nll
    return library.value_and_grad(lambda _, K, y: operation(K, y), arguments, 2)
