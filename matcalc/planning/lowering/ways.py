"""The cheapest way to read a part of a product: its trace, its diagonal, or its entries on a pattern."""

from collections.abc import Callable, Iterator
from functools import partial

from ... import algebra as al
from ...algebra import Node
from ..builder import Builder
from ..costs import IMPOSSIBLE, Way
from ..factors import Chain, axes_of, chain_of, mirrored, summands
from ..graph import Term
from ..steps import Value
from . import matrix_free

Ways = Callable[[Builder, Chain], Iterator[Way]]


def cheapest(p: Builder, chain: Chain, ways: Ways, node: Node) -> Value:
    """Read a product in the cheapest of these ways, or term by term of a sum in it."""
    p.chains.forget()
    way = _best(p, p.chains.shortened(chain), ways, node)
    if way.cost == IMPOSSIBLE:
        raise p.refusal(node)
    return way.take()


def _best(p: Builder, chain: Chain, ways: Ways, node: Node, expansions: int = 2) -> Way:
    best = min(ways(p, chain), key=lambda way: way.cost, default=Way(IMPOSSIBLE, partial(p.array, node)))
    p.trial.contested.update(*(factor.rows.names for factor in chain if len(chain) > 2))
    nodes = [factor.node for factor in chain]
    at = next((i for i, x in enumerate(nodes) if matrix_free.kind_of(p, x) == "sum" and nodes.count(x) == 1), None)
    if at is None or (best.cost < IMPOSSIBLE and expansions <= 0):
        return best
    terms, flipped = summands(nodes[at]), chain[at].flipped
    inserts = [
        () if isinstance(t.core, al.Eye) and len(chain) > 1 else mirrored(chain_of(t.core), flipped) for t in terms
    ]
    chains = [chain[:at] + insert + chain[at + 1 :] for insert in inserts]
    if best.cost < IMPOSSIBLE and (len(chains) > 4 or max(map(len, chains)) > 6):
        return best
    parts = [_best(p, c, ways, node, expansions - 1) for c in chains]

    def take() -> Value:
        return p.graph.sum(Term(t.weight, p.scalar(t.scalars), part.take()) for t, part in zip(terms, parts))

    return min(best, Way(sum(part.cost for part in parts), take), key=lambda way: way.cost)


def splits(chain: Chain) -> Iterator[tuple[Chain, Chain]]:
    return ((chain[:cut], chain[cut:]) for cut in range(1, len(chain)))


def split_cost(p: Builder, left: Chain, right: Chain) -> float:
    second = 0.0 if right == mirrored(left) or right == left else p.chains.cost(right)
    return p.chains.cost(left) + second + p.trial.sweep(*axes_of(left)) + p.trial.sweep(*axes_of(right))
