"""Last touches to a printed sum, once it is known which of its parts have names."""

from fractions import Fraction

from ..algebra import Node, raw
from ..algebra.parts import is_sum
from .tidy import chain, sum_of, transposed


def polished(node: Node) -> Node:
    if node.op != "add":
        return node
    return sum_of([pair for c, term in zip(node.attr, node.args) for pair in _better(c, term)])


def _better(c: Fraction, term: Node) -> list[tuple[Fraction, Node]]:
    # `E + Eᵀ` for `2 sym(E)`.
    if term.op in ("sym", "skew") and abs(c) == 2 and term.args[0].op == "symbol":
        return [(c / 2, term.args[0]), (c / (2 if term.op == "sym" else -2), transposed(term.args[0]))]
    # `A (B − C)` for `−A (C − B)`.
    for at, factor in enumerate(term.args if term.op == "matmul" and c < 0 else ()):
        if is_sum(factor) and 2 * sum(k < 0 for k in factor.attr) >= len(factor.attr):
            turned = raw("add", factor.args, tuple(-k for k in factor.attr), factor.shape)
            return [(-c, chain([*term.args[:at], turned, *term.args[at + 1 :]]))]
    return [(c, term)]
