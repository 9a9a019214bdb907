"""Last touches to a printed node, once it is known which of its parts have names."""

from fractions import Fraction

from ..algebra import Add, Matmul, Node, Symbol, Trace, is_sum, untransposed
from .nodes import Skew, Sym
from .tidy import sum_of, transposed


def polished(node: Node) -> Node:
    if not isinstance(node, Add):
        return node
    return sum_of([pair for c, term in zip(node.weights, node.args) for pair in _better(c, term)])


def _better(c: Fraction, term: Node) -> list[tuple[Fraction, Node]]:
    # `E + Eᵀ` for `2 sym(E)`.
    if isinstance(term, Sym | Skew) and abs(c) == 2 and isinstance(untransposed(term.args[0]), Symbol):
        return [(c / 2, term.args[0]), (c / (2 if isinstance(term, Sym) else -2), transposed(term.args[0]))]
    turned = _negated(term) if c < 0 else None
    return [(-c, turned)] if turned else [(c, term)]


def _negated(node: Node) -> Node | None:
    """`A (B − C)` for `−A (C − B)`."""
    if is_sum(node) and 2 * sum(k < 0 for k in node.weights) >= len(node.weights):
        return Add(node.args, node.shape, tuple(-k for k in node.weights), False)
    for at, operand in enumerate(node.args if isinstance(node, Matmul | Trace) else ()):
        if turned := _negated(operand):
            return node.with_args([*node.args[:at], turned, *node.args[at + 1 :]])
    return None
