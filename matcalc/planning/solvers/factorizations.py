"""A solver for each structure that a matrix may have."""

from fractions import Fraction
from functools import cached_property

from ... import algebra as al
from ...algebra import UNIT, Node, Size
from ..builder import Builder
from ..costs import Way
from ..factors import Chain, CholeskyFactor, Factor, Summand, is_builtin, with_structure
from ..naming import name_of
from ..steps import ADD, CUSTOMARY, DIVIDE, MULTIPLY, POWER, Elementary, Value

# A triangular solve runs slower than a product of as many flops.
_SUBSTITUTION = 1.3


class Solver:
    """A general matrix, by LU. The other structures override what they do better."""

    is_sparse = False
    has_exact_inverse = False  # whether a product with the inverse is as accurate as a solve, from either side
    prefix, letter = "_lu", "lu"
    solve_flops, inverse_flops = 2, Fraction(4, 3)

    def __init__(self, p: Builder, node: Node) -> None:
        self.p, self.g, self.node, self.n = p, p.graph, node, node.shape[0]

    @property
    def subject(self) -> str:
        return self.p.subject(self.node)

    def factorize(self) -> Value:
        return self.g.kernel("_lu", self.p.array(self.node), self.subject)

    @cached_property
    def factor(self) -> Value:
        name = name_of(self.node, self.p.names)
        return self.factorize().called(f"{self.letter}_{name}" if name else self.letter, CUSTOMARY)

    def solving(self, k: Size) -> float:
        return _SUBSTITUTION * self.p.trial.product(self.n, self.n, k, self.solve_flops / 2)

    def inverting(self) -> float:
        return _SUBSTITUTION * self.p.trial.product(self.n, self.n, self.n, float(self.inverse_flops / 2))

    def solve(self, B: Value, transposed: bool, right: bool) -> Value:
        name = f"{self.prefix}_solve" + "_vector" * (B.rank == 1)
        return self.g.kernel(name, self.factor, B, transposed=transposed, right=right, shape=B.shape)

    def absorbing(self, rest: Chain) -> Way | None:
        """A way to the inverse times a product, if that begins with a part of the matrix itself."""
        return None

    def inverse(self) -> Value:
        return self.g.kernel(f"{self.prefix}_inverse", self.factor, shape=self.node.shape)

    def inverse_diagonal(self) -> Value | None:
        """The inverse's diagonal, if that is cheaper than the inverse."""
        return None

    def logdet(self) -> Value:
        return self.g.kernel(f"{self.prefix}_logdet", self.factor)

    def slogdet(self) -> tuple[Value, Value]:
        sign, magnitude = self.g.items(self.g.kernel(f"{self.prefix}_slogdet", self.factor), (), ())
        return sign.called("sign"), magnitude.called("logdet")

    def det(self) -> Value:
        return self.g.kernel(f"{self.prefix}_det", self.factor)

    def adjugate(self) -> Value:
        record = self.factor if type(self) is Solver else Solver(self.p, self.node).factor
        return self.g.kernel("_adjugate", record, shape=self.node.shape)

    def _scaled_inverse(self) -> Value:
        """The adjugate of a regular matrix. The product rule on det(A) A⁻¹ would cancel near a singular one."""
        if self.p.style.differentiated:
            return Solver.adjugate(self)
        return self.g.entrywise(MULTIPLY, self.det(), self.inverse())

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
        return self.g.entrywise(POWER, self.g.kernel("_diagonal_det", pivots), 2)

    def adjugate(self) -> Value:
        return self._scaled_inverse() if self.node.has("spd") else super().adjugate()

    def guards(self) -> list[Value]:
        return [self.factor]


def cholesky(p: Builder, node: Node) -> Value:
    return p.graph.kernel("_cholesky", p.array(node), p.subject(node), shape=node.shape)


class Diagonal(Solver):
    """Needs no factorization. Its pivots stand for the factor."""

    prefix = "_diagonal"

    @cached_property
    def factor(self) -> Value:
        return self.p.diagonal(self.node)

    def inverse_diagonal(self) -> Value:
        return self.g.entrywise(DIVIDE, 1, self.factor if self.node.has("spd") else self.guards()[0])

    def logdet(self) -> Value:
        return self.g.kernel("_diagonal_logdet", self.factor, self.subject)

    def guards(self) -> list[Value]:
        return [self.g.kernel("_require_pivots", self.factor, self.subject, shape=(self.n,))]


class Triangular(Diagonal):
    solve_flops, inverse_flops = 1, Fraction(1, 3)

    @property
    def subject(self) -> str:
        return self.p.subject(self.node.args[0] if isinstance(self.node, CholeskyFactor) else self.node)

    @cached_property
    def factor(self) -> Value:
        return self.g.kernel("_diagonal", self.p.array(self.node), shape=(self.n,))

    def solve(self, B: Value, transposed: bool, right: bool) -> Value:
        T, lower = self.g.transposed(self.p.array(self.node), transposed), self.node.has("lower") != transposed
        name = "_tri_solve" + "_vector" * (B.rank == 1)
        return self.g.kernel(name, T, B, lower=lower, name=self.subject, right=right, shape=B.shape)

    def inverse(self) -> Value:
        T, lower = self.p.array(self.node), self.node.has("lower")
        return self.g.kernel("_tri_inverse", T, lower=lower, name=self.subject, shape=T.shape)

    def inverse_diagonal(self) -> Value:
        return self.g.entrywise(DIVIDE, 1, Diagonal.guards(self)[0])

    def guards(self) -> list[Value]:
        if is_builtin(self.node, "cholesky"):
            return [self.p.array(self.node)]
        return [self.g.kernel("_require_diagonal", self.p.array(self.node), self.subject, shape=self.node.shape)]


class SuperLU(Solver):
    is_sparse = True
    prefix = "_sparse"

    def factorize(self) -> Value:
        return self.g.kernel("_sparse_lu", self.p.sparse(self.node), self.subject)

    def solving(self, k: Size) -> float:
        return 100 * self.p.trial.sweep(self.n, k)

    def inverse(self) -> Value:
        self.p.require_room(al.Inv((self.node,), self.node.shape))
        return self.solve(self.p.identity(self.n), False, False)

    def inverse_diagonal(self) -> Value:
        return self.g.kernel("_sample_inverse", self.p.sparse_identity(self.n), self.factor, shape=(self.n,))

    def det(self) -> Value:
        sign, magnitude = self.slogdet()
        return self.g.entrywise(MULTIPLY, sign, self.g.entrywise(Elementary.exp, magnitude))

    def adjugate(self) -> Value:
        return self._scaled_inverse()

    def guards(self) -> list[Value]:
        return [self.factor]


class Multiple(Solver):
    """A scalar times a matrix, or times its transpose, by that matrix's factorization."""

    def __init__(self, p: Builder, node: Node, term: Summand, inner: Solver, flipped: bool) -> None:
        super().__init__(p, node)
        self.term, self.inner, self.flipped, self.is_sparse = term, inner, flipped, inner.is_sparse

    @property
    def scale(self) -> Value:
        return self.p.scale(self.term)

    def divided(self, X: Value) -> Value:
        return self.p.combination([self.term.with_reciprocal_scale()], lambda _: X)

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
            sign = g.multiply(sign, g.entrywise(POWER, -1 if c.number else self.p.function("sign", c), n))
        if c.number in (1, -1):
            return sign, magnitude
        size = g.lift(abs(c.number)) if c.number else g.entrywise(Elementary.abs, c)
        return sign, g.entrywise(ADD, magnitude, self.p.function("xlogy", n, size))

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
        own = [self.g.kernel("_require_pivots", self.p.filled(self.scale, ()), self.subject)] * bool(self.term.scalars)
        return own + self.inner.guards()


class Kronecker(Solver):
    """A ⊗ B of square matrices, piece by piece."""

    def __init__(self, p: Builder, node: Node, pieces: list[Solver]) -> None:
        super().__init__(p, node)
        self.pieces = pieces
        self.repeats = [arg.shape[0] for arg in reversed(node.args)]
        self.is_sparse = any(piece.is_sparse for piece in self.pieces)

    @property
    def _inverse(self) -> Node:
        inverses = [with_structure(al.Inv((arg,), arg.shape), arg.props & _KEPT_BY_INVERSES) for arg in self.node.args]
        return with_structure(al.Kron(tuple(inverses), self.node.shape))

    def solving(self, k: Size) -> float:
        return sum(piece.solving(k * repeat) for piece, repeat in zip(self.pieces, self.repeats))

    def solve(self, B: Value, transposed: bool, right: bool) -> Value:
        operand, inverse = self.p.as_factor(B, (*B.shape, UNIT)[:2]), (Factor(self._inverse, transposed),)
        return self.p.chains.array(operand + inverse if right else inverse + operand)

    def inverse(self) -> Value:
        return self.p.array(self._inverse)

    def slogdet(self) -> tuple[Value, Value]:
        g = self.g
        signs, magnitudes = zip(*(piece.slogdet() for piece in self.pieces))
        signs = tuple(s if s.number == 1 else g.entrywise(POWER, s, k) for s, k in zip(signs, self.repeats))
        total = g.entrywise(ADD, *(g.entrywise(MULTIPLY, k, x) for k, x in zip(self.repeats, magnitudes)))
        return g.product(signs), total

    def logdet(self) -> Value:
        sign, magnitude = self.slogdet()
        return magnitude if sign.number == 1 else self.g.kernel("_signed_logdet", sign, magnitude, self.subject)

    def det(self) -> Value:
        sign, magnitude = self.slogdet()
        return self.g.multiply(sign, self.g.entrywise(Elementary.exp, magnitude))

    def guards(self) -> list[Value]:
        return [guard for piece in self.pieces for guard in piece.guards()]


_KEPT_BY_INVERSES = frozenset({"symmetric", "spd", "psd", "lower", "upper", "diagonal"})
