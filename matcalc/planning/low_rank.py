"""A diagonal matrix plus products of low rank, where the sum is not known to be positive semidefinite."""

from typing import TYPE_CHECKING

from ..algebra import Node
from .factors import Chain, Summand, all_summands, chain_of, is_diagonal, is_sparse, mirrored
from .steps import Value
from .updates import Update

if TYPE_CHECKING:
    from .planner import Planner

# A term, and the U and V of its core U Vᵀ.
_Product = tuple[Summand, Chain, Chain]


class LowRank(Update):
    """A diagonal matrix plus U Vᵀ."""

    prefix, letter = "_low_rank", "low_rank"
    solve_rate = 12

    def __init__(self, p: "Planner", node: Node, diagonal: list[Summand], products: list[_Product]) -> None:
        super().__init__(p, node, diagonal, (U for _, U, _ in products))
        self.products = products

    def factorize(self) -> Value:
        p, g = self.p, self.g
        scales = [g.times(term.weight, p.scalar(term.scalars)) for term, _, _ in self.products]
        lefts = [g.multiply(scale, p.chains.array(U)) for scale, (_, U, _) in zip(scales, self.products)]
        return self.record(self.side_by_side(lefts), self.side_by_side([p.chains.array(V) for *_, V in self.products]))

    def adjugate(self) -> Value:
        return self.g.kernel("_low_rank_adjugate", self.factor, shape=self.node.shape)

    def guards(self) -> list[Value]:
        return [self.g.kernel("_require_low_rank", self.factor)]


def general_update(p: "Planner", node: Node) -> LowRank | None:
    n, terms, products = node.shape[0], all_summands(node), []
    diagonal = [term for term in terms if is_diagonal(term.core)]
    for term in terms:
        if term not in diagonal:
            chain = chain_of(term.core)
            cuts = [cut for cut in range(1, len(chain)) if chain[cut].rows != n]
            if not cuts or any(is_sparse(factor.node) for factor in chain):
                return None
            cut = min(cuts, key=lambda cut: p.trial(chain[cut].rows))
            products.append((term, chain[:cut], mirrored(chain[cut:])))
    if not (diagonal and products):
        return None
    solver = LowRank(p, node, diagonal, products)
    p.trial.contested.update(n.names, solver.k.names)
    is_thin = all(p.trial(U[-1].columns) <= p.trial(n) for _, U, _ in products)
    return solver if is_thin and p.trial(n) >= 96 else None
