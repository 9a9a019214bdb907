"""Nonlinear functions of entries: one at a time, along rows, and all together."""

from collections.abc import Iterable, Sequence
from typing import TypeGuard

from ..entrywise import FACTS, Facts
from ..node import Differentiator, Node, Notation, Sizes
from ..properties import ORTHONORMAL, SIGNS, TRIANGLES
from ..rewriting import normalized
from ..sizes import SCALAR, UNIT, shape_of
from ..structure import operands_mirror, shared
from .arithmetic import column, common_shape, divide, matmul, mul, ones, power, sub, transpose
from .constants import ONE, zeros
from .families import Primitive
from .tensors import flatten, inner


class Apply(Primitive):
    """A function of each entry of one operand or of two, either of which may be a scalar."""

    function: str

    is_entrywise = True
    reason = "a selection moves across the inner product"
    is_mirror_of = operands_mirror

    @staticmethod
    def of(function: str, *args: Node) -> Node:
        shape = common_shape(args)
        if len(shape) == 2 and shape[0].unit and not shape[1].unit:
            return transpose(apply(function, *map(transpose, args)))
        if FACTS[function].commutes:
            args = tuple(sorted(args, key=lambda x: (x.number is not None, x.key)))
        return normalized(Apply(args, shape, function))

    @property
    def facts(self) -> Facts:
        return FACTS[self.function]

    @property
    def rule_name(self) -> str:
        return self.function

    def rebuilt(self, args: Sequence[Node], sizes: Sizes | None = None) -> Node:
        return apply(self.function, *args)

    def structure(self) -> Iterable[str]:
        found = shared(self.args, {"symmetric"})
        if self.facts.sign:
            found.add(self.facts.sign)
        if self.facts.keeps_sign:
            found |= self.args[0].props & SIGNS
        if self.function == "hypot" and any(x.has("positive") for x in self.args):
            found.add("positive")
        if self.function in ("maximum", "minimum"):
            found |= SIGNS & (frozenset.union if self.function == "maximum" else frozenset.intersection)(
                *(x.props for x in self.args)
            )
        if self.function in ("where", "gate", "held"):
            is_whole = self.args[0].is_scalar and all(x.shape == self.shape for x in self.args[1:])
            found |= shared(self.args[1:], SIGNS | ({"psd", "spd", *TRIANGLES, *ORTHONORMAL} if is_whole else set()))
        if self.function == "keep":
            found |= self.args[1].props & {"nonnegative"}
        return found

    def is_linear_in(self, at: int) -> bool:
        return self.function in ("where", "gate") and at > 0

    def adjoint(self, at: int, g: Node) -> Node:
        return apply(self.function, self.args[0], *(g if i == at else zeros(SCALAR) for i in (1, 2)))

    def written_out(self, args: Sequence[Node]) -> Node | None:
        return power(args[0], -1) if self.function == "reciprocal" else None

    @property
    def caveat(self) -> str:
        return "Divides by values that must not be zero." if self.function == "reciprocal" else ""


class Softmax(Primitive):
    """Along the last run-time axis of a column or a matrix."""

    notation = Notation("softmax")

    @staticmethod
    def of(x: Node) -> Node:
        if x.is_row:
            return transpose(softmax(transpose(x)))
        return ONE if x.is_scalar else normalized(Softmax((x,), x.shape))

    def structure(self) -> Iterable[str]:
        return ("positive",)


class LogSumExp(Primitive):
    """Along the last run-time axis of a column or a matrix."""

    notation = Notation("logsumexp")

    @staticmethod
    def of(x: Node) -> Node:
        return x if x.is_scalar else normalized(LogSumExp((column(x),), shape_of(*x.axes[:-1])))


class Norm(Primitive):
    """The 2-norm of all entries of a column or a matrix."""

    notation = Notation(source="norm")

    @staticmethod
    def of(x: Node) -> Node:
        if x.rank > 2:
            x = flatten(x)
        return apply("abs", x) if x.is_scalar else normalized(Norm((column(x),), SCALAR))

    def structure(self) -> Iterable[str]:
        return ("nonnegative",)


class Direction(Node):
    """An array over its norm, and zero at zero."""

    caveat = "Divides by a norm, which must not be zero."

    @staticmethod
    def of(x: Node) -> Node:
        if x.is_row:
            return transpose(direction(transpose(x)))
        return apply("sign", x) if x.is_scalar else normalized(Direction((x,), x.shape))

    def differential(self, d: Differentiator) -> Node:
        (x,) = self.args
        return divide(sub(d(x), mul(inner(self, d(x)), self)), norm(x))

    def written_out(self, args: Sequence[Node]) -> Node:
        return divide(args[0], norm(args[0]))


class Scale(Node):
    """The largest magnitude in a column or in each row, or 1 if that is 0 or not finite.

    It stands only where any other positive number would give the same result, so it counts as a constant.
    """

    notation = Notation("scale", unwritable="a scale that keeps powers in range")

    @staticmethod
    def of(x: Node) -> Node:
        return Scale((x,), shape_of(*x.axes[:-1]))

    def structure(self) -> Iterable[str]:
        return ("positive",)

    def differential(self, d: Differentiator) -> Node:
        return zeros(self.shape)


apply, softmax, logsumexp, norm, direction = Apply.of, Softmax.of, LogSumExp.of, Norm.of, Direction.of


def is_applied(x: Node, *functions: str) -> TypeGuard[Apply]:
    return isinstance(x, Apply) and x.function in functions


def centred(z: Node) -> Node:
    """`z` less its logsumexp, along the last axis."""
    return sub(z, logsumexp(z) if z.rank < 2 else matmul(logsumexp(z), ones((UNIT, z.shape[1]))))
