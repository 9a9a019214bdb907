"""NumPy expressions as a graph. They are built with Python's own operators, so a spelling reads as what it writes."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from fractions import Fraction
from typing import Any, NamedTuple
from weakref import WeakValueDictionary


class Form(Enum):
    """The kinds of expression, each with its `args` and then its `detail`."""

    LITERAL = auto()  # none; a number, a text, a truth value or None
    VARIABLE = auto()  # none; the name that a parameter would like
    IMPORT = auto()  # none; a module, and a name in it or none
    PREFIX = auto()  # the operand; the operator
    BINARY = auto()  # the operands; the operator
    ATTRIBUTE = auto()  # the object; the name
    CALL = auto()  # the function and its arguments; the keywords of the last ones
    SUBSCRIPT = auto()  # the array, and an index for each axis
    SLICE = auto()  # the start, the stop and the step
    TUPLE = auto()
    LIST = auto()
    MAPPED = auto()  # a function and a sequence: the list of its results
    AFTER = auto()  # a value, and the checks that must precede it

    # The rest are statements.
    SIZE = auto()  # an argument; the size's name and axis, and the argument's rank
    ALIAS = auto()  # a value that gets a second name; that name
    REBOUND = auto()  # a parameter, and its new value
    UNPACKED = auto()  # a sequence; its length
    ITEM = auto()  # an unpacked sequence or a loop; the position
    FUNCTION = auto()  # its checks and its result; the parameters, and whether it keeps all of its work to itself
    CHECK = auto()  # a condition, and the error to raise if it holds
    # A function and the argument from which it makes an array, then pairs of an index and a value; for each pair,
    # "+", "-", "=", or "@" to add at indices that may repeat.
    FILLED = auto()
    RECURRENCE = auto()  # A, C and the steps k of H[k] += A @ H[k ± 1], where H starts as C; "+" or "-"
    LOOP = auto()  # a sequence, each output's start, what a step gives to each output, and the checks; a `Loop`


class Role(Enum):
    """What an output of a loop does with a step's value."""

    CARRIED = auto()
    TOTAL = auto()  # an array's start is `np.zeros` and a shape, so that nothing else can hold it
    LIST = auto()


class Loop(NamedTuple):
    params: tuple["Expr", ...]  # the loop's variable, and one for each output
    roles: tuple[Role, ...]
    reverse: bool  # its lists are in the sequence's order all the same


def _operator(symbol: str, reflected: bool = False) -> Callable[["Expr", Any], "Expr"]:
    return lambda self, other: binary(other, symbol, self) if reflected else binary(self, symbol, other)


@dataclass(frozen=True, eq=False, repr=False)
class Expr:
    """Equal expressions are one object. Any attribute that is not a field is the expression `x.attribute`."""

    form: Form
    args: tuple["Expr", ...] = ()
    detail: Any = None

    __iter__ = None  # or `__getitem__` would make it an endless sequence
    __add__, __sub__, __mul__, __truediv__, __pow__, __matmul__ = map(_operator, ("+", "-", "*", "/", "**", "@"))
    __radd__, __rsub__, __rmul__, __rtruediv__ = (_operator(symbol, reflected=True) for symbol in "+-*/")
    __lt__, __le__, __gt__, __and__, __or__ = map(_operator, ("<", "<=", ">", "&", "|"))

    def __neg__(self) -> "Expr":
        return make(Form.PREFIX, [self], "-")

    def __getattr__(self, name: str) -> "Expr":
        if name.startswith("_"):
            raise AttributeError(name)
        is_undone = name == "T" and self.form is Form.ATTRIBUTE and self.detail == "T"
        return self.args[0] if is_undone else make(Form.ATTRIBUTE, [self], name)

    def __call__(self, *args: Any, **options: Any) -> "Expr":
        return make(Form.CALL, [self, *args, *options.values()], tuple(options))

    def __getitem__(self, index: Any) -> "Expr":
        parts = list(map(lift, index if isinstance(index, tuple) else [index]))
        while parts and parts[-1] is lift(ALL) and lift(None) not in parts:
            parts.pop()
        return make(Form.SUBSCRIPT, [self, *parts]) if parts else self

    def calls(self, *functions: "Expr") -> bool:
        return self.form is Form.CALL and self.args[0] in functions


_made: WeakValueDictionary[tuple, Expr] = WeakValueDictionary()


def make(form: Form, args: Iterable[Any] = (), detail: Any = None) -> Expr:
    operands = tuple(map(lift, args))
    return _made.setdefault((form, operands, type(detail), detail), Expr(form, operands, detail))


def lift(x: Any) -> Expr:
    if isinstance(x, Expr):
        return x
    if isinstance(x, tuple | list):
        return make(Form.TUPLE if isinstance(x, tuple) else Form.LIST, x)
    if isinstance(x, slice):
        return make(Form.SLICE, [x.start, x.stop, x.step])
    if not isinstance(x, Fraction | int | float | str | None):
        raise TypeError(f"{x!r} is no expression")
    return make(Form.LITERAL, detail=Fraction(x) if type(x) is int else x)


def binary(left: Any, symbol: str, right: Any) -> Expr:
    return make(Form.BINARY, [left, right], symbol)


def times(factor: Any, x: Any) -> Expr:
    """A product, without a factor of one, and with a factor 1 / d as a division."""
    factor, x = lift(factor), lift(x)
    if factor is lift(1) or factor is lift(-1):
        return x if factor is lift(1) else -x
    if x.form is Form.LITERAL and x.detail == 1:
        return factor
    if factor.form is Form.BINARY and factor.detail == "/" and factor.args[0] in (lift(1), lift(-1)):
        return times(factor.args[0], x) / factor.args[1]
    return factor * x


def variable(name: str) -> Expr:
    """A parameter, which equals no other."""
    return Expr(Form.VARIABLE, detail=name)


def copied(x: Expr) -> Expr:
    """A new array with these entries, which equals no other copy."""
    return Expr(Form.CALL, x.args, x.detail) if x.calls(np.zeros, np.ones) else Expr(Form.CALL, (x.copy,), ())


def items(sequence: Expr, count: int) -> tuple[Expr, ...]:
    return tuple(make(Form.ITEM, [make(Form.UNPACKED, [sequence], count)], index) for index in range(count))


def loop(
    target: Expr, sequence: Expr, reverse: bool, outputs: Sequence[tuple[Role, Expr, Any, Expr]], checks: Sequence[Expr]
) -> list[Expr]:
    """The outputs after the last step. Each is given as its role, its variable, its start and a step's value."""
    roles, variables, starts, values = zip(*outputs) if outputs else [()] * 4
    sequence = python.reversed(sequence) if reverse else sequence
    whole = make(Form.LOOP, [sequence, *starts, *values, *checks], Loop((target, *variables), roles, reverse))
    return [make(Form.ITEM, [whole], index) for index in range(len(outputs))]


def role_of(x: Expr) -> Role | None:
    """None unless x is a loop's output."""
    return x.args[0].detail.roles[x.detail] if x.form is Form.ITEM and x.args[0].form is Form.LOOP else None


def split(x: Expr) -> tuple[tuple[Expr, ...], tuple[Expr, ...]]:
    """The operands that are evaluated where x stands, and those that make up its body."""
    count = len(x.detail.params) if x.form is Form.LOOP else 0 if x.form is Form.FUNCTION else len(x.args)
    return x.args[:count], x.args[count:]


def checked(x: Any, fault: Expr, message: str) -> Expr:
    """x, unless there is this fault."""
    return make(Form.AFTER, [x, make(Form.CHECK, [fault, np.linalg.LinAlgError(message)])])


def walk(roots: Iterable[Expr], operands: Callable[[Expr], Iterable[Expr]] = lambda x: x.args) -> Iterator[Expr]:
    """Each expression once, after its operands, from left to right."""
    seen: set[Expr] = set()
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        x, entered = stack.pop()
        if entered:
            yield x
        elif x not in seen:
            seen.add(x)
            stack += [(x, True), *((arg, False) for arg in reversed(list(operands(x))))]


class Module:
    """Each attribute is a name that is imported from this module."""

    def __init__(self, path: str) -> None:
        self._path = path

    def __getattr__(self, name: str) -> Expr:
        return make(Form.IMPORT, detail=(self._path, name))


np = make(Form.IMPORT, detail=("numpy", ""))
python, linalg, special, sparse = map(Module, ("builtins", "scipy.linalg", "scipy.special", "scipy.sparse"))
ALL = slice(None)
