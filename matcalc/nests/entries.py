"""Tensors, and expressions for one entry.

An index that the loops alone decide is a `Size`: a polynomial in the sizes and in loop variables, and linear in those.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from fractions import Fraction
from functools import lru_cache
from itertools import count
from math import prod
from typing import NamedTuple, Union

from ..algebra import Atom, Element, Shape, Size

ZERO, ONE = Size.of(0), Size.of(1)

_numbers = count()


class Role(Enum):
    OPERAND = auto()
    RESULT = auto()
    TURNED = auto()  # the transpose of a result, which so keeps the order in memory that its operands have
    TEMPORARY = auto()


@dataclass(eq=False)
class Tensor:
    name: str
    shape: Shape
    element: Element = Element.REAL
    role: Role = Role.TEMPORARY

    @property
    def size(self) -> Size:
        return prod(self.shape, start=ONE)

    @property
    def is_temporary(self) -> bool:
        return self.role is Role.TEMPORARY


class Number(NamedTuple):
    value: Fraction | float


class Load(NamedTuple):
    tensor: Tensor
    at: tuple["Expr", ...]


class Apply(NamedTuple):
    """An operator, or a function of `templates/native/`."""

    function: str
    args: tuple["Expr", ...]


class Guard(NamedTuple):
    """The value where no bound is negative. Elsewhere it is zero, and the value is not evaluated."""

    bounds: tuple[Size, ...]
    value: "Expr"


Expr = Union[Size, Number, Load, Apply, Guard]  # noqa: UP007

OPERATORS = "+", "-", "*", "/", "neg"
_GIVE_INDICES = "floor_divide", "modulo", "within", "wrapped", "as_index", "same"
# As fast as a multiplication or two.
_CHEAP = {"+", "-", "*", "neg", "squared", "abs", "as_real", "where", "keep", "maximum", "minimum", "relu", "step"}
_CHEAP |= {"sign", "less", "less_equal", "equal", "not_equal", "logical_and", "logical_or", "finite_or", "same"}
_CHEAP |= {"excess", "slack", "within", "wrapped", "as_index", "negligible", "mirrors", "squares_fit"}
_DIVIDING = dict.fromkeys(["/", "reciprocal", "ratio", "floor_divide", "modulo"], 4) | {"sqrt": 8}
_COSTLY = 16


def variable() -> str:
    """A new loop variable. No size can have such a name."""
    return f"${next(_numbers):09}"


@lru_cache(4096)
def variables_of(index: Size) -> frozenset[str]:
    return frozenset(name for name in index.names if name[0] == "$")


def plain(index: Expr) -> str:
    """The loop variable, if the index is nothing more."""
    atom = index.atom if isinstance(index, Size) else None
    return atom if isinstance(atom, str) and atom[0] == "$" else ""


def slope(index: Size, name: str) -> Size:
    return Size.sum_of((tuple(x for x in atoms if x != name), c) for atoms, c in index.terms if name in atoms)


def is_nonnegative(size: Size) -> bool:
    """Whether it plainly is, whatever the sizes and loop variables."""
    inner = (side for atom in size.atoms() if isinstance(atom, Atom) for side in (atom.left, atom.right))
    return all(x.has_no_negative_term for x in (size, *inner))


def apply(function: str, *args: Expr) -> Apply:
    return Apply(function, args)


def number(value: Fraction | float) -> Number:
    return Number(Fraction(value) if isinstance(value, int) else value)


def guarded(value: Expr, *bounds: Size) -> Expr:
    if any((bound.constant or 0) < 0 for bound in bounds):
        return number(0)
    open_bounds = tuple(bound for bound in bounds if not is_nonnegative(bound))
    return Guard(open_bounds, value) if open_bounds else value


def is_index(x: Expr) -> bool:
    if isinstance(x, Apply):
        return x.function in _GIVE_INDICES or (x.function in OPERATORS and is_index(x.args[0]))
    return isinstance(x, Size) or (isinstance(x, Load) and x.tensor.element is Element.INDEX)


def real(x: Expr) -> Expr:
    if isinstance(x, Size) and x.constant is not None:
        return number(x.constant)
    return apply("as_real", x) if is_index(x) else x


def add(a: Expr, b: Expr) -> Expr:
    if isinstance(a, Size) and isinstance(b, Size):
        return a + b
    return b if a in (ZERO, number(0)) else a if b in (ZERO, number(0)) else apply("+", a, b)


def multiply(a: Expr, b: Expr) -> Expr:
    if isinstance(a, Size) and isinstance(b, Size) and not (variables_of(a) and variables_of(b)):
        return a * b
    return b if a in (ONE, number(1)) else a if b in (ONE, number(1)) else apply("*", a, b)


def operands_of(x: Expr) -> tuple[Expr, ...]:
    if isinstance(x, Guard):
        return (*x.bounds, x.value)
    return x.at if isinstance(x, Load) else x.args if isinstance(x, Apply) else ()


def parts(x: Expr) -> Iterator[Expr]:
    yield x
    for operand in operands_of(x):
        yield from parts(operand)


def loads(x: Expr) -> Iterator[Load]:
    return (part for part in parts(x) if isinstance(part, Load))


def variables(x: Expr) -> frozenset[str]:
    return frozenset().union(*(variables_of(part) for part in parts(x) if isinstance(part, Size)))


def effort(x: Expr) -> int:
    """About how many cycles its arithmetic takes."""
    functions = (part.function for part in parts(x) if isinstance(part, Apply))
    return sum(1 if name in _CHEAP else _DIVIDING.get(name, _COSTLY) for name in functions)


def is_costly(x: Expr) -> bool:
    return any(isinstance(y, Apply) and y.function not in _CHEAP and y.function not in _DIVIDING for y in parts(x))


def rewritten(x: Expr, change: Callable[[Expr], Expr]) -> Expr:
    """With each part changed, from the inside out."""
    if isinstance(x, Load):
        x = Load(x.tensor, tuple(rewritten(index, change) for index in x.at))
    elif isinstance(x, Apply):
        x = Apply(x.function, tuple(rewritten(arg, change) for arg in x.args))
    elif isinstance(x, Guard):
        bounds = [bound for bound in map(change, x.bounds) if isinstance(bound, Size)]
        return guarded(rewritten(x.value, change), *bounds)
    return change(x)


def substitution(values: Mapping[str, Size]) -> Callable[[Expr], Expr]:
    """The change that gives these values to loop variables."""
    return lambda x: x.substitute(values) if isinstance(x, Size) and not variables_of(x).isdisjoint(values) else x
