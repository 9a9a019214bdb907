"""Sums, and entry-wise products and functions."""

from collections.abc import Callable
from fractions import Fraction

from ... import algebra as al
from ...algebra import Node
from ..builder import Builder
from ..factors import Chain, Scalars, Summand, as_multiple, chain_of, is_broadcast, is_matrix, mirrored, summands
from ..graph import ONE, Term
from ..steps import SUBTRACT, Value


def add(p: Builder, node: Node) -> Value:
    pairs = p.survey.operands(node)
    if node.is_scalar:
        return p.graph.written_out(Term(c, None, p.broadcastable(term)) for term, c in pairs)
    parts = [part._replace(weight=c * part.weight) for term, c in pairs for part in [as_multiple(term)]]
    terms, paired = _mirrored_pairs(p, parts) if is_matrix(node) and node.is_square else ([], set())
    for part in parts:
        if part not in paired:
            terms.append(Term(part.weight, p.scalar(part.scalars), p.broadcastable(part.core)))
    return p.graph.sum(terms)


def _mirrored_pairs(p: Builder, parts: list[Summand]) -> tuple[list[Term], set[Summand]]:
    """The terms that come with their transposes, as H + Hᵀ or H − Hᵀ for one H."""
    g = p.graph
    waiting: dict[tuple[Fraction, Scalars, Chain], Summand] = {}
    halves: dict[int, list[Term]] = {1: [], -1: []}
    paired: set[Summand] = set()
    for part in parts:
        chain = chain_of(part.core)
        other = waiting.pop((abs(part.weight), part.scalars, mirrored(chain)), None)
        if other is None or is_broadcast(chain):
            waiting[abs(part.weight), part.scalars, chain] = part
            continue
        paired.update((part, other))
        half = part if isinstance(other.core, al.Transpose) else other
        sign = 1 if part.weight == other.weight else -1
        halves[sign].append(Term(half.weight, p.scalar(half.scalars), p.array(half.core)))
    terms = []
    for sign, found in halves.items():
        if found:
            weight, scalar, H = found[0] if len(found) == 1 else Term(ONE, None, g.sum(found))
            if sign > 0:
                both = g.kernel("_sym", H, 1, shape=H.shape)
                both.symmetric = True
            else:
                both = g.entrywise(SUBTRACT, H, g.transposed(H))
            terms.append(Term(weight, scalar, both))
    return terms, paired


def multiply(p: Builder, node: Node) -> Value:
    if (multiple := as_multiple(node)).core is not node:
        return p.combination([multiple], p.broadcastable)
    return p.graph.powers((p.broadcastable(factor), k) for factor, k in p.survey.operands(node))


def from_parts(p: Builder, node: Node, part: Callable[[Node], Value]) -> Value | None:
    """Some of a node's entries from the same ones of its operands, if it is known to work entry by entry."""
    if isinstance(node, al.Add):
        return p.combination(summands(node), part)
    if isinstance(node, al.Mul):
        return p.graph.powers((part(arg), k) for arg, k in al.powers_of(node))
    return p.function(node.function, *map(part, node.args)) if isinstance(node, al.Apply) else None
