"""Last touches to a printed node, once it is known which of its parts have names."""

from fractions import Fraction

from ..algebra import Node, raw
from ..algebra.parts import is_sum, untransposed
from .tidy import sum_of, transposed


def polished(node: Node) -> Node:
    if node.op != "add":
        return node
    return sum_of([pair for c, term in zip(node.attr, node.args) for pair in _better(c, term)])


def _better(c: Fraction, term: Node) -> list[tuple[Fraction, Node]]:
    # `E + Eᵀ` for `2 sym(E)`.
    if term.op in ("sym", "skew") and abs(c) == 2 and untransposed(term.args[0]).op == "symbol":
        return [(c / 2, term.args[0]), (c / (2 if term.op == "sym" else -2), transposed(term.args[0]))]
    turned = _negated(term) if c < 0 else None
    return [(-c, turned)] if turned else [(c, term)]


def _negated(node: Node) -> Node | None:
    """`A (B − C)` for `−A (C − B)`."""
    if is_sum(node) and 2 * sum(k < 0 for k in node.attr) >= len(node.attr):
        return raw("add", node.args, tuple(-k for k in node.attr), node.shape)
    for at, operand in enumerate(node.args if node.op in ("matmul", "trace") else ()):
        if turned := _negated(operand):
            return raw(node.op, [*node.args[:at], turned, *node.args[at + 1 :]], None, node.shape)
    return None
