"""The solutions of equations that have no closed form."""

from collections.abc import Iterable, Sequence
from fractions import Fraction

from ..node import Differentiator, Node, Notation
from ..rewriting import normalized
from ..sizes import shape_of
from ..structure import mirrors, shared
from ..substitute import substitute
from .arithmetic import add, chain, combine, matmul, neg, sub, transpose
from .constants import select, zeros
from .determinants import inv
from .matrices import kron
from .tensors import einsum, reshape


class Sylvester(Node):
    """For the operands P, Q and C, the X with Σ c Pᵃ X Qᵇ = C."""

    terms: tuple[tuple[Fraction, int, int], ...]  # (c, a, b)

    notation = Notation(letters="ZWY")
    linear_operand = 2
    reason = "the adjoint equation has the transposed coefficients"
    in_words = "solves a matrix equation"

    @staticmethod
    def of(p: Node, q: Node, c: Node, terms: Sequence[tuple[Fraction, int, int]]) -> Node:
        if max(k for k, _, _ in terms) < 0:
            return neg(sylvester(p, q, c, [(-k, a, b) for k, a, b in terms]))
        ordered = tuple(sorted(terms, key=lambda term: (term[2], term[1])))
        return c if c.is_zero else normalized(Sylvester((p, q, c), c.shape, ordered))

    def structure(self) -> Iterable[str]:
        p, q, c = self.args
        balanced = mirrors(p, q) and {(k, b, a) for k, a, b in self.terms} == set(self.terms)
        return shared([c], {"symmetric", "skew"}) if balanced else set()

    def adjoint(self, at: int, g: Node) -> Node:
        return sylvester(transpose(self.args[0]), transpose(self.args[1]), g, self.terms)

    def differential(self, d: Differentiator) -> Node:
        p, q, c = self.args
        moved = [(Fraction(1), d(c))]
        for k, a, b in self.terms:
            left, right = _power(p, a), _power(q, b)
            moved += [(-k, matmul(d(left), self, right)), (-k, matmul(left, self, d(right)))]
        return sylvester(p, q, combine(moved, c.shape), self.terms)

    def written_out(self, args: Sequence[Node]) -> Node:
        p, q, c = args
        operator = combine([(k, kron(_power(p, a), _power(transpose(q), b))) for k, a, b in self.terms])
        return reshape(matmul(inv(operator), reshape(c, shape_of(c.shape[0] * c.shape[1]))), c.shape)


class Recurrence(Node):
    """For the operands A and C, the stack H[k] = A H[k + 1] + C[k]."""

    reverse: bool  # with H[k - 1] instead

    notation = Notation(letters="HS", unwritable="a recurrence over a stack")
    linear_operand = 1
    reason = "the adjoint of a recurrence runs the other way"
    in_words = "runs a recurrence"

    @staticmethod
    def of(a: Node, stack: Node, reverse: bool = False) -> Node:
        return stack if stack.is_zero else Recurrence((a, stack), stack.shape, reverse)

    def adjoint(self, at: int, g: Node) -> Node:
        return recurrence(transpose(self.args[0]), g, not self.reverse)

    def differential(self, d: Differentiator) -> Node:
        a, stack = self.args
        length = stack.shape[0]
        early, late = select(length, length - 1, 0), select(length, length - 1, 1)
        shift = matmul(late, transpose(early)) if self.reverse else matmul(early, transpose(late))
        neighbours = einsum("kl,ljm->kjm", shift, self)
        return recurrence(a, add(d(stack), einsum("ij,kjm->kim", d(a), neighbours)), self.reverse)


class LinearSolve(Node):
    """The column x of least norm with `forward` = b. `forward` is linear in x; `backward`, in y, is its transpose."""

    rule_name: str

    label = "linear_solve"
    notation = Notation(letters="λμ", shown=(0, 1, 3, 4), unwritable="a matrix-free linear solve")
    linear_operand, binds = 0, 2
    reason = "the adjoint equation has the transposed operator"
    in_words = "solves a linear system that has no matrix form"

    @staticmethod
    def of(b: Node, forward: Node, backward: Node, x: Node, y: Node, rule_name: str) -> Node:
        return zeros(x.shape) if b.is_zero else LinearSolve((b, forward, backward, x, y), x.shape, rule_name)

    def adjoint(self, at: int, g: Node) -> Node:
        _, forward, backward, x, y = self.args
        return self.rebuilt([g, backward, forward, y, x])

    def differential(self, d: Differentiator) -> Node:
        b, forward, _, x, _ = self.args
        (moved,) = substitute([d(forward)], {x: self})
        return self.rebuilt([sub(d(b), moved), *self.args[1:]])


class Newton(Node):
    """The column x with `residual` = 0. `step` is J(x)⁻¹ r. It stands for a call, whose rule gives the derivative."""

    rule_name: str

    notation = Notation(letters="zx", shown=(1, 3, 4), unwritable="Newton's method")
    binds = 2

    @staticmethod
    def of(start: Node, residual: Node, step: Node, x: Node, r: Node, rule_name: str) -> Node:
        return Newton((start, residual, step, x, r), x.shape, rule_name)


sylvester, recurrence, linear_solve, newton = Sylvester.of, Recurrence.of, LinearSolve.of, Newton.of


def _power(x: Node, k: int) -> Node:
    return chain([x] * k, x.shape[0])
