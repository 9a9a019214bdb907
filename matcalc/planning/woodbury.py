"""A diagonal matrix plus one of low rank: Woodbury's identity, the determinant lemma, and pushing through."""

from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from ..algebra import Node, Size
from . import operators
from .costs import Way
from .entrywise import HALF, power
from .factors import Chain, Factor, Summand, all_summands, axes_of, chain_of, is_diagonal, is_palindrome, is_sparse
from .graph import ONE, Term
from .solvers import Cholesky
from .steps import DIVIDE, MULTIPLY, Elementary, Value
from .updates import Update

if TYPE_CHECKING:
    from .planner import Planner


class _Square(NamedTuple):
    """A term whose core is `half · weights · halfᵀ`."""

    term: Summand
    half: Chain
    weights: Node | None
    centre: Node | None  # the matrix whose root ends `half`, if one does


class Woodbury(Update, Cholesky):
    """A diagonal matrix plus U Uᵀ."""

    prefix, letter = "_woodbury", "woodbury"
    solve_rate = 4

    def __init__(self, p: "Planner", node: Node, diagonal: list[Summand], squares: list[_Square]) -> None:
        super().__init__(p, node, diagonal, (square.half for square in squares))
        self.squares = squares

    def factorize(self) -> Value:
        p, g, parts = self.p, self.g, []
        for term, half, weights, _ in self.squares:
            U = p.chains.array(half)
            U = g.as_column(U) if U.rank == 1 else U
            if weights:
                U = g.entrywise(MULTIPLY, U, g.as_row(power(g, p.diagonal(weights), HALF)))
            scale = g.times(term.weight, p.scalar(term.scalars))
            parts.append(U if scale.number == 1 else g.entrywise(MULTIPLY, power(g, scale, HALF), U))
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
        scale = g.times(term.weight, p.scalar(term.scalars))
        return X if scale.number == 1 else g.sum([Term(ONE, g.entrywise(DIVIDE, 1, power(g, scale, HALF)), X)])

    def det(self) -> Value:
        return self.g.entrywise(Elementary.exp, self.logdet()) if self.node.has("spd") else super().det()


def low_rank_update(p: "Planner", node: Node) -> Woodbury | None:
    terms = all_summands(node.args[0] if node.op == "promise" else node)
    diagonal, squares = [term for term in terms if is_diagonal(term.core)], []
    for term in terms:
        if term in diagonal:
            continue
        chain = chain_of(term.core)
        half, centre = chain[: len(chain) // 2], chain[len(chain) // 2 : (len(chain) + 1) // 2]
        if not (half and is_palindrome(chain)):
            return None
        weights, rooted = centre[0].node if centre else None, None
        if weights and not is_diagonal(weights) and (root := operators.root(p, weights)):
            half, weights, rooted = (*half, root.T), None, weights
        is_square = weights is None or weights.has("diagonal", "psd")
        is_positive = term.weight > 0 and all(x.has("nonnegative") or k % 2 == 0 for x, k in term.scalars)
        if not (is_square and is_positive) or axes_of(half) == node.axes or any(is_sparse(f.node) for f in half):
            return None
        squares.append(_Square(term, half, weights, rooted))
    return Woodbury(p, node, diagonal, squares) if diagonal and squares else None
