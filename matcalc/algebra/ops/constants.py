"""Constant arrays."""

from collections.abc import Iterable, Sequence
from fractions import Fraction

from ..node import Fresh, Indices, Node, Notation, Sizes, Summand
from ..sizes import SCALAR, Shape, Size


class Zeros(Node):
    is_zero = is_pattern = True

    @property
    def number(self) -> Fraction | None:
        return Fraction(0) if self.is_scalar else None

    def structure(self) -> Iterable[str]:
        return "diagonal", "psd", "nonnegative"

    def entry(self, at: Indices, fresh: Fresh) -> Sequence[Summand]:
        return []


class Ones(Node):
    """A scalar, a column or a tensor. A matrix of ones is the product 1 1ᵀ."""

    @property
    def number(self) -> Fraction | None:
        return Fraction(1) if self.is_scalar else None

    def structure(self) -> Iterable[str]:
        return ("positive",)

    def entry(self, at: Indices, fresh: Fresh) -> Sequence[Summand]:
        return [Summand([])]


class Eye(Node):
    is_own_transpose = True

    def rebuilt(self, args: Sequence[Node], sizes: Sizes | None = None) -> Node:
        return eye(self.shape_with(sizes)[0])

    def structure(self) -> Iterable[str]:
        return "diagonal", "spd", "orthonormal", "nonnegative"


class Pi(Node):
    def structure(self) -> Iterable[str]:
        return ("positive",)


class Infinity(Node):
    notation = Notation(source="inf")

    def structure(self) -> Iterable[str]:
        return ("positive",)


class Select(Node):
    """n × k, with unit vector `start + j step` as column j. `A[:, a:b]` is A E, and `x[i]` is Eᵀ x."""

    start: Size
    step: int

    is_pattern = True

    def rebuilt(self, args: Sequence[Node], sizes: Sizes | None = None) -> Node:
        n, k = self.shape_with(sizes)
        return select(n, k, self.start.substitute(sizes or {}), self.step)

    def structure(self) -> Iterable[str]:
        return "orthonormal", "nonnegative"


ONE: Node = Ones((), SCALAR)
INFINITY: Node = Infinity((), SCALAR)


def zeros(shape: Shape) -> Node:
    return Zeros((), shape)


def eye(n: Size) -> Node:
    return ONE if n.unit else Eye((), (n, n))


def pi() -> Node:
    return Pi((), SCALAR)


def select(n: Size, k: Size, start: Size | int, step: int = 1) -> Node:
    start = Size.of(start)
    if k == n and start.constant == 0 and step == 1:
        return eye(n)
    return zeros((n, k)) if k.constant == 0 else Select((), (n, k), start, step)
