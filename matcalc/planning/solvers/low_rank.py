"""A diagonal matrix plus one of low rank: Woodbury's identity, the determinant lemma, and pushing through."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple

from ... import algebra as al
from ...algebra import Node, Size
from .. import factors
from ..builder import Builder
from ..costs import Way
from ..factors import Chain, Factor, Summand, all_summands, chain_of, is_diagonal, is_sparse
from ..graph import HALF, ONE, Term
from ..steps import DIVIDE, MULTIPLY, Elementary, Value
from .factorizations import Cholesky, Solver

# A term, and the U and V of its core U Vᵀ.
_Product = tuple[Summand, Chain, Chain]


class LowRankUpdate(Solver):
    """A diagonal matrix plus products with k columns in all. The kernel forms the sum if that is cheaper or safer."""

    has_exact_inverse = False
    solve_rate: int  # the flops for each unit of rank and each entry of a right-hand side

    def __init__(self, p: Builder, node: Node, diagonal: list[Summand], thin: Iterable[Chain]) -> None:
        super().__init__(p, node)
        self.diagonal = diagonal
        self.k = sum((chain[-1].columns for chain in thin), Size.of(0))

    def side_by_side(self, parts: Sequence[Value]) -> Value:
        parts = [self.g.as_column(part) if part.rank == 1 else part for part in parts]
        return parts[0] if len(parts) == 1 else self.g.kernel("_concat", tuple(parts), -1, 2, shape=(self.n, self.k))

    def record(self, *thin: Value) -> Value:
        d = self.g.spread(self.p.combination(self.diagonal, self.p.broadcastable_diagonal), 1)
        return self.g.kernel(self.prefix, d, *thin, self.subject)

    def solving(self, k: Size) -> float:
        return min(super().solving(k), self.solve_rate / 2 * self.p.trial.product(self.n, self.k, k))

    def inverse_diagonal(self) -> Value | None:
        return self.g.kernel(f"{self.prefix}_inverse_diagonal", self.factor, shape=(self.n,))


class GeneralUpdate(LowRankUpdate):
    """A diagonal matrix plus U Vᵀ, which is not known to be positive semidefinite."""

    prefix, letter = "_low_rank", "low_rank"
    solve_rate = 12

    def __init__(self, p: Builder, node: Node, diagonal: list[Summand], products: list[_Product]) -> None:
        super().__init__(p, node, diagonal, (U for _, U, _ in products))
        self.products = products

    def factorize(self) -> Value:
        p, g = self.p, self.g
        scales = [p.scale(term) for term, _, _ in self.products]
        lefts = [g.multiply(scale, p.chains.array(U)) for scale, (_, U, _) in zip(scales, self.products)]
        return self.record(self.side_by_side(lefts), self.side_by_side([p.chains.array(V) for *_, V in self.products]))

    def adjugate(self) -> Value:
        return self.g.kernel("_low_rank_adjugate", self.factor, shape=self.node.shape)

    def guards(self) -> list[Value]:
        return [self.g.kernel("_require_low_rank", self.factor)]


def general_update(p: Builder, node: Node) -> GeneralUpdate | None:
    n, terms, products = node.shape[0], all_summands(node), []
    diagonal = [term for term in terms if is_diagonal(term.core)]
    for term in terms:
        if term not in diagonal:
            chain = chain_of(term.core)
            cuts = [cut for cut in range(1, len(chain)) if chain[cut].rows != n]
            if not cuts or any(is_sparse(factor.node) for factor in chain):
                return None
            cut = min(cuts, key=lambda cut: p.trial(chain[cut].rows))
            products.append((term, chain[:cut], factors.mirrored(chain[cut:])))
    if not (diagonal and products):
        return None
    solver = GeneralUpdate(p, node, diagonal, products)
    p.trial.contested.update(n.names, solver.k.names)
    is_thin = all(p.trial(U[-1].columns) <= p.trial(n) for _, U, _ in products)
    return solver if is_thin and p.trial(n) >= 96 else None


class _Square(NamedTuple):
    """A term whose core is `half · weights · halfᵀ`."""

    term: Summand
    half: Chain
    weights: Node | None
    centre: Node | None  # the matrix whose root ends `half`, if one does


class SymmetricUpdate(LowRankUpdate, Cholesky):
    """A diagonal matrix plus U Uᵀ."""

    prefix, letter = "_woodbury", "woodbury"
    solve_rate = 4

    def __init__(self, p: Builder, node: Node, diagonal: list[Summand], squares: list[_Square]) -> None:
        super().__init__(p, node, diagonal, (square.half for square in squares))
        self.squares = squares

    def factorize(self) -> Value:
        p, g, parts = self.p, self.g, []
        for term, half, weights, _ in self.squares:
            U = p.chains.array(half)
            U = g.as_column(U) if U.rank == 1 else U
            if weights:
                U = g.entrywise(MULTIPLY, U, g.as_row(g.power(p.diagonal(weights), HALF)))
            scale = p.scale(term)
            parts.append(U if scale.number == 1 else g.entrywise(MULTIPLY, g.power(scale, HALF), U))
        return self.record(self.side_by_side(parts))

    def absorbing(self, rest: Chain) -> Way | None:
        """(D + U Uᵀ)⁻¹ U needs no product with Uᵀ."""
        p, (term, half, weights, centre), n, k = self.p, self.squares[0], self.n, self.k
        start, after, columns = rest[: len(half)], rest[len(half) :], rest[-1].columns
        if centre and start == (*half[:-1], Factor(centre)):
            start, after = half, (half[-1].T, *after)
        is_whole = start == half and len(self.squares) == 1 and not weights
        is_thin = p.trial(k) <= p.trial(n) and not (half[-1].columns.unit or columns.unit)
        if not (is_whole and is_thin and all(x.has("positive") for x, _ in term.scalars)):
            return None
        cost = p.chains.cost(after) + p.trial.product(n, k, columns) if after else self.solving(k) / 2
        return Way(cost, partial(self._pushed, term, after, columns))

    def _pushed(self, term: Summand, after: Chain, columns: Size) -> Value:
        p, g = self.p, self.g
        operands = [p.chains.array(after)] if after else []
        X = g.kernel("_woodbury_push", self.factor, *operands, shape=(self.n, columns))
        scale = p.scale(term)
        return X if scale.number == 1 else g.sum([Term(ONE, g.entrywise(DIVIDE, 1, g.power(scale, HALF)), X)])

    def det(self) -> Value:
        return self.g.entrywise(Elementary.exp, self.logdet()) if self.node.has("spd") else super().det()


def symmetric_update(p: Builder, node: Node, root_of: Callable[[Node], Factor | None]) -> SymmetricUpdate | None:
    terms = all_summands(node.args[0] if isinstance(node, al.Promise) else node)
    diagonal, squares = [term for term in terms if is_diagonal(term.core)], []
    for term in terms:
        if term in diagonal:
            continue
        chain = chain_of(term.core)
        half, centre = chain[: len(chain) // 2], chain[len(chain) // 2 : (len(chain) + 1) // 2]
        if not (half and factors.is_palindrome(chain)):
            return None
        weights, rooted = centre[0].node if centre else None, None
        if weights and not is_diagonal(weights) and (root := root_of(weights)):
            half, weights, rooted = (*half, root.T), None, weights
        is_square = weights is None or weights.has("diagonal", "psd")
        is_positive = term.weight > 0 and all(x.has("nonnegative") or k % 2 == 0 for x, k in term.scalars)
        if (
            not (is_square and is_positive)
            or factors.axes_of(half) == node.axes
            or any(is_sparse(f.node) for f in half)
        ):
            return None
        squares.append(_Square(term, half, weights, rooted))
    return SymmetricUpdate(p, node, diagonal, squares) if diagonal and squares else None
