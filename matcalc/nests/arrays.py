"""Arrays as functions from indices to an entry, and the scopes in which they become statements."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce

from ..algebra import Element, Shape, Size
from .entries import ONE, ZERO, Expr, Load, Number, Tensor, apply, effort, is_index, loads, real, variable
from .statements import Assign, Axes, Counter, Group, Invoke, Statement, fresh_axes


class Untranslatable(Exception):
    """A step has no form as loops, so it stays with NumPy."""


@dataclass(frozen=True)
class Array:
    shape: Shape
    entry: Callable[..., Expr]
    within: Size | None = None  # of indices: the length of an axis that they are known to lie in

    @property
    def rank(self) -> int:
        return len(self.shape)

    @cached_property
    def sample(self) -> Expr:
        return self.entry(*fresh_axes(self.shape)[1])

    @property
    def is_computed(self) -> bool:
        return not isinstance(self.sample, Load | Size | Number)

    @property
    def is_turned(self) -> bool:
        """Whether it is a matrix that is made of transposed ones."""
        at = fresh_axes(self.shape)[1]
        orders = [load.at for load in loads(self.entry(*at))] if self.rank == 2 and ZERO not in at else []
        return orders.count(at[::-1]) > orders.count(at)

    @property
    def T(self) -> "Array":
        return self.permuted(-1, -2) if self.rank > 1 else self

    def permuted(self, first: int, second: int) -> "Array":
        order = list(range(self.rank))
        order[first], order[second] = order[second], order[first]
        return self.viewed([self.shape[i] for i in order], lambda *at: [at[i] for i in order])

    def viewed(self, shape: Sequence[Size], place: Callable[..., Sequence[Expr]]) -> "Array":
        """`place` gives this array's indices from those of the view."""
        return Array(tuple(shape), lambda *at: self.entry(*place(*at)), self.within)

    def stretched(self, *at: Expr) -> Expr:
        """Its entry where it is broadcast against an array with these indices."""
        return self.entry(*(ZERO if n.constant == 1 else i for n, i in zip(self.shape, at[len(at) - self.rank :])))


def constant(value: Expr, shape: Shape = ()) -> Array:
    return Array(shape, lambda *at: value)


def whole(tensor: Tensor, *leading: Expr) -> Array:
    return Array(tensor.shape[len(leading) :], lambda *at: Load(tensor, (*leading, *at)))


def broadcast_shape(*arrays: Array) -> Shape:
    rank = max(x.rank for x in arrays)
    lengths = zip(*((ONE,) * (rank - x.rank) + x.shape for x in arrays))
    return tuple(next((n for n in axis if n.constant != 1), ONE) for axis in lengths)


@dataclass(eq=False)
class Scope:
    """A list of statements. Under `outer` axes, each of its tensors and statements has those in front of its own."""

    statements: list[Statement]
    outer: Axes = field(default_factory=dict)
    tensors: set[Tensor] = field(default_factory=set)
    is_stepped: bool = False  # it lies in a loop with a recurrence
    is_mapped: bool = False  # it lies in one without

    @property
    def leading(self) -> tuple[Size, ...]:
        return tuple(map(Size.of, self.outer))

    def tensor(self, name: str, shape: Sequence[Size], element: Element = Element.REAL) -> Tensor:
        made = Tensor(name, (*self.outer.values(), *shape), element)
        self.tensors.add(made)
        return made


class Writer:
    """Collects statements, and what they need of the sizes."""

    def __init__(self) -> None:
        self.scope = self.root = Scope([])
        self.name = ""  # for the next tensors
        self.lengths: Axes = {}  # of the variables of the scopes
        self.bounds: dict[Size, None] = {}  # none of these may be negative
        self.orders: dict[Size, None] = {}  # of the matrices that routines take, which must be small

    def require(self, *bounds: Size) -> None:
        self.bounds.update(dict.fromkeys(bounds))

    @contextmanager
    def inside(self, scope: Scope) -> Iterator[Scope]:
        outer, self.scope = self.scope, scope
        yield scope
        self.scope = outer

    @contextmanager
    def group(self, counter: Counter | None = None) -> Iterator[Group]:
        group = Group(dict(self.scope.outer), [], counter)
        if counter:
            self.lengths[counter.name] = counter.length
        with self.inside(
            Scope(group.body, is_stepped=self.scope.is_stepped or bool(counter), is_mapped=self.scope.is_mapped)
        ):
            yield group
        self.scope.statements.append(group)

    def each(self, length: Size) -> tuple[Scope, Size]:
        """A scope whose statements are made for each position along a new axis, and that position."""
        name = variable()
        self.lengths[name] = length
        return Scope(self.scope.statements, {**self.scope.outer, name: length}, is_mapped=True), Size.of(name)

    def new(self, shape: Sequence[Size], element: Element = Element.REAL, name: str = "") -> Array:
        return whole(self.scope.tensor(name or self.name, shape, element), *self.scope.leading)

    def assign(self, target: Array | None, value: Array, by: str = "") -> None:
        """The target has the value's shape. It may give one place for many indices, which `by` then combines."""
        axes, at = fresh_axes(value.shape)
        place = target and target.entry(*at)
        assert place is None or isinstance(place, Load)
        self.require(*(n - 1 for n in axes.values()))
        self.scope.statements.append(Assign({**self.scope.outer, **axes}, place, value.entry(*at), by))

    def copied(self, x: Array, name: str = "") -> Array:
        copy = self.new(x.shape, Element.INDEX if is_index(x.sample) else Element.REAL, name)
        self.assign(copy, x)
        return replace(copy, within=x.within)

    def stored(self, x: Array, name: str = "") -> Array:
        """The same array, for a reader that takes an entry more than once."""
        if not x.is_computed:
            return x
        return self.copied(x.T, name).T if x.is_turned else self.copied(x, name)

    def check(self, holds: Array) -> None:
        self.assign(None, holds)

    def entrywise(self, function: str | Callable[..., Expr], *arrays: Array) -> Array:
        shape = broadcast_shape(*arrays)
        repeated = [x.shape != shape and (x.rank or effort(x.sample) > 1) for x in arrays]
        operands = [self.stored(x) if again else x for x, again in zip(arrays, repeated)]
        combine = (lambda *xs: apply(function, *map(real, xs))) if isinstance(function, str) else function
        return Array(shape, lambda *at: combine(*(x.stretched(*at) for x in operands)))

    def reduced(self, x: Array, axes: Sequence[int], by: str = "sum", name: str = "") -> Array:
        kept = [axis for axis in range(x.rank) if axis not in [a % x.rank for a in axes]]
        result = self.new([x.shape[axis] for axis in kept], name=name)
        self.assign(result.viewed(x.shape, lambda *at: [at[axis] for axis in kept]), x, by)
        return result

    def contracted(self, subscripts: str, *arrays: Array) -> Array:
        given, output = subscripts.split("->")
        terms, lengths = given.split(","), dict[str, Size]()
        for own, x in zip(terms, arrays):
            lengths |= {letter: n for letter, n in zip(own, x.shape) if lengths.get(letter, ONE).constant == 1}
        letters = [*output, *(letter for letter in lengths if letter not in output)]
        operands = [x if set(own) == set(letters) else self.stored(x) for own, x in zip(terms, arrays)]

        def entry(*at: Expr) -> Expr:
            factors = (x.stretched(*(at[letters.index(i)] for i in own)) for own, x in zip(terms, operands))
            return reduce(lambda a, b: apply("*", a, b), map(real, factors))

        products = Array(tuple(lengths[letter] for letter in letters), entry)
        return self.reduced(products, range(len(output), len(letters))) if len(letters) > len(output) else products

    def as_tensor(self, x: Array, anywhere: bool = False) -> Tensor | None:
        """The tensor that the array is all of. It must be this scope's, unless it may be `anywhere`."""
        at = fresh_axes(x.shape)[1]
        load = x.entry(*at)
        if isinstance(load, Load) and (anywhere or load.tensor in self.scope.tensors) and load.at == at:
            return load.tensor if load.tensor.shape == x.shape else None
        return None

    def invoke(
        self,
        routine: str,
        settings: Sequence[Size | int],
        inputs: Sequence[Array],
        shapes: Sequence[Shape],
        flops: Size,
    ) -> list[Array]:
        if self.scope.outer:
            results = [self.new(shape) for shape in shapes]
            with self.group():
                for result, found in zip(results, self.invoke(routine, settings, inputs, shapes, flops)):
                    self.assign(result, found)
            return results
        tensors = [self.as_tensor(x) or self.as_tensor(self.copied(x, "given")) for x in inputs]
        outputs = tuple(self.scope.tensor(self.name, shape) for shape in shapes)
        self.require(*(n - 1 for x in inputs for n in x.shape))
        given = tuple(filter(None, tensors))
        self.scope.statements.append(Invoke(routine, tuple(map(Size.of, settings)), given, outputs, flops))
        return list(map(whole, outputs))
