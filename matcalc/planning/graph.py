"""Making steps, with the small simplifications that need no knowledge of their readers."""

import sys
from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple

from ..algebra import UNIT, Shape, Size
from ..errors import MatcalcError
from . import steps
from .kernels import declared
from .steps import ADD, DIVIDE, MULTIPLY, NEGATE, POWER, SUBTRACT, TRANSPOSE, Elementary, Entrywise, Value

ONE, HALF = Fraction(1), Fraction(1, 2)


class Term(NamedTuple):
    """`weight * scalar * value`."""

    weight: Fraction
    scalar: Value | None
    value: Value


class Graph:
    """Makes values. While `sharing` is on, a step that is asked for twice is made once."""

    def __init__(self) -> None:
        self.sharing = True
        self.sizes: dict[str, Value] = {}
        self._made: dict[tuple, Value] = {}

    def make(self, action: steps.Action, args: Iterable[Any] = (), shape: Shape = (), **fields: Any) -> Value:
        operands = tuple(map(self.lift, args))
        key = (action, operands, shape, fields.get("params"))
        if key not in self._made or not (self.sharing or (isinstance(action, steps.View) and action is not TRANSPOSE)):
            sources = frozenset().union(*(arg.varies_with for arg in operands))
            sources = sources.difference(fields.get("params", ()))
            self._made[key] = Value(action, operands, shape, sources=sources, **fields)
        return self._made[key]

    def input(self, name: str, shape: Shape, priority: int = steps.GIVEN) -> Value:
        value = Value(steps.INPUT, shape=shape, name=name, name_priority=priority)
        value.sources = frozenset([value])
        return value

    def lift(self, x: Any) -> Value:
        """A value for a constant, a size, or a tuple of such things."""
        if isinstance(x, Value):
            return x
        if isinstance(x, Size):
            return self.size(x)
        if isinstance(x, tuple):
            return self.make(steps.TUPLE, x)
        x = Fraction(x) if type(x) is int else x
        key = type(x), x  # 1 and True are equal
        if key not in self._made or not self.sharing:
            if type(x) is Fraction and abs(x) > sys.float_info.max:
                raise MatcalcError("a constant is too large for floating point")
            self._made[key] = Value(steps.Literal(x), static=True)
        return self._made[key]

    def size(self, size: Size) -> Value:
        if size.constant is not None:
            return self.lift(size.constant)
        if isinstance(size.atom, str):
            return self.sizes[size.atom]
        return self.make(steps.SizeFormula(size), [self.sizes[name] for name in sorted(size.names)], static=True)

    def kernel(self, name: str, /, *args: Any, shape: Shape = (), **options: Any) -> Value:
        """A call of a declared kernel. Options at their defaults are left out, as is a False one that it lacks."""
        kernel = declared(name)
        operands = tuple(map(self.lift, args))
        given = {key: self.lift(x) for key, x in options.items() if not _is(x, kernel.parameters.get(key, False))}
        cost = kernel.cost(*operands, **given)
        return self.make(steps.Call(name, (*given,)), (*operands, *given.values()), shape, flops=cost)

    def items(self, value: Value, *shapes: Shape) -> list[Value]:
        value.arity = len(shapes)
        return [self.make(steps.Item(index), [value], shape) for index, shape in enumerate(shapes)]

    def prototype(self, value: Value) -> Value:
        """An array of which only the shape or the dtype is read."""
        return self.make(steps.PROTOTYPE, [value], static=True)

    def closure(self, params: Iterable[Value], result: Any, guards: Iterable[Value] = (), name: str = "f") -> Value:
        return self.make(steps.CLOSURE, [result, *guards], params=tuple(params)).called(name)

    def view(self, action: steps.View, shape: Shape, *args: Any) -> Value:
        return self.make(action, args, shape)

    def transposed(self, x: Value, flip: bool = True) -> Value:
        """A vector is its own transpose at run time."""
        if not flip or x.rank < 2 or x.symmetric:
            return x
        if x.action is TRANSPOSE:
            return x.args[0]
        return self.view(TRANSPOSE, x.shape[::-1], x)

    def untransposed(self, x: Value) -> Value:
        """A matrix without its transposition, for a reader to which that is all one."""
        return x.args[0] if x.action is TRANSPOSE else x

    def as_column(self, x: Value) -> Value:
        return self.view(steps.NewAxes(-1), (*x.shape, UNIT), x)

    def as_row(self, x: Value) -> Value:
        return self.view(steps.NewAxes(-2), (UNIT, *x.shape), x)

    def reshaped(self, x: Value, shape: Shape) -> Value:
        return x if x.shape == shape else self.kernel("_reshape", x, x.rank, shape, shape=shape)

    def spread(self, x: Value, rank: int) -> Value:
        """A scalar, ready to meet an array of this rank."""
        if x.static or x.rank == rank:
            return x
        return self.view(steps.NewAxes(-1, rank), (UNIT,) * rank, x)

    def entrywise(self, action: Entrywise, *args: Any) -> Value:
        operands = [self.lift(arg) for arg in args]
        rank = max(x.rank for x in operands)
        operands = [self.spread(x, rank) for x in operands]
        axes = zip(*(x.shape for x in operands if not x.static))
        shape = tuple(next((size for size in sizes if not size.unit), UNIT) for sizes in axes)
        static = all(x.static for x in operands)
        value = self.make(action, operands, shape, static=static, flops=(steps.Flops(1, shape),))
        uniform = (x.static or x.symmetric or x.shape == (UNIT, UNIT) for x in operands)
        value.symmetric |= rank == 2 and not value.stretched and all(uniform)
        return value

    def redo(self, step: Value, *args: Value) -> Value:
        """An entry-wise step again, on other operands."""
        assert isinstance(step.action, Entrywise)
        return self.entrywise(step.action, *args)

    def times(self, weight: Fraction, x: Value | None) -> Value:
        """A rational multiple of a value; None stands for 1."""
        if x is None or x.number is not None:
            return self.lift(weight * (1 if x is None or x.number is None else x.number))
        if abs(weight) == 1 and (weight > 0 or not _starts_with_number(x)):
            return x if weight > 0 else self.entrywise(NEGATE, x)
        if _starts_with_number(x):
            lead, rest = self.times(weight, x.args[0]), x.args[1]
            return rest if x.action is MULTIPLY and lead.number == 1 else self.redo(x, lead, rest)
        return self.entrywise(MULTIPLY, weight, x)

    def multiply(self, a: Value | None, b: Value) -> Value:
        if a is None or a.number is not None:
            return self.times(ONE if a is None or a.number is None else a.number, b)
        if b.number is not None:
            return self.times(b.number, a)
        if b.action is DIVIDE and b.args[0].number == 1:
            return self.entrywise(DIVIDE, a, b.args[1])
        return self.entrywise(MULTIPLY, a, b)

    def power(self, x: Value, k: Fraction) -> Value:
        """x to a positive power. A general power takes twenty times as long as a product."""
        if k == 1:
            return x
        if k == HALF:
            return self.entrywise(Elementary.sqrt, x)
        if x.rank and not x.static and k in (3, 4, 1 + HALF):
            return (
                self.power(self.power(x, k / 2), k / 2) if k == 4 else self.entrywise(MULTIPLY, self.power(x, k - 1), x)
            )
        return self.entrywise(Elementary.pow if x.static and k.denominator > 1 else POWER, x, k)

    def product(self, factors: Iterable[Value]) -> Value:
        return reduce(self.multiply, factors, self.lift(1))

    def powers(self, factors: Iterable[tuple[Value, Fraction]]) -> Value:
        """A product of powers, with the smallest arrays multiplied first."""
        ordered = sorted(factors, key=lambda factor: (sum(not s.unit for s in factor[0].shape), not factor[0].static))
        above = self.product(self.power(x, k) for x, k in ordered if k > 0)
        for x, k in ordered:
            if k < 0:
                above = self.entrywise(DIVIDE, above, self.power(x, -k))
        return above

    def outer(self, x: Value, y: Value) -> Value:
        return self.entrywise(MULTIPLY, self.as_column(x), self.as_row(y))

    def written_out(self, terms: Iterable[Term]) -> Value:
        """A sum as entry-wise steps, with a positive term first."""
        ordered = sorted(terms, key=lambda term: term.weight < 0)
        common = abs(ordered[0].weight)
        if len(ordered) > 1 and common != 1 and all(abs(t.weight) == common and t.scalar is None for t in ordered):
            common *= -1 if ordered[0].weight < 0 else 1
            return self.times(common, self.written_out(t._replace(weight=t.weight / common) for t in ordered))
        total = self._scaled(*ordered[0])
        for weight, scalar, value in ordered[1:]:
            total = self.entrywise(ADD if weight > 0 else SUBTRACT, total, self._scaled(abs(weight), scalar, value))
        return total

    def _scaled(self, weight: Fraction, scalar: Value | None, value: Value) -> Value:
        return self.multiply(self.times(weight, scalar), value)

    def sum(self, terms: Iterable[Term]) -> Value:
        """A linear combination of arrays. It stays whole until it is known which products only it reads."""
        terms = list(terms)
        if len(terms) == 1 and terms[0].weight == 1 and terms[0].scalar is None:
            return terms[0].value
        shape = max((term.value.shape for term in terms if not term.value.stretched), key=len, default=())
        if not shape:
            return self.written_out(terms)
        args = [part for term in terms for part in (1 if term.scalar is None else term.scalar, term.value)]
        weights = tuple(term.weight for term in terms)
        return self.make(steps.Sum(weights), args, shape, flops=(steps.Flops(len(terms), shape),))


@dataclass
class Draft:
    """The steps of one mode, before they are put in order."""

    graph: Graph
    arguments: list[Value]
    batch: Value
    result: Value
    guards: list[Value]
    tangents: list[Value] = field(default_factory=list)
    pullback: Value | None = None  # a closure that keeps its work to itself, since it may never be called

    @property
    def roots(self) -> list[Value]:
        return [*self.guards, self.result]

    def forward(self) -> set[Value]:
        """The values that exist before any pullback is called."""
        found = set(steps.walk(self.roots, skip=lambda value: value is self.pullback))
        items = (value for value in steps.walk(self.roots) if isinstance(value.action, steps.Item))
        return found | {item for item in items if item.args[0] in found}


def terms_of_sum(total: Value) -> list[Term]:
    """None at all for a step that is no sum."""
    parts = zip(total.action.weights if isinstance(total.action, steps.Sum) else (), total.args[::2], total.args[1::2])
    return [Term(weight, None if scalar.number == 1 else scalar, value) for weight, scalar, value in parts]


def _starts_with_number(x: Value) -> bool:
    return x.action in (MULTIPLY, DIVIDE) and x.args[0].number is not None


def _is(option: Any, default: Any) -> bool:
    return option.number == default == 1 if isinstance(option, Value) else option == default
