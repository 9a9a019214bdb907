"""sigmoid(-u) = 1 - sigmoid(u). It can shorten a formula, but loses the tails' digits, so it is only for print."""

from collections.abc import Iterable
from itertools import product as choices
from math import prod

from .node import Node
from .ops.arithmetic import WHOLE, combine, is_sum, neg, powers_of, product, sub, terms_of
from .ops.constants import ONE
from .ops.functions import apply, is_applied
from .substitute import transform


def with_complements(roots: Iterable[Node]) -> list[Node]:
    """Equal formulas, shorter where a sum has the sigmoid of both signs of something."""
    return transform(roots, lambda _, node: _shortest(node) if is_sum(node) else node, with_complements)


def _shortest(node: Node) -> Node:
    present = [x for term in node.args for x, _ in powers_of(term) if is_applied(x, "sigmoid")]
    pairs = [(x, other) for x in present if (other := apply("sigmoid", neg(x.args[0]))) in present]
    return min([node, *(_multiplied_out(node, x, sub(ONE, other)) for x, other in pairs)], key=lambda x: x.key[0])


def _multiplied_out(node: Node, old: Node, new: Node) -> Node:
    terms = []
    for c, term in terms_of(node):
        factors = [(new if x is old else x, p) for x, p in powers_of(term)]
        parts = [[(k, y, p) for k, y in (terms_of(x) if p == 1 else [(WHOLE, x)])] for x, p in factors]
        if prod(map(len, parts)) > 16:
            return node
        for choice in choices(*parts):
            terms.append((c * prod(k for k, _, _ in choice), product((y, p) for _, y, p in choice)))
    return combine(terms, node.shape)
