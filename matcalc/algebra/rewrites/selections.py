"""Rewrites of conditions and selections."""

import operator
from collections.abc import Callable
from typing import Any

from .. import ops
from ..node import Node
from ..rewriting import rewrite
from .entrywise import replaced

_OF_NUMBERS: dict[str, Callable[[Any, Any], Any]] = {
    "less": operator.lt,
    "less_equal": operator.le,
    "equal": operator.eq,
    "not_equal": operator.ne,
    "logical_and": min,
    "logical_or": max,
    "maximum": max,
    "minimum": min,
}


@rewrite(ops.Apply, "the numbers decide")
def known_choice(node: ops.Apply) -> Node | None:
    numbers = [x.number for x in node.args]
    if node.function in _OF_NUMBERS and None not in numbers:
        return ops.number(_OF_NUMBERS[node.function](*numbers))
    if node.function not in ("where", "gate"):
        return None
    condition, a, b = node.args
    if numbers[0] is not None or a is b:
        return ops.mul(b if numbers[0] == 0 else a, ops.ones(node.shape))
    if node.function == "where" and (ops.is_ones(a) and b.is_zero or a.is_zero and ops.is_ones(b)):
        return ops.mul(condition if b.is_zero else ops.negated(condition), ops.ones(node.shape))
    return None


@rewrite(ops.Apply, "the outer selection has already chosen")
def repeated_condition(node: ops.Apply) -> Node | None:
    if node.function not in ("where", "gate"):
        return None
    condition, *branches = node.args
    if ops.is_applied(inner := branches[0], "where") and inner.args[::2] == node.args[::2]:
        return inner
    for at, x in enumerate(branches):
        if ops.is_applied(x, "where", "gate") and x.args[0] is condition and x.function in (node.function, "gate"):
            branches[at] = ops.mul(x.args[1 + at], ops.ones(x.shape))
            return ops.apply(node.function, condition, *branches)
        c, x = (x.weights[0], x.args[0]) if ops.is_multiple(x) else (1, x)
        holds = ops.negated(condition) if at else condition
        if isinstance(x, ops.Mul) and (holds, 1) in ops.powers_of(x):
            branches[at] = ops.scale(c, replaced(x, [holds], (ops.ones(x.shape), 1)))
            return ops.apply(node.function, condition, *branches)
    return None
