"""The steps of a plan, as a data-flow graph of run-time values. Nothing here knows a target."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

from ..algebra import UNIT, Shape, Size
from ..errors import MatcalcError


class Flops(NamedTuple):
    """`factor` times the product of `sizes`."""

    factor: Fraction | int
    sizes: tuple[Size, ...]


@dataclass(eq=False, repr=False)
class Value:
    """One step, and its result.

    | `op`        | `form`                                      | `args`                                   |
    | `input`     |                                             | none: an argument, a seed or a parameter |
    | `literal`   | Python text                                 |                                          |
    | `via`       | a user's dotted name                        |                                          |
    | `size`      | the size's name                             | the argument that has it, and its axis   |
    | `text`      | a template that gives no array: a slice     | its fields                               |
    | `view`      | a template that gives a view of field 0     | its fields                               |
    | `entrywise` | an operator, `neg`, or a function's name    | operands                                 |
    | `sum`       |                                             | a scalar and an array for each `weights` |
    | `kernel`    | the kernel's name                           | operands; `keywords` name the last ones  |
    | `item`      | an index                                    | a step that gives a tuple                |
    | `tuple`     |                                             | its items                                |
    | `closure`   |                                             | its result, then its guards              |

    `shape` lists the axes that are not batch axes. `UNIT` there is an axis of length 1 that stands for a longer one.
    """

    op: str
    form: str
    args: tuple["Value", ...] = ()
    shape: Shape = ()
    keywords: tuple[str, ...] = ()
    weights: tuple[Fraction, ...] = ()
    params: tuple["Value", ...] = ()
    number: Fraction | None = None
    static: bool = False  # a Python number, which never widens float32
    symmetric: bool = False
    sparse: bool = False
    grouped: bool = False  # a sum that its author wrote, which no outer sum takes apart
    flops: tuple[Flops, ...] = ()
    sources: frozenset["Value"] = field(default_factory=frozenset)  # the inputs that it depends on
    name: str = ""
    arity: int = 0  # how many results a kernel gives, if that is a tuple
    twin: "Value | None" = None  # inside a fused group, the value outside whose name it borrows
    standing: int = 0  # how good the name is: one of the ranks below

    @property
    def rank(self) -> int:
        return len(self.shape)

    @property
    def stretched(self) -> bool:
        return any(size.unit for size in self.shape)

    @property
    def operands(self) -> tuple["Value", ...]:
        return self.args[: len(self.args) - len(self.keywords)]

    @property
    def options(self) -> dict[str, "Value"]:
        return dict(zip(self.keywords, self.args[len(self.args) - len(self.keywords) :]))

    def calls(self, *kernels: str) -> bool:
        return self.op == "kernel" and self.form in kernels

    def called(self, name: str, standing: int = 1) -> "Value":
        """Offer a name. A view passes it on only where that is what the reader would expect."""
        if name and standing > self.standing and self.op not in ("literal", "size"):
            self.name, self.standing = name, standing
        return self

    def become(self, other: "Value", alias: bool = False) -> None:
        """Compute this value as `other` is computed, or let it be another name for `other`."""
        if not alias and other.op in ("kernel", "entrywise", "item") and other.shape == self.shape:
            self.op, self.form, self.args, self.keywords = other.op, other.form, other.args, other.keywords
            self.flops = other.flops
        else:
            self.op, self.form, self.args, self.keywords, self.flops = "view", SAME, (other,), (), ()
        self.weights = ()


# A hint is used if the value needs a variable. Any better name earns it one.
HINT, CUSTOMARY, AUTHORS, RESULT, GIVEN = range(1, 6)

SAME, TRANSPOSED = "{0}", "{0}.mT"
ONE = Fraction(1)


class Term(NamedTuple):
    """`weight * scalar * value`."""

    weight: Fraction
    scalar: Value | None
    value: Value


def walk(roots: Iterable[Value], skip: Callable[[Value], bool] | None = None) -> Iterator[Value]:
    """Each value once, after its operands, in the order in which Python would evaluate them."""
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


def number_text(c: Fraction) -> str:
    if c.denominator == 1 and abs(c) < 10**15:
        return str(c.numerator)
    try:
        text = repr(float(c))
    except OverflowError:
        raise MatcalcError("a constant is too large for floating point") from None
    return text if len(text) < 12 or max(abs(c.numerator), c.denominator) > 10**6 else str(c).replace("/", " / ")


class Graph:
    """Makes values. While `sharing` is on, a step that is asked for twice is made once."""

    def __init__(self) -> None:
        self.sharing = True
        self.sizes: dict[str, Value] = {}
        self._made: dict[tuple, Value] = {}

    def make(self, op: str, form: str, args: Iterable[Any] = (), shape: Shape = (), **fields: Any) -> Value:
        operands = tuple(map(self.lift, args))
        key = (op, form, operands, shape, fields.get("keywords"), fields.get("weights"), fields.get("params"))
        if key not in self._made or not (self.sharing or (op == "view" and form != TRANSPOSED)):
            sources = frozenset().union(*(arg.sources for arg in operands if not arg.static))
            sources = sources.difference(fields.get("params", ()))
            self._made[key] = Value(op, form, operands, shape, sources=sources, **fields)
        return self._made[key]

    def input(self, name: str, shape: Shape, standing: int = GIVEN) -> Value:
        value = Value("input", "", shape=shape, name=name, standing=standing)
        value.sources = frozenset([value])
        return value

    def lift(self, x: Any) -> Value:
        """A value for a Python constant, a size, or a tuple of such things."""
        if isinstance(x, Value):
            return x
        if isinstance(x, Size):
            return self.size(x)
        if isinstance(x, tuple):
            return self.make("tuple", "", x)
        if isinstance(x, Fraction) or type(x) is int:
            return self.make("literal", number_text(Fraction(x)), number=Fraction(x), static=True)
        return self.make("literal", quoted(x) if isinstance(x, str) else repr(x), static=True)

    def size(self, size: Size) -> Value:
        if size.constant is not None:
            return self.lift(size.constant)
        if isinstance(size.atom, str):
            return self.sizes[size.atom]
        names = sorted(size.names)
        form = str(size.substitute({name: Size.of(f"{{{i}}}") for i, name in enumerate(names)}))
        form = re.sub(r"\((\{\d+\})\)", r"\1", form[1:-1] if form.startswith("((") and size.atom else form)
        return self.make("text", form.replace(" / ", " // "), [self.sizes[name] for name in names], static=True)

    def kernel(self, name: str, /, *args: Any, shape: Shape = (), flops: Iterable[Flops] = (), **options: Any) -> Value:
        """A call. Options that are False or None are left to the kernel's defaults."""
        options = {key: value for key, value in options.items() if value is not False and value is not None}
        return self.make("kernel", name, (*args, *options.values()), shape, keywords=(*options,), flops=(*flops,))

    def items(self, value: Value, *shapes: Shape) -> list[Value]:
        value.arity = len(shapes)
        return [self.make("item", str(index), [value], shape) for index, shape in enumerate(shapes)]

    def likeness(self, value: Value) -> Value:
        """An array of which only the shape or the dtype is read."""
        return self.make("text", SAME, [value], static=True)

    def closure(self, params: Iterable[Value], result: Any, guards: Iterable[Value] = (), name: str = "f") -> Value:
        return self.make("closure", "", [result, *guards], params=tuple(params)).called(name)

    def view(self, form: str, shape: Shape, *fields: Any) -> Value:
        return self.make("view", form, fields, shape)

    def transposed(self, x: Value, flip: bool = True) -> Value:
        """A vector is its own transpose at run time."""
        if not flip or x.rank < 2 or x.symmetric:
            return x
        if x.op == "view" and x.form == TRANSPOSED:
            return x.args[0]
        return self.view(TRANSPOSED, x.shape[::-1], x)

    def upright(self, x: Value) -> Value:
        """A matrix without its transposition, for a reader to which that is all one."""
        return x.args[0] if x.form == TRANSPOSED else x

    def as_column(self, x: Value) -> Value:
        return self.view("{0}[..., None]", (*x.shape, UNIT), x)

    def as_row(self, x: Value) -> Value:
        return self.view("{0}[..., None, :]", (UNIT, *x.shape), x)

    def spread(self, x: Value, rank: int) -> Value:
        """A scalar, ready to meet an array of this rank."""
        if x.static or x.rank == rank:
            return x
        return self.view("{0}[..." + ", None" * rank + "]", (UNIT,) * rank, x)

    def entrywise(self, form: str, *args: Any) -> Value:
        operands = [self.lift(arg) for arg in args]
        rank = max(x.rank for x in operands)
        operands = [self.spread(x, rank) for x in operands]
        axes = zip(*(x.shape for x in operands if not x.static))
        shape = tuple(next((size for size in sizes if not size.unit), UNIT) for sizes in axes)
        static = all(x.static for x in operands)
        value = self.make("entrywise", form, operands, shape, static=static, flops=(Flops(1, shape),))
        uniform = (x.static or x.symmetric or x.shape == (UNIT, UNIT) for x in operands)
        value.symmetric |= rank == 2 and not value.stretched and all(uniform)
        return value

    def times(self, weight: Fraction, x: Value | None) -> Value:
        """A rational multiple of a value; None stands for 1."""
        if x is None or x.number is not None:
            return self.lift(weight * (1 if x is None or x.number is None else x.number))
        if abs(weight) == 1 and (weight > 0 or not _starts_with_number(x)):
            return x if weight > 0 else self.entrywise("neg", x)
        if _starts_with_number(x):
            lead, rest = self.times(weight, x.args[0]), x.args[1]
            return rest if x.form == "*" and lead.number == 1 else self.entrywise(x.form, lead, rest)
        return self.entrywise("*", weight, x)

    def multiply(self, a: Value | None, b: Value) -> Value:
        if a is None or a.number is not None:
            return self.times(ONE if a is None or a.number is None else a.number, b)
        if b.number is not None:
            return self.times(b.number, a)
        if b.op == "entrywise" and b.form == "/" and b.args[0].number == 1:
            return self.entrywise("/", a, b.args[1])
        return self.entrywise("*", a, b)

    def written_out(self, terms: Iterable[Term]) -> Value:
        """A sum as entry-wise steps, with a positive term first."""
        ordered = sorted(terms, key=lambda term: term.weight < 0)
        common = abs(ordered[0].weight)
        if len(ordered) > 1 and common != 1 and all(abs(t.weight) == common and t.scalar is None for t in ordered):
            common *= -1 if ordered[0].weight < 0 else 1
            return self.times(common, self.written_out(t._replace(weight=t.weight / common) for t in ordered))
        total = self._scaled(*ordered[0])
        for weight, scalar, value in ordered[1:]:
            total = self.entrywise("+" if weight > 0 else "-", total, self._scaled(abs(weight), scalar, value))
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
        return self.make("sum", "", args, shape, weights=weights, flops=(Flops(len(terms), shape),))


def terms_of_sum(total: Value) -> list[Term]:
    parts = zip(total.weights, total.args[::2], total.args[1::2])
    return [Term(weight, None if scalar.number == 1 else scalar, value) for weight, scalar, value in parts]


def _starts_with_number(x: Value) -> bool:
    return x.op == "entrywise" and x.form in ("*", "/") and x.args[0].number is not None


def quoted(text: str) -> str:
    """A Python string literal in double quotes."""
    escaped = (c if c.isprintable() and c not in '"\\' else f"\\U{ord(c):08x}" for c in text)
    return '"' + "".join(escaped).replace("\\U00000022", '\\"') + '"'
