"""The search for arguments inside a function's domain, and how much rounding error to expect there."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from numpy.linalg import LinAlgError

from ..algebra import Element, Function, Node, Param
from .arithmetic import Array, largest
from .evaluator import Evaluator
from .fitting import discrete_values
from .sampling import Sizes, restrict, sample, sample_sizes

# A style bends a sampled value toward some domain: that of a logarithm, a Cholesky factor, a kernel matrix.
Style = Callable[[Param, Array, np.random.Generator], Array]

_ATTEMPTS = 400
_PATIENCE = 30.0  # seconds
_NOISE = 1e-11


@dataclass(frozen=True)
class Point:
    """Sizes and arguments, and the evaluator that goes with them."""

    evaluator: Evaluator
    values: dict[Node, Array]

    @property
    def sizes(self) -> Sizes:
        return self.evaluator.sizes

    def evaluate(self, nodes: Sequence[Node]) -> list[Array]:
        """Finite values, or `LinAlgError`."""
        results = self.evaluator.run(nodes, self.values)
        if not all(np.isfinite(x).all() for x in results):
            raise LinAlgError("a value is not finite")
        return results

    def magnitudes(self, nodes: Sequence[Node]) -> list[float]:
        """For each node, the size that its rounding error is relative to: larger than its own where terms cancel."""
        rng = np.random.default_rng(0)

        def shake(node: Node, x: Array) -> Array:
            return (
                x * (1 + _NOISE * rng.standard_normal(x.shape)) if node.symbols and node.element is Element.REAL else x
            )

        shaken = replace(self, evaluator=replace(self.evaluator, watch=shake))
        runs = zip(self.evaluate(nodes), shaken.evaluate(nodes), shaken.evaluate(nodes))
        return [max(largest(x), largest(y - x) / _NOISE, largest(z - x) / _NOISE) for x, y, z in runs]


def relative_error(found: Array, expected: Array, magnitude: float) -> float:
    """The error against the expected size, or against what rounding leaves where that is nearly zero."""
    if np.shape(found) != np.shape(expected) or not np.isfinite(found).all():
        return np.inf
    difference = largest(found - expected)
    return difference and difference / max(largest(expected), 1e-5 * magnitude, 1e-300)


def _is_free(param: Param) -> bool:
    return param.kind not in ("positive", "spd", "orthonormal", "sparse")


def _is_square(param: Param) -> bool:
    return param.kind in ("matrix", "symmetric") and param.symbol.is_square


def plain(param: Param, X: Array, rng: np.random.Generator) -> Array:
    return X


def gaussian(param: Param, X: Array, rng: np.random.Generator) -> Array:
    return restrict(param, rng.standard_normal(X.shape)) if _is_free(param) else X


def rescaled(param: Param, X: Array, rng: np.random.Generator) -> Array:
    return X if param.kind == "orthonormal" else X * 10 ** rng.uniform(-2, 1.3)


def whole(param: Param, X: Array, rng: np.random.Generator) -> Array:
    """Numbers that can be followed by hand."""
    if param.kind == "orthonormal":
        return rng.permutation(np.eye(*X.shape))
    Z = rng.choice([-1.0, 1.0, 1.0, 2.0, 3.0], X.shape)
    if param.kind in ("spd", "symmetric"):
        Z = np.tril(Z) + np.tril(Z, -1).T
    if param.kind == "spd":
        np.fill_diagonal(Z, np.abs(Z).sum(axis=1))
    return np.abs(Z) if param.kind == "positive" else restrict(param, Z) * (X != 0)


def rounded(param: Param, X: Array, rng: np.random.Generator) -> Array:
    return X if param.kind == "orthonormal" else np.round(X, 1)


def _positive(param: Param, X: Array, rng: np.random.Generator) -> Array:
    return restrict(param, rng.uniform(0.1, 0.9, X.shape)) if _is_free(param) else X


def _negative(param: Param, X: Array, rng: np.random.Generator) -> Array:
    return -np.abs(X) if _is_free(param) else X


def _definite(param: Param, X: Array, rng: np.random.Generator) -> Array:
    return X @ X.T if _is_square(param) else X


def _commuting(param: Param, X: Array, rng: np.random.Generator) -> Array:
    """With singular vectors that depend on the sizes alone, so that square products are positive definite."""
    if param.kind not in ("matrix", "symmetric", "spd"):
        return X
    U, V = (np.linalg.qr(np.random.default_rng(0).standard_normal((n, n)))[0][:, : min(X.shape)] for n in X.shape)
    return restrict(param, U * np.linalg.svd(X)[1] @ V.T)


def _orthonormal(param: Param, X: Array, rng: np.random.Generator) -> Array:
    return np.linalg.qr(X)[0] if param.kind == "matrix" and X.shape[0] >= X.shape[1] else X


def _distances(param: Param, X: Array, rng: np.random.Generator) -> Array:
    return ((X[:, None] - X) ** 2).sum(axis=-1) if _is_square(param) else X


_STYLES = (plain, gaussian, _positive, _definite, _commuting, _distances, _orthonormal, _negative, rescaled, whole)


def _unlike(sizes: Sizes, earlier: Sizes) -> int:
    return sum((sizes[a] < sizes[b]) != (earlier[a] < earlier[b]) for a, b in combinations(earlier, 2))


def candidates(
    function: Function,
    rng: np.random.Generator,
    first: Sequence[Style] = (plain,),
    *,
    sizes: Sizes | None = None,
    unlike: Sizes | None = None,
    solvers: Mapping[str, Callable] | None = None,
) -> Iterator[Point]:
    """Random points, not all in the domain: in the styles `first`, then in each style, then in mixtures of them.

    With `unlike`, the first points order their sizes the other way, so that a tall matrix becomes wide.
    """
    schedule = [*first, *(style for style in _STYLES for _ in range(3))]
    deadline = time.monotonic() + _PATIENCE
    for attempt in range(_ATTEMPTS):
        if time.monotonic() > deadline:
            return
        draws = [sizes or sample_sizes(function, rng, 3) for _ in range(8 if unlike and attempt < 3 else 1)]
        chosen = max(draws, key=lambda drawn: _unlike(drawn, unlike or {}))
        values = discrete_values(function, chosen, rng)
        if values is None:
            continue
        for param in (param for param in function.params if param.is_real):
            X = sample(param, chosen, rng)
            mixture = [_STYLES[rng.integers(len(_STYLES))], rescaled if rng.random() < 0.5 else plain]
            for style in [schedule[attempt]] if attempt < len(schedule) else mixture:
                X = np.asarray(style(param, X, rng))
            values[param.symbol] = X
        yield Point(Evaluator(chosen, solvers=solvers or {}), values)
