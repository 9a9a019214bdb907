"""Values with something that the compiler must remember of them."""

from collections.abc import Iterable, Sequence

from ..node import Differentiator, Node, Notation
from ..properties import SIGNS
from ..structure import shared
from .arithmetic import Matmul, Transpose, matmul, mul, sub, transpose
from .families import Marker
from .functions import apply
from .matrices import sym, tri


class Promise(Marker):
    """Checked at run time to be `symmetric`, `spd`, `positive` or `orthonormal`."""

    kind: str
    subject: str  # what an error calls it; may be empty

    may_fail = True

    @staticmethod
    def of(x: Node, kind: str, subject: str = "") -> Node:
        if x.is_row:
            return transpose(promise(transpose(x), kind, subject))
        return x if x.has(kind) else Promise((x,), x.shape, kind, subject)

    def structure(self) -> Iterable[str]:
        return self.args[0].props | {self.kind}

    def differential(self, d: Differentiator) -> Node:
        return onto_tangents(self.kind, self, d(self.args[0]))


class Kink(Marker):
    """The values of a spectrum inside a norm, where a tie takes a subgradient."""

    reaches_code = False

    @staticmethod
    def of(x: Node) -> Node:
        return Kink((x,), x.shape)

    def structure(self) -> Iterable[str]:
        return shared(self.args, SIGNS)


class LogWeights(Marker):
    """Its exponentials add up to 1 along the last axis. Code normalises it again."""

    label = "log_weights"
    reaches_code = False

    @staticmethod
    def of(x: Node) -> Node:
        return LogWeights((x,), x.shape)


class Sliced(Marker):
    """A slice that is taken before any product that it enters."""

    @staticmethod
    def of(x: Node) -> Node:
        if not isinstance(x, Matmul):
            return x
        is_flipped = any(isinstance(factor, Transpose) and not factor.is_pattern for factor in x.args)
        if x.is_row or (x.rank == 2 and is_flipped):
            return transpose(Sliced((transpose(x),), x.shape[::-1]))
        return Sliced((x,), x.shape)

    def structure(self) -> Iterable[str]:
        return self.args[0].props


class Sample(Node):
    """A matrix on the pattern of a sparse one."""

    notation = Notation("pattern")
    linear_operand = 0
    reason = "a mask moves across the inner product"
    caveat = "Takes a sparse matrix's pattern to be its non-zero entries."

    @staticmethod
    def of(x: Node, pattern: Node) -> Node:
        return Sample((x, pattern), x.shape)

    def structure(self) -> Iterable[str]:
        return ("sparse",)

    def adjoint(self, at: int, g: Node) -> Node:
        return sample(g, self.args[1])

    def differential(self, d: Differentiator) -> Node:
        return sample(d(self.args[0]), self.args[1])

    def written_out(self, args: Sequence[Node]) -> Node:
        return mul(args[0], apply("abs", apply("sign", args[1])))


promise, kink, log_weights, sliced, sample = Promise.of, Kink.of, LogWeights.of, Sliced.of, Sample.of


def onto_tangents(kind: str, at: Node, x: Node) -> Node:
    """The part of `x` along which the value `at` can move and keep its structure."""
    match kind:
        case "symmetric" | "spd":
            return sym(x)
        case "lower" | "upper" | "diagonal":
            return tri(x, kind == "lower", 1, kind == "upper")
        case "orthonormal":
            return sub(x, matmul(at, sym(matmul(transpose(at), x))))
        case "sparse":
            return sample(x, at)
    return x
