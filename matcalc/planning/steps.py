"""The steps of a plan, as a data-flow graph of run-time values. They are data: each back end spells them its own way.

Axes are counted from the end, as negative numbers, since any number of batch axes may come first.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from enum import Enum, auto
from fractions import Fraction
from typing import NamedTuple

from ..algebra import FACTS, Counter, Provider, Shape, Size


class Basic(Enum):
    INPUT = auto()  # an argument, a seed, or a closure's parameter
    PI = auto()
    PROTOTYPE = auto()  # its operand, of which only the shape or the dtype is read
    DTYPE = auto()  # its operand's
    SPAN = auto()  # a start, a stop and perhaps a step, for a kernel; with no operands, a whole axis
    TUPLE = auto()
    CLOSURE = auto()  # a function of `params`, whose operands are its result and then its guards


class Arithmetic(Enum):
    ADD = auto()
    SUBTRACT = auto()
    MULTIPLY = auto()
    DIVIDE = auto()
    NEGATE = auto()
    POWER = auto()


_IN_NUMPY = [name for name, facts in FACTS.items() if facts.provider is Provider.NUMPY]


class Elementary(Enum):
    """The entry-wise functions that every array library has. `pow` is for static numbers, and is never complex."""

    exp, tanh, abs, sign, sqrt, pow = "exp", "tanh", "abs", "sign", "sqrt", "pow"
    # No pass refers to the others by name.
    vars().update({name: name for name in _IN_NUMPY if name not in ("exp", "tanh", "abs", "sign")})


@dataclass(frozen=True)
class Special:
    """An entry-wise function that is a kernel."""

    kernel: str


@dataclass(frozen=True)
class IndexOperation:
    """`+ - * // %` of integers, as Python has them. It is not `Entrywise`, which is work on floats."""

    operator: str


@dataclass(frozen=True, eq=False)
class Literal:
    """A number of the formula, which is a Fraction, or a kernel's setting."""

    value: Fraction | float | bool | str | None


@dataclass(frozen=True)
class Imported:
    """A user's function, by its dotted name."""

    path: str


@dataclass(frozen=True)
class Global:
    """Something that the back end defines in the module, by its name there."""

    name: str


@dataclass(frozen=True)
class Length:
    """A named size. The operands are an argument that has it and the axis, or a `size` argument."""

    name: str


@dataclass(frozen=True)
class SizeFormula:
    """A size that is computed. The operands are the lengths that it names, in alphabetical order."""

    size: Size


class WholeView(Enum):
    ALIAS = auto()
    TRANSPOSE = auto()  # of the last two axes
    SQUEEZE = auto()  # without the last axis, whose length is 1


@dataclass(frozen=True)
class NewAxes:
    """Axes of length 1, the last of which becomes `axis`."""

    axis: int
    count: int = 1


@dataclass(frozen=True)
class SwapAxes:
    first: int
    second: int


@dataclass(frozen=True)
class Flip:
    axis: int


@dataclass(frozen=True)
class Index:
    """One position along an axis, which is dropped. The position is the second operand too. -1 is the last."""

    axis: int
    position: Size


@dataclass(frozen=True)
class Slice:
    """Ascending positions along an axis. The bounds that are not None follow the array as operands."""

    axis: int
    start: Size | None
    stop: Size | None
    step: Size | None


@dataclass(frozen=True)
class Sum:
    """A linear combination, with a scalar and an array as operands for each weight. None is left in a finished plan."""

    weights: tuple[Fraction, ...]


@dataclass(frozen=True)
class Call:
    """A kernel's call. `keywords` name the last operands."""

    kernel: str
    keywords: tuple[str, ...] = ()

    @property
    def is_common(self) -> bool:
        """A name with no underscore is a function that every array library has, so no target defines it."""
        return not self.kernel.startswith("_")


@dataclass(frozen=True)
class Item:
    """One of the results of a call that has several."""

    index: int


Entrywise = Arithmetic | Elementary | Special
View = WholeView | NewAxes | SwapAxes | Flip | Index | Slice
Named = Imported | Global
Action = Basic | Literal | Named | Length | SizeFormula | Entrywise | IndexOperation | View | Sum | Call | Item

INPUT, PI, PROTOTYPE, DTYPE, SPAN, TUPLE, CLOSURE = Basic
ADD, SUBTRACT, MULTIPLY, DIVIDE, NEGATE, POWER = Arithmetic
ALIAS, TRANSPOSE, SQUEEZE = WholeView

# The priorities of names. A hint is used if the value needs a variable. Any better name earns it one.
HINT, CUSTOMARY, AUTHORS, RESULT, GIVEN = range(1, 6)


# The length of a vector of stored entries. It only ever appears in flop counts.
STORED = Size.of("nnz")


class Flops(NamedTuple):
    """`factor` times the product of `sizes`."""

    factor: Fraction | int
    sizes: tuple[Size, ...]


@dataclass(frozen=True, eq=False)
class Repetition:
    """A loop, as far as the cost and the sizes of its steps go."""

    count: Size
    counters: tuple[Counter, ...]


@dataclass(eq=False, repr=False)
class Value:
    """One step, and its result.

    `shape` lists the axes that are not batch axes. `UNIT` there is an axis of length 1 that stands for a longer one.
    """

    action: Action
    args: tuple["Value", ...] = ()
    shape: Shape = ()
    params: tuple["Value", ...] = ()
    static: bool = False  # not an array: a number of this kind never widens float32
    symmetric: bool = False
    sparse: bool = False
    grouped: bool = False  # a sum that its author wrote, which no outer sum takes apart
    flops: tuple[Flops, ...] = ()
    sources: frozenset["Value"] = field(default_factory=frozenset)  # the inputs that it depends on
    repetitions: tuple[Repetition, ...] = ()  # of an input: the loops that give it a new value in each step
    arity: int = 0  # how many results a kernel gives, if that is a tuple
    name: str = ""
    name_priority: int = 0
    named_after: "Value | None" = None  # a value whose variable's name it takes over

    @property
    def rank(self) -> int:
        return len(self.shape)

    @property
    def stretched(self) -> bool:
        return any(size.unit for size in self.shape)

    @property
    def is_entrywise(self) -> bool:
        return isinstance(self.action, Entrywise)

    @property
    def is_view(self) -> bool:
        return isinstance(self.action, View)

    @property
    def number(self) -> Fraction | None:
        value = self.action.value if isinstance(self.action, Literal) else None
        return value if type(value) is Fraction else None

    @property
    def kernel(self) -> str:
        """The kernel's name, if this is a call."""
        return self.action.kernel if isinstance(self.action, Call) else ""

    @property
    def keywords(self) -> tuple[str, ...]:
        return self.action.keywords if isinstance(self.action, Call) else ()

    @property
    def operands(self) -> tuple["Value", ...]:
        return self.args[: len(self.args) - len(self.keywords)]

    @property
    def options(self) -> dict[str, "Value"]:
        return dict(zip(self.keywords, self.args[len(self.args) - len(self.keywords) :]))

    @property
    def varies_with(self) -> frozenset["Value"]:
        """Its sources. A size or a prototype is the same whatever its array holds, but a loop's counter is not."""
        return frozenset(x for x in self.sources if x.static) if self.static else self.sources

    def calls(self, *kernels: str) -> bool:
        return self.kernel in kernels

    def called(self, name: str, priority: int = HINT) -> "Value":
        """Offer a name."""
        if (
            name
            and priority > self.name_priority
            and not (isinstance(self.action, Literal | Length) or self.action is PI)
        ):
            self.name, self.name_priority = name, priority
        return self

    def become(self, other: "Value", alias: bool = False) -> None:
        """Compute this value as `other` is computed, or let it be another name for `other`."""
        if not alias and isinstance(other.action, Call | Entrywise | Item) and other.shape == self.shape:
            self.action, self.args, self.flops = other.action, other.args, other.flops
        else:
            self.action, self.args, self.flops = ALIAS, (other,), ()


def walk(roots: Iterable[Value], skip: Callable[[Value], bool] | None = None) -> Iterator[Value]:
    """Each value once, after its operands, from left to right."""
    seen: set[Value] = set()
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        value, entered = stack.pop()
        if entered:
            yield value
        elif value not in seen and not (skip and skip(value)):
            seen.add(value)
            stack.append((value, True))
            stack.extend((arg, False) for arg in reversed(value.args))
