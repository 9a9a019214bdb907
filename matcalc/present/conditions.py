"""Conditions as a reader writes them: `x > 0` for `0 < x`, and `~c` for `c == 0`."""

from .. import algebra as al
from ..algebra import Node

_OPERATORS = {"less": "<", "less_equal": "<=", "equal": "==", "not_equal": "!=", "logical_and": "&", "logical_or": "|"}


class Not(Node):
    """The opposite of a condition."""

    is_entrywise = True


def tidied(node: Node, args: list[Node]) -> Node | None:
    if isinstance(node, al.Truth | al.Cleared):
        return args[0]
    if al.is_applied(node, "held"):
        return args[1]
    if al.is_applied(node, "gate") or isinstance(node, al.Choice):
        return al.Apply(tuple(args), node.shape, "where")
    return Not((args[0],), node.shape) if al.is_negation(node) else None


def infix(node: al.Apply) -> tuple[Node, str, Node]:
    """The operands of a condition, around Python's operator."""
    (a, b), operator = node.args, _OPERATORS[node.function]
    is_mirrored = operator.startswith("<") and (a.key[0] < b.key[0] if a.symbols else bool(b.symbols))
    return (b, operator.replace("<", ">"), a) if is_mirrored else (a, operator, b)
