"""Inverses, determinants and adjugates."""

from collections.abc import Iterable, Sequence

from ..node import Differentiator, Node, Notation
from ..properties import TRIANGLES
from ..rewriting import normalized
from ..sizes import SCALAR
from ..structure import from_spectrum, operands_mirror, shared
from .arithmetic import Matmul, add, matmul, mul, power, sub, transpose
from .families import Primitive
from .functions import apply
from .matrices import Kron, trace


class Inv(Primitive):
    """Fails at a singular matrix."""

    notation = Notation(source="inv")
    is_mirror_of = operands_mirror

    @staticmethod
    def of(x: Node) -> Node:
        return power(x, -1) if x.is_scalar else normalized(Inv((x,), x.shape))

    def structure(self) -> Iterable[str]:
        return shared(self.args, {"symmetric", "skew"} | TRIANGLES) | ({"spd"} if self.args[0].has("psd") else set())


class Det(Primitive):
    notation = Notation("det")

    @staticmethod
    def of(x: Node) -> Node:
        return x if x.is_scalar else normalized(Det((x,), SCALAR))

    def structure(self) -> Iterable[str]:
        return from_spectrum(self.args[0])


class LogDet(Primitive):
    """Fails unless the determinant is positive."""

    notation = Notation("log det", source="logdet")
    may_fail = True

    @staticmethod
    def of(x: Node) -> Node:
        return apply("log", x) if x.is_scalar else normalized(LogDet((x,), SCALAR))


class DetSign(Primitive):
    rule_name = "slogdet"

    @staticmethod
    def of(x: Node) -> Node:
        return apply("sign", x) if x.is_scalar else normalized(DetSign((x,), SCALAR))


class LogAbsDet(Primitive):
    rule_name, output = "slogdet", 1

    @staticmethod
    def of(x: Node) -> Node:
        return apply("log", apply("abs", x)) if x.is_scalar else normalized(LogAbsDet((x,), SCALAR))


class Adjugate(Node):
    """det(A) A⁻¹, which exists at a singular matrix too."""

    notation = Notation("adj", note="adj is the adjugate, the transposed matrix of cofactors")
    caveat = "Needs an invertible matrix."

    @staticmethod
    def of(x: Node) -> Node:
        return normalized(Adjugate((x,), x.shape))

    def structure(self) -> Iterable[str]:
        return shared(self.args, {"symmetric"})

    def differential(self, d: Differentiator) -> Node:
        return adjugate_slope(self.args[0], d(self.args[0]))

    def written_out(self, args: Sequence[Node]) -> Node:
        return mul(det(args[0]), inv(args[0]))


class AdjugateSlope(Node):
    """The derivative of the adjugate of A along E."""

    label = "adjugate_slope"
    linear_operand = 1
    reason = "the determinant's Hessian is symmetric"
    caveat = Adjugate.caveat

    @staticmethod
    def of(x: Node, along: Node) -> Node:
        return along if along.is_zero else normalized(AdjugateSlope((x, along), x.shape))

    def adjoint(self, at: int, g: Node) -> Node:
        return adjugate_slope(transpose(self.args[0]), g)

    def differential(self, d: Differentiator) -> Node:
        """The part that comes from A needs its inverse."""
        a, along = self.args
        M, N = matmul(inv(a), along), matmul(inv(a), d(a))
        scale = sub(mul(trace(M), trace(N)), trace(matmul(M, N)))
        turned = sub(add(matmul(M, N), matmul(N, M)), add(mul(trace(M), N), mul(trace(N), M)))
        return add(adjugate_slope(a, d(along)), mul(det(a), add(mul(scale, inv(a)), matmul(turned, inv(a)))))

    def written_out(self, args: Sequence[Node]) -> Node:
        inverse = inv(args[0])
        M = matmul(inverse, args[1])
        return mul(det(args[0]), sub(mul(trace(M), inverse), matmul(M, inverse)))


inv, det, logdet, detsign, logabsdet = Inv.of, Det.of, LogDet.of, DetSign.of, LogAbsDet.of
adjugate, adjugate_slope = Adjugate.of, AdjugateSlope.of
DETERMINANTS = Det, LogDet, LogAbsDet, DetSign


def splits_into_squares(x: Node) -> bool:
    """Whether `x` is a product or a Kronecker product of square matrices, and small enough to take apart."""
    return isinstance(x, Matmul | Kron) and x.key[0] < 200 and all(factor.is_square for factor in x.args)
