"""Indices: whole numbers that are known at run time, their arithmetic and checks, and their cast to real numbers."""

import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from ..node import Element, Node, Sizes
from ..sizes import SCALAR, UNIT, Shape, Size, shape_of
from .arithmetic import Transpose, add, column, mul, size, sub, transpose
from .tensors import Broadcast, Reshape, broadcast

INDEX_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "//": operator.floordiv,
    "%": operator.mod,
}


class Indexing(Node):
    """Its entries are indices."""

    @property
    def element(self) -> Element:
        return Element.INDEX


class Positions(Indexing):
    """Indices that the sizes tell, in C order."""

    entries: tuple[Size, ...]

    def rebuilt(self, args: Sequence[Node], sizes: Sizes | None = None) -> Node:
        return Positions((), self.shape, tuple(entry.substitute(sizes or {}) for entry in self.entries))


class Arange(Indexing):
    """A column whose entry j is `start + j step`."""

    start: Size
    step: int

    def rebuilt(self, args: Sequence[Node], sizes: Sizes | None = None) -> Node:
        return arange(self.shape_with(sizes)[0], self.start.substitute(sizes or {}), self.step)

    @property
    def last(self) -> Size:
        return self.start + (self.shape[0] - 1) * self.step


class IndexArithmetic(Indexing):
    """One of `INDEX_OPERATORS`, on two arrays of indices that broadcast as in NumPy."""

    operator: str

    @staticmethod
    def of(a: Node, b: Node, operator: str) -> Node:
        a, b = column(a), column(b)
        left, right = known_position(a), known_position(b)
        if left is not None and right is not None and operator in "+-*":
            return position(INDEX_OPERATORS[operator](left, right))
        if right is not None and right.constant == {"+": 0, "-": 0, "*": 1, "//": 1}.get(operator, ""):
            return a
        if left is not None and left.constant == {"+": 0, "*": 1}.get(operator, ""):
            return b
        return IndexArithmetic((a, b), shape_of(*broadcast_axes([a, b])), operator)


class Within(Indexing):
    """Indices that are checked against the length of an axis, with the negative ones counted from its end."""

    length: Size
    wraps: bool  # else a negative index is out of range

    may_fail = True

    @staticmethod
    def of(index: Node, length: Size, wraps: bool = True) -> Node:
        index = column(index)
        if isinstance(index, Reshape):
            return index.rebuilt([within(index.args[0], length, wraps)])
        if isinstance(index, Arange):
            low, high = (index.start, index.last)[:: 1 if index.step > 0 else -1]
            if low.has_no_negative_term and (length - 1 - high).has_no_negative_term:
                return index
        return Within((index,), index.shape, length, wraps)

    def rebuilt(self, args: Sequence[Node], sizes: Sizes | None = None) -> Node:
        return within(args[0], self.length.substitute(sizes or {}), self.wraps)

    def written_out(self, args: Sequence[Node]) -> Node:
        return args[0]


class Distinct(Indexing):
    """The first of some indices that broadcast, checked so that together they name no place twice."""

    may_fail = True

    @staticmethod
    def of(*indices: Node) -> Node:
        axes = broadcast_axes(indices)
        if not axes or any(isinstance(index, Arange) and index.axes == axes for index in indices):
            return indices[0]
        return Distinct(indices, indices[0].shape)

    def written_out(self, args: Sequence[Node]) -> Node:
        return args[0]


class Cast(Node):
    """Indices or a mask as real numbers."""

    @staticmethod
    def of(x: Node) -> Node:
        if x.element is Element.REAL:
            return x
        if x.as_real is not None:
            return x.as_real
        if (known := known_position(x)) is not None:
            return size(known)
        if isinstance(x, Transpose):
            return transpose(real(x.args[0]))
        if isinstance(x, Reshape | Broadcast):
            return x.rebuilt([real(x.args[0])])
        if isinstance(x, IndexArithmetic) and _may_overflow(x):
            a, b = (y if y.is_scalar or y.shape == x.shape else broadcast(y, x.shape) for y in map(real, x.args))
            return mul(a, b) if x.operator == "*" else add(a, b) if x.operator == "+" else sub(a, b)
        return Cast((x,), x.shape)

    def structure(self) -> Iterable[str]:
        return ("nonnegative",) if self.args[0].element is Element.MASK else ()

    def written_out(self, args: Sequence[Node]) -> Node:
        return args[0]


index_arithmetic, within, distinct, real = IndexArithmetic.of, Within.of, Distinct.of, Cast.of


def _may_overflow(x: Node) -> bool:
    """Whether this holds a product, which as a number need not fit a framework's 32-bit integers."""
    if not isinstance(x, IndexArithmetic) or x.operator not in "+-*":
        return False
    return x.operator == "*" or (x.key[0] < 100 and any(map(_may_overflow, x.args)))


def position(at: Size | int) -> Node:
    """A size as a scalar index."""
    return Positions((), SCALAR, (Size.of(at),))


def known_position(x: Node) -> Size | None:
    return x.entries[0] if isinstance(x, Positions) and x.is_scalar else None


def arange(count: Size, start: Size | int = 0, step: int = 1) -> Node:
    """With the count `UNIT`, the scalar `start`."""
    return position(start) if count.unit else Arange((), (count, UNIT), Size.of(start), step)


def broadcast_axes(nodes: Sequence[Node]) -> Shape:
    """The run-time axes that NumPy's broadcasting gives these arrays."""
    one, rank = Size.of(1), max(node.rank for node in nodes)
    padded = [(one,) * (rank - node.rank) + node.axes for node in nodes]
    return tuple(next((n for n in sizes if n != one), one) for sizes in zip(*padded))
