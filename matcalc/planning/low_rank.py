"""A diagonal matrix plus products of low rank, where the sum is not known to be positive semidefinite."""

from typing import TYPE_CHECKING

from ..algebra import Node, Size
from .costs import flops
from .entrywise import combination
from .factors import Chain, Summand, chain_of, is_diagonal, is_sparse, mirrored, summands
from .solvers import Solver
from .values import Value

if TYPE_CHECKING:
    from .planner import Planner

# A term, and the U and V of its core U Vᵀ.
_Product = tuple[Summand, Chain, Chain]


class LowRank(Solver):
    """The kernel forms the sum itself where that is cheaper or safer."""

    prefix, letter = "_low_rank", "low_rank"

    def __init__(self, p: "Planner", node: Node, diagonal: list[Summand], products: list[_Product]) -> None:
        super().__init__(p, node)
        self.diagonal, self.products = diagonal, products
        self.k = sum((U[-1].columns for _, U, _ in products), Size.of(0))
        self.rank = self.n.minimum(self.k) if self.k.names else self.k

    def factorize(self) -> Value:
        p, g = self.p, self.g

        def side_by_side(parts: list[Value]) -> Value:
            parts = [g.as_column(part) if part.rank == 1 else part for part in parts]
            return parts[0] if len(parts) == 1 else g.kernel("_concat", tuple(parts), -1, 2, shape=(self.n, self.k))

        scales = [g.times(term.weight, p.scalar(term.scalars)) for term, _, _ in self.products]
        U = side_by_side([g.multiply(scale, p.chains.array(U)) for scale, (_, U, _) in zip(scales, self.products)])
        V = side_by_side([p.chains.array(V) for _, _, V in self.products])
        d = g.spread(combination(p, self.diagonal, p.loose_diagonal), 1)
        return g.kernel("_low_rank", d, U, V, self.subject, flops=flops(10, self.n, self.k, self.rank))

    def solving(self, k: Size) -> float:
        return min(super().solving(k), 6 * self.p.trial.product(self.n, self.k, k))

    def solve(self, B: Value, transposed: bool, right: bool) -> Value:
        value = super().solve(B, transposed, right)
        value.flops = flops(12, self.rank, *B.shape)
        return value

    def inverse(self) -> Value:
        return self._square("_low_rank_inverse")

    def adjugate(self) -> Value:
        return self._square("_low_rank_adjugate")

    def _square(self, kernel: str) -> Value:
        return self.g.kernel(kernel, self.factor, shape=self.node.shape, flops=flops(2, self.n, self.n, self.rank))

    def inverse_diagonal(self) -> Value | None:
        return self.g.kernel("_low_rank_inverse_diagonal", self.factor, shape=(self.n,))

    def guards(self) -> list[Value]:
        return [self.g.kernel("_require_low_rank", self.factor)]


def general_update(p: "Planner", node: Node) -> LowRank | None:
    n, terms, products = node.shape[0], summands(node), []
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
