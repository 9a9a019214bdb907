"""The reference for comparisons and selections. A complex step follows the branch of its real part."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from ..algebra import Node, Ranking
from .arithmetic import Array, floats


def _holds(relation: Callable[[Any, Any], Any]) -> Callable[[Array, Array], Array]:
    return lambda a, b: np.asarray(relation(np.real(a), np.real(b)), dtype=float)


def _where(condition: Array, a: Array, b: Array) -> Array:
    return np.where(floats(condition) != 0, a, b)


def _better(relation: Callable[[Any, Any], Any]) -> Callable[[Array, Array], Array]:
    wins = _holds(relation)
    return lambda a, b: _where(wins(a, b), a, _where(wins(b, a), b, (a + b) / 2))


FUNCTIONS: dict[str, Callable[..., Array]] = {
    "less": _holds(operator.lt),
    "less_equal": _holds(operator.le),
    "equal": _holds(operator.eq),
    "not_equal": _holds(operator.ne),
    "logical_and": _holds(operator.mul),
    "logical_or": _holds(lambda a, b: a + b != 0),
    "maximum": _better(operator.gt),
    "minimum": _better(operator.lt),
    "where": _where,
    "gate": _where,
    "held": lambda condition, x: _where(condition, x, x),
}


def extreme(kind: str, rows: Array) -> Array:
    """The largest or least of each row."""
    real = np.real(rows)
    ties = real == getattr(np, kind)(real, axis=1, keepdims=True)
    return np.where(ties, rows, 0).sum(axis=1) / ties.sum(axis=1)


def indices(node: Node, *x: Array) -> Array:
    """A ranking or a choice of indices, from real operands in their run-time shapes."""
    if not isinstance(node, Ranking):
        return _where(*x)
    return np.argsort(x[0], stable=True) if node.kind == "argsort" else getattr(np, node.kind)(x[0], axis=-1)
