"""What an expression evaluates to, and the state that one elaboration shares."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple, TypeAlias

from .. import algebra
from ..algebra import Check, Element, Node, Size
from ..errors import MatcalcError
from . import limits
from .sizing import Sizing, counted_size, modest, size_of
from .syntax.text import Span

_LARGEST, _SMALLEST = Fraction(sys.float_info.max), Fraction(sys.float_info.min)
_MOST_BITS = int(limits.DIGITS * 3.33)


class ShapeError(MatcalcError):
    """Shapes that do not fit together."""


class Unsized:
    """`I`, or a square matrix made from it and scalars, until its context gives it a size."""

    def __init__(self, make: Callable[[Size], Any]) -> None:
        self.make = cache(make)


class Operand(NamedTuple):
    """A value, with the text that it came from."""

    value: "Value"
    span: Span

    def __str__(self) -> str:
        return f"`{self.span.text}` is {describe(self.value)}"

    def refuse(self, wanted: str, hint: str | None = None) -> MatcalcError:
        return self.span.error(f"{wanted} is needed here", f"{self}; {hint}" if hint else str(self))

    def sized(self, size: Size) -> "Operand":
        return Operand(self.value.make(size), self.span) if isinstance(self.value, Unsized) else self

    def mismatch(self, message: str, hint: str | None = None) -> ShapeError:
        return ShapeError(message, self.span.place, hint or str(self))

    @property
    def node(self) -> Node:
        """The value as real numbers."""
        return algebra.real(self.raw)

    @property
    def raw(self) -> Node:
        """The value as it is, which may be indices or a mask."""
        if isinstance(self.value, Node):
            return self.value
        if isinstance(self.value, list):
            return self._literal(self.value)
        if isinstance(self.value, Unsized):
            raise self.span.error("nothing here gives `I` its size", "write `eye(n)`")
        hint = "unpack it first, as in `Q, R = qr(A)`" if isinstance(self.value, tuple) else "`concat` joins parts"
        raise self.refuse("a number or an array", hint)

    def _literal(self, items: list["Operand"]) -> Node:
        """A list as the array that has its items along the first axis."""
        if not items:
            raise self.refuse("a number or an array", "an array has at least one entry")
        parts = [item.array for item in items]
        for item, part in zip(items, parts):
            if part.shape != parts[0].shape:
                hint = f"{items[0]} and {item}; `concat` and `block` join parts of different shapes"
                raise item.mismatch("the items of an array must have one shape", hint)
        return algebra.stacked(parts)

    @property
    def array(self) -> Node:
        """The node as NumPy sees it: a vector is a column, whichever way it was written."""
        return algebra.column(self.node)

    @property
    def size(self) -> Size:
        size = size_of(self.node) or counted_size(self.value) if isinstance(self.value, Node) else None
        if size is None:
            raise self.refuse("a whole number or a size", "write something like `3`, `n` or `n // 2`")
        return modest(size)

    @property
    def integer(self) -> int:
        number = self.node.number if isinstance(self.value, Node) else None
        if number is None or number.denominator != 1:
            raise self.refuse("a whole number, written out,")
        return modest(Size.of(number)).constant or 0

    @property
    def parts(self) -> tuple["Operand", ...]:
        """The items of a tuple or list, or this alone."""
        return tuple(self.value) if isinstance(self.value, tuple | list) else (self,)

    def of_rank(self, *ranks: int) -> Node:
        if self.node.rank not in ranks:
            wanted = " or ".join(("a scalar", "a vector", "a matrix")[rank] for rank in ranks)
            raise self.mismatch(f"{wanted} is needed here")
        return self.array


Value: TypeAlias = Node | Unsized | str | None | tuple[Operand, ...] | list[Operand]


@dataclass
class Run:
    """One pass over one function, and over all that it calls."""

    sizing: Sizing
    checks: dict[Check, None] = field(default_factory=dict)
    calls: dict[Any, Value] = field(default_factory=dict)
    depth: int = 0  # how many loops this is inside
    names: dict[Node, str] = field(default_factory=dict)  # those that the author gave
    _vetted: set[Node] = field(default_factory=set)

    def bound(self, name: str) -> str:
        """A name for a symbol or a size of this loop, which nothing outside it has."""
        return name + "′" * self.depth

    def square(self, operand: Operand) -> Node:
        node = operand.node
        if node.rank != 2 or not self.sizing.agree(*node.shape):
            raise operand.mismatch("a square matrix is needed here")
        return node

    def require_invertible(self, operand: Operand) -> None:
        self.checks.update(dict.fromkeys(algebra.invertibility_checks(operand.node, operand.span.text)))

    def vet(self, value: Value) -> None:
        """Refuse what has grown past the limits, before the next operation makes it grow again."""
        for node in algebra.postorder([value] if isinstance(value, Node) else [], skip=self._vetted.__contains__):
            self._vetted.add(node)
            for size in node.shape:
                modest(size)
            if len(node.shape) > limits.AXES:
                raise MatcalcError(f"this array has more than {limits.AXES} axes", hint="`reshape` can merge axes")
            if isinstance(node, algebra.Mul):
                vet_exponent(max(map(abs, node.exponents)))
            for constant in node.weights if isinstance(node, algebra.Add) else (p for _, p in algebra.powers_of(node)):
                _vet_constant(constant)
            self.sizing.demand_domain(node)
            if node.may_fail:
                self.checks[Check("defined", (node,), "")] = None


def vet_exponent(exponent: Fraction) -> None:
    if abs(exponent) > limits.EXPONENT:
        raise MatcalcError(f"an exponent here is beyond {limits.EXPONENT:,}", hint="write `exp(p * log(x))`")


def _vet_constant(constant: Fraction) -> None:
    bits = max(constant.numerator.bit_length(), constant.denominator.bit_length())
    if bits > _MOST_BITS:
        message = f"a constant here has more than {limits.DIGITS:,} digits"
        raise MatcalcError(message, hint="numbers are exact, so round it, or pass it as an argument")
    if bits > 1000 and not _SMALLEST <= abs(constant) <= _LARGEST:
        raise out_of_range()


def out_of_range() -> MatcalcError:
    return MatcalcError("a constant here is outside the range of float64", hint="keep it within 1e-307 and 1e308")


def like(model: Node, node: Node) -> Node:
    """`node`, as a row if it is a vector and `model` is a row."""
    return algebra.transpose(node) if model.is_row and node.is_column else node


def type_name(axes: tuple[Size, ...], kind: str | None = None) -> str:
    kind = kind or ("scalar", "vector", "matrix", "tensor")[min(len(axes), 3)]
    return f"{kind}[{', '.join(map(str, axes))}]" if axes else kind


def describe(value: Value) -> str:
    if isinstance(value, Node):
        if value.element is not Element.REAL:
            return f"{'an' if value.element is Element.INDEX else 'a'} {type_name(value.axes, value.element.value)}"
        if value.is_row:
            return f"a row of length {value.shape[1]}"
        return f"a {type_name(value.axes, 'sparse' if value.rank == 2 and value.has('sparse') else None)}"
    if isinstance(value, tuple | list):
        return f"a {type(value).__name__} of {len(value)}"
    return "None" if value is None else "text" if isinstance(value, str) else "a square matrix"
