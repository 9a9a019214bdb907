"""Random sizes, well-conditioned values and tangent directions for each structure."""

from collections.abc import Iterable, Mapping
from functools import lru_cache

import numpy as np

from .. import algebra as al
from ..algebra import Function, Node, Param, Shape, postorder
from ..errors import MatcalcError
from .arithmetic import Array, floats, largest

Sizes = Mapping[str, int]


def _symbol(subject: Param | Node) -> Node:
    return subject.symbol if isinstance(subject, Param) else subject


@lru_cache(maxsize=4096)
def _lengths(shape: Shape, sizes: tuple[tuple[str, int], ...]) -> tuple[int, ...]:
    return tuple(size.evaluate(dict(sizes)) for size in shape)


def lengths(shape: Shape, sizes: Sizes) -> tuple[int, ...]:
    return _lengths(shape, tuple(sizes.items()))


def extents(node: Node, sizes: Sizes) -> tuple[int, ...]:
    """The run-time shape."""
    return lengths(node.axes, sizes)


def sample_sizes(subject: Function | Iterable[Node], rng: np.random.Generator, smallest: int = 2) -> dict[str, int]:
    """Small sizes for a function or for some nodes, all different if the function's bounds allow."""
    bounds = [bound.size for bound in subject.bounds] if isinstance(subject, Function) else []
    roots = [*(p.symbol for p in subject.params), *subject.results] if isinstance(subject, Function) else subject
    nodes = list(postorder(roots))
    axes = {size for node in nodes for size in node.axes}
    counts = [node.size for node in nodes if isinstance(node, al.SizeValue)]
    counts += [node.region.count for node in nodes if isinstance(node, al.Loop)]
    counts += [size for param in subject.params for size in param.sizes] if isinstance(subject, Function) else []
    names = sorted({name for size in [*axes, *bounds, *counts] for name in size.names})
    bounds += [
        node.shape[0] - node.shape[1] for node in nodes if isinstance(node, al.Symbol) and node.has("orthonormal")
    ]
    # A slice may be empty, but then it tests nothing.
    for required in ([*bounds, *(size - 1 for size in axes if size.names)], bounds):
        for attempt in range(1500):
            spread = len(names) + 1 + int(1.02 ** min(attempt, 500))
            drawn = rng.choice(spread, len(names), replace=attempt > 300 or attempt % 20 == 19)
            sizes = {name: smallest + int(k) for name, k in zip(names, drawn)}
            if all(bound.evaluate(sizes) >= 0 for bound in required):
                return sizes
    raise MatcalcError("found no sizes that satisfy the conditions on them")


def restrict(subject: Param | Node, X: Array) -> Array:
    """The projection of X onto the linear part of a structure: its symmetry and its triangle."""
    symbol = _symbol(subject)
    if symbol.rank != 2:
        return X
    if symbol.has("symmetric") or symbol.has("skew"):
        X = (X + X.T) / 2 if symbol.has("symmetric") else (X - X.T) / 2
    X = np.tril(X) if symbol.has("lower") else X
    return np.triu(X) if symbol.has("upper") else X


def project(subject: Param | Node, X: Array, at: Array) -> Array:
    """The projection of X onto the structure's tangent space at the value `at`."""
    symbol = _symbol(subject)
    if symbol.has("orthonormal") and symbol.rank == 2:
        return X - at @ (at.T @ X + X.T @ at) / 2
    return X * (at != 0) if symbol.has("sparse") else restrict(symbol, X)


def direction(subject: Param | Node, at: Array, rng: np.random.Generator) -> Array:
    """A random tangent at the value `at`."""
    return np.asarray(project(subject, rng.standard_normal(np.shape(at)), at))


def sample(subject: Param | Node, sizes: Sizes, rng: np.random.Generator) -> Array:
    """A dense value with the subject's structure. A matrix has a modest condition and well separated spectra."""
    symbol = _symbol(subject)
    shape = extents(symbol, sizes)
    if isinstance(subject, Param) and subject.kind == "size":
        return np.asarray(sizes[subject.name])
    if symbol.element is al.Element.MASK:
        return np.asarray(rng.random(shape) < 0.6)
    if symbol.element is al.Element.INDEX:
        return np.asarray(rng.choice(min(sizes.values(), default=1), shape))
    if symbol.has("nonnegative") or (not shape and symbol.has("psd")):
        return restrict(symbol, np.asarray(rng.uniform(0.5, 1.5, shape)))
    if len(shape) != 2:
        return np.asarray(rng.standard_normal(shape))
    k = min(shape)
    U, V = (np.linalg.qr(rng.standard_normal((n, k)))[0] * rng.choice([-1, 1], k) for n in shape)
    if symbol.has("orthonormal") or symbol.has("orthorows"):
        return U @ V.T
    spectrum = rng.permutation(0.8 + 1.4 * (np.arange(k) + rng.uniform(0.2, 0.8, k)) / max(k, 1))
    if symbol.has("symmetric") and not symbol.has("diagonal"):
        flips = 1 if symbol.has("psd") else rng.choice([-1, 1], k)
        return restrict(symbol, U * (flips * spectrum) @ U.T)
    if not symbol.is_square and not symbol.has("sparse"):
        return restrict(symbol, U * spectrum @ V.T)
    # A dominant positive diagonal puts a square matrix in the domain of logdet, sqrtm and sylvester.
    X = 0.6 * U @ V.T * (rng.random(shape) < 0.5 if symbol.has("sparse") else 1)
    X[np.arange(k), np.arange(k)] += spectrum
    return restrict(symbol, X)


def violation(kind: str, X: Array) -> float:
    """How far a value is from having one of the language's types, relative to its size."""
    X = floats(X)
    if not np.isfinite(X).all():
        return np.inf
    match kind:
        case "positive":
            return 0.0 if (X > 0).all() else 1.0
        case "orthonormal":
            return largest(X.T @ X - np.eye(X.shape[1]))
        case "spd" if (np.linalg.eigvalsh(X + X.T) <= 0).any():
            return 1.0
        case "spd" | "symmetric":
            outside = X - X.T
        case "lower" | "upper" | "diagonal":
            outside = (kind != "upper") * np.triu(X, 1) + (kind != "lower") * np.tril(X, -1)
        case _:
            return 0.0
    return largest(outside) / (largest(X) or 1)
