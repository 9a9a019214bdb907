"""One factorization for each matrix, chosen by its structure. It serves solves, determinants and checks."""

from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from ..algebra import UNIT, Node, Size
from . import operators, sparse
from .costs import flops
from .entrywise import HALF, combination, function, power
from .factors import (
    Chain,
    Factor,
    Summand,
    axes_of,
    chain_of,
    is_builtin,
    is_diagonal,
    is_palindrome,
    is_sparse,
    peeled,
    private,
    summands,
)
from .naming import name_of
from .values import CUSTOMARY, Term, Value

if TYPE_CHECKING:
    from .planner import Planner

# A triangular solve runs slower than a product of as many flops.
_SUBSTITUTION = 1.3


class Solver:
    """A general matrix, by LU. The other structures override what they do better."""

    is_sparse = False
    has_exact_inverse = False  # whether a product with the inverse is as accurate as a solve, from either side
    prefix, letter = "_lu", "lu"
    solve_flops, inverse_flops = 2, Fraction(4, 3)

    def __init__(self, p: "Planner", node: Node) -> None:
        self.p, self.g, self.node, self.n = p, p.graph, node, node.shape[0]

    @property
    def subject(self) -> str:
        return self.p.subject(self.node)

    def factorize(self) -> Value:
        return self.g.kernel("_lu", self.p.array(self.node), self.subject, flops=self.cubic("2/3"))

    @cached_property
    def factor(self) -> Value:
        name = name_of(self.node, self.p.names)
        return self.factorize().called(f"{self.letter}_{name}" if name else self.letter, CUSTOMARY)

    def cubic(self, share: Fraction | str) -> tuple:
        return flops(share, self.n, self.n, self.n)

    def solving(self, k: Size) -> float:
        return _SUBSTITUTION * self.p.trial.product(self.n, self.n, k, self.solve_flops / 2)

    def inverting(self) -> float:
        return _SUBSTITUTION * self.p.trial.product(self.n, self.n, self.n, float(self.inverse_flops / 2))

    def solve(self, B: Value, transposed: bool, right: bool) -> Value:
        name = f"{self.prefix}_solve" + "_vector" * (B.rank == 1)
        cost = flops(self.solve_flops, self.n, *B.shape)
        return self.g.kernel(name, self.factor, B, transposed=transposed, right=right, shape=B.shape, flops=cost)

    def inverse(self) -> Value:
        cost = self.cubic(self.inverse_flops)
        return self.g.kernel(f"{self.prefix}_inverse", self.factor, shape=self.node.shape, flops=cost)

    def inverse_diagonal(self) -> Value | None:
        """The inverse's diagonal, if that is cheaper than the inverse."""
        return None

    def logdet(self) -> Value:
        return self.g.kernel(f"{self.prefix}_logdet", self.factor)

    def slogdet(self) -> tuple[Value, Value]:
        return self._signed(self.g.kernel(f"{self.prefix}_slogdet", self.factor))

    def _signed(self, both: Value) -> tuple[Value, Value]:
        sign, magnitude = self.g.items(both, (), ())
        return sign.called("sign"), magnitude.called("logdet")

    def det(self) -> Value:
        return self.g.kernel(f"{self.prefix}_det", self.factor)

    def adjugate(self) -> Value:
        record = self.factor if type(self) is Solver else Solver(self.p, self.node).factor
        return self.g.kernel("_adjugate", record, shape=self.node.shape, flops=self.cubic("4/3"))

    def _scaled_inverse(self) -> Value:
        """The adjugate of a regular matrix. The product rule on det(A) A⁻¹ would cancel near a singular one."""
        if self.p.trial.differentiated:
            return Solver.adjugate(self)
        return self.g.entrywise("*", self.det(), self.inverse())

    def guards(self) -> list[Value]:
        """Steps that refuse a singular matrix."""
        return [self.g.kernel("_require_regular", self.factor)]


class Cholesky(Solver):
    has_exact_inverse = True
    prefix, letter = "_cho", "L"
    inverse_flops = Fraction(2, 3)

    def factorize(self) -> Value:
        return cholesky(self.p, self.node)

    def solve(self, B: Value, transposed: bool, right: bool) -> Value:
        return super().solve(B, False, right)

    def slogdet(self) -> tuple[Value, Value]:
        # A matrix that is only semidefinite may be singular, and still has a determinant.
        return (self.g.lift(1), self.logdet()) if self.node.has("spd") else Solver(self.p, self.node).slogdet()

    def det(self) -> Value:
        if not self.node.has("spd"):
            return Solver(self.p, self.node).det()
        pivots = self.g.kernel("_diagonal", self.factor, shape=(self.n,))
        return self.g.entrywise("**", self.g.kernel("_diagonal_det", pivots), 2)

    def adjugate(self) -> Value:
        return self._scaled_inverse() if self.node.has("spd") else super().adjugate()

    def guards(self) -> list[Value]:
        return [self.factor]


def cholesky(p: "Planner", node: Node) -> Value:
    cost = flops("1/3", *node.shape, node.shape[0])
    return p.graph.kernel("_cholesky", p.array(node), p.subject(node), shape=node.shape, flops=cost)


class _Square(NamedTuple):
    """A term whose core is `half · weights · halfᵀ`."""

    term: Summand
    half: Chain
    weights: Node | None


class Woodbury(Cholesky):
    """A diagonal matrix plus U Uᵀ. The kernel forms the sum itself where that is cheaper or safer."""

    has_exact_inverse = False
    prefix, letter = "_woodbury", "woodbury"

    def __init__(self, p: "Planner", node: Node, diagonal: list[Summand], squares: list[_Square]) -> None:
        super().__init__(p, node)
        self.diagonal, self.squares = diagonal, squares
        self.k = sum((square.half[-1].columns for square in squares), Size.of(0))

    def factorize(self) -> Value:
        p, g, parts = self.p, self.g, []
        for term, half, weights in self.squares:
            U = p.chains.array(half)
            U = g.as_column(U) if U.rank == 1 else U
            if weights:
                U = g.entrywise("*", U, g.as_row(power(g, p.diagonal(weights), HALF)))
            scale = g.times(term.weight, p.scalar(term.scalars))
            parts.append(U if scale.number == 1 else g.entrywise("*", power(g, scale, HALF), U))
        U = parts[0] if len(parts) == 1 else g.kernel("_concat", tuple(parts), -1, 2, shape=(self.n, self.k))
        d = g.spread(combination(p, self.diagonal, p.loose_diagonal), 1)
        rank = self.n.minimum(self.k)
        return g.kernel("_woodbury", d, U, self.subject, flops=flops(2, self.n, self.k, rank))

    def solving(self, k: Size) -> float:
        return min(super().solving(k), 2 * self.p.trial.product(self.n, self.k, k))

    def solve(self, B: Value, transposed: bool, right: bool) -> Value:
        value = super().solve(B, False, right)
        value.flops = flops(4, self.n.minimum(self.k), *B.shape)
        return value

    def inverse(self) -> Value:
        value = super().inverse()
        value.flops = flops(1, self.n, self.n, self.n.minimum(self.k))
        return value

    def inverse_diagonal(self) -> Value | None:
        return self.g.kernel("_woodbury_inverse_diagonal", self.factor, shape=(self.n,))

    def det(self) -> Value:
        return self.g.entrywise("exp", self.logdet()) if self.node.has("spd") else super().det()


class Diagonal(Solver):
    @property
    def pivots(self) -> Value:
        return self.p.diagonal(self.node)

    def inverse_diagonal(self) -> Value:
        return self.g.entrywise("/", 1, self.pivots if self.node.has("spd") else self.guards()[0])

    def logdet(self) -> Value:
        return self.g.kernel("_diagonal_logdet", self.pivots, self.subject)

    def slogdet(self) -> tuple[Value, Value]:
        return self._signed(self.g.kernel("_diagonal_slogdet", self.pivots))

    def det(self) -> Value:
        return self.g.kernel("_diagonal_det", self.pivots)

    def guards(self) -> list[Value]:
        return [self.g.kernel("_require_pivots", self.pivots, self.subject, shape=(self.n,))]


class Triangular(Diagonal):
    solve_flops, inverse_flops = 1, Fraction(1, 3)

    @property
    def subject(self) -> str:
        return self.p.subject(self.node.args[0] if self.node.op == "cholesky" else self.node)

    @property
    def pivots(self) -> Value:
        return self.g.kernel("_diagonal", self.p.array(self.node), shape=(self.n,))

    def solve(self, B: Value, transposed: bool, right: bool) -> Value:
        T, lower = self.g.transposed(self.p.array(self.node), transposed), self.node.has("lower") != transposed
        name, cost = "_tri_solve" + "_vector" * (B.rank == 1), flops(1, self.n, *B.shape)
        return self.g.kernel(
            name, T, B, lower=self.g.lift(lower), name=self.subject, right=right, shape=B.shape, flops=cost
        )

    def inverse(self) -> Value:
        T, lower = self.p.array(self.node), self.g.lift(self.node.has("lower"))
        return self.g.kernel("_tri_inverse", T, lower=lower, name=self.subject, shape=T.shape, flops=self.cubic("1/3"))

    def inverse_diagonal(self) -> Value:
        return self.g.entrywise("/", 1, Diagonal.guards(self)[0])

    def guards(self) -> list[Value]:
        if is_builtin(self.node, "cholesky"):
            return [self.p.array(self.node)]
        return [self.g.kernel("_require_diagonal", self.p.array(self.node), self.subject, shape=self.node.shape)]


class SuperLU(Solver):
    is_sparse = True
    prefix, solve_flops = "_sparse", 0

    def factorize(self) -> Value:
        return self.g.kernel("_sparse_lu", self.p.sparse(self.node), self.subject)

    def solving(self, k: Size) -> float:
        return 100 * self.p.trial.sweep(self.n, k)

    def inverse(self) -> Value:
        self.p.require_room(private("inv", [self.node], None, self.node.shape))
        return self.solve(self.g.kernel("_eye", self.n, self.p.like, shape=self.node.shape), False, False)

    def inverse_diagonal(self) -> Value:
        return self.g.kernel("_sample_inverse", sparse.identity(self.p, self.n), self.factor, shape=(self.n,))

    def det(self) -> Value:
        sign, magnitude = self.slogdet()
        return self.g.entrywise("*", sign, self.g.entrywise("exp", magnitude))

    def adjugate(self) -> Value:
        return self._scaled_inverse()

    def guards(self) -> list[Value]:
        return [self.factor]


class Multiple(Solver):
    """A scalar times a matrix, or times its transpose, by that matrix's factorization."""

    def __init__(self, p: "Planner", node: Node, term: Summand, core: Factor) -> None:
        super().__init__(p, node)
        if node in p.subjects:
            p.subjects.setdefault(core.node, p.subjects[node])
        self.term, self.inner, self.flipped = term, p.solver(core.node), core.flipped
        self.is_sparse = self.inner.is_sparse

    @property
    def scale(self) -> Value:
        return self.g.times(self.term.weight, self.p.scalar(self.term.scalars))

    def divided(self, X: Value) -> Value:
        scalar = self.p.scalar(tuple((node, -k) for node, k in self.term.scalars))
        return self.g.sum([Term(1 / self.term.weight, scalar, X)])

    def solving(self, k: Size) -> float:
        return self.inner.solving(k)

    def solve(self, B: Value, transposed: bool, right: bool) -> Value:
        return self.divided(self.inner.solve(B, transposed != self.flipped, right))

    def inverse(self) -> Value:
        return self.divided(self.g.transposed(self.inner.inverse(), self.flipped))

    def inverse_diagonal(self) -> Value | None:
        diagonal = self.inner.inverse_diagonal()
        return diagonal and self.divided(diagonal)

    def slogdet(self) -> tuple[Value, Value]:
        g, (sign, magnitude) = self.g, self.inner.slogdet()
        c, n = self.scale, g.size(self.n)
        if c.number is None or c.number < 0:
            sign = g.multiply(sign, g.entrywise("**", -1 if c.number else function(self.p, "sign", c), n))
        if c.number in (1, -1):
            return sign, magnitude
        size = g.lift(abs(c.number)) if c.number else g.entrywise("abs", c)
        return sign, g.entrywise("+", magnitude, function(self.p, "xlogy", n, size))

    def logdet(self) -> Value:
        if self.scale.number == 1:
            return self.inner.logdet()
        sign, magnitude = self.slogdet()
        return self.g.kernel("_signed_logdet", sign, magnitude, self.subject)

    def det(self) -> Value:
        # The power of the scalar can overflow where the determinant does not.
        return self.inner.det() if self.scale.number == 1 else self._whole().det()

    def adjugate(self) -> Value:
        if self.scale.number == 1:
            return self.g.transposed(self.inner.adjugate(), self.flipped)
        return self._whole().adjugate()

    def _whole(self) -> Solver:
        return (SuperLU if self.is_sparse else Solver)(self.p, self.node)

    def guards(self) -> list[Value]:
        own = [self.g.kernel("_require_pivots", self.scale, self.subject)] * bool(self.term.scalars)
        return own + self.inner.guards()


class Kronecker(Solver):
    """A ⊗ B of square matrices, piece by piece."""

    def __init__(self, p: "Planner", node: Node) -> None:
        super().__init__(p, node)
        self.pieces = [p.solver(arg) for arg in node.args]
        self.repeats = [arg.shape[0] for arg in reversed(node.args)]
        self.is_sparse = any(piece.is_sparse for piece in self.pieces)

    @property
    def _inverse(self) -> Node:
        inverses = [private("inv", [arg], None, arg.shape, arg.props & _KEPT_BY_INVERSES) for arg in self.node.args]
        return private("kron", inverses, None, self.node.shape)

    def solving(self, k: Size) -> float:
        return sum(piece.solving(k * repeat) for piece, repeat in zip(self.pieces, self.repeats))

    def solve(self, B: Value, transposed: bool, right: bool) -> Value:
        operand, inverse = self.p.given(B, (*B.shape, UNIT)[:2]), (Factor(self._inverse, transposed),)
        return self.p.chains.array(operand + inverse if right else inverse + operand)

    def inverse(self) -> Value:
        return self.p.array(self._inverse)

    def slogdet(self) -> tuple[Value, Value]:
        g = self.g
        signs, magnitudes = zip(*(piece.slogdet() for piece in self.pieces))
        signs = tuple(s if s.number == 1 else g.entrywise("**", s, k) for s, k in zip(signs, self.repeats))
        total = g.entrywise("+", *(g.entrywise("*", k, x) for k, x in zip(self.repeats, magnitudes)))
        return self.p.product_of(signs), total

    def logdet(self) -> Value:
        sign, magnitude = self.slogdet()
        return magnitude if sign.number == 1 else self.g.kernel("_signed_logdet", sign, magnitude, self.subject)

    def det(self) -> Value:
        sign, magnitude = self.slogdet()
        return self.g.multiply(sign, self.g.entrywise("exp", magnitude))

    def guards(self) -> list[Value]:
        return [guard for piece in self.pieces for guard in piece.guards()]


_KEPT_BY_INVERSES = frozenset({"symmetric", "spd", "psd", "lower", "upper", "diagonal"})


def solver_for(p: "Planner", node: Node) -> Solver:
    if is_diagonal(node):
        return Diagonal(p, node)
    term = peeled(node)
    chain = chain_of(term.core)
    if len(chain) == 1 and chain[0].node is not node and (chain[0].node.has("psd") or not node.has("psd")):
        return Multiple(p, node, term, chain[0])
    if node.op == "kron" and all(arg.is_square for arg in node.args):
        return Kronecker(p, node)
    if is_sparse(node):
        return SuperLU(p, node)
    if node.has("lower") or node.has("upper"):
        return Triangular(p, node)
    if not node.has("psd"):
        return Solver(p, node)
    return (node not in p.survey.cholesky and _low_rank_update(p, node)) or Cholesky(p, node)


def _low_rank_update(p: "Planner", node: Node) -> Woodbury | None:
    terms = summands(node.args[0] if node.op == "promise" else node)
    diagonal, squares = [term for term in terms if is_diagonal(term.core)], []
    for term in terms:
        if term in diagonal:
            continue
        chain = chain_of(term.core)
        half, centre = chain[: len(chain) // 2], chain[len(chain) // 2 : (len(chain) + 1) // 2]
        if not (half and is_palindrome(chain)):
            return None
        weights = centre[0].node if centre else None
        if weights and not is_diagonal(weights) and (root := operators.root(p, weights)):
            half, weights = (*half, root.T), None
        is_square = weights is None or weights.has("diagonal", "psd")
        is_positive = term.weight > 0 and all(x.has("nonnegative") or k % 2 == 0 for x, k in term.scalars)
        if not (is_square and is_positive) or axes_of(half) == node.axes or any(is_sparse(f.node) for f in half):
            return None
        squares.append(_Square(term, half, weights))
    return Woodbury(p, node, diagonal, squares) if diagonal and squares else None
