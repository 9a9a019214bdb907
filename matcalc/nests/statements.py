"""Statements. Before nesting, each has `axes` of its own to run over. Afterwards `Loop`s do that."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ..algebra import Size
from .entries import Apply, Expr, Load, Tensor, loads, parts, plain, rewritten, substitution, variable

BLAS = "blas_product"  # the one routine that takes matrices of any size, and never in lanes

Axes = dict[str, Size]  # the length of each loop variable


@dataclass(eq=False)
class Assign:
    """`target = value`. With no target, the kernel gives up where the value is zero.

    `by` is "sum", "max" or "min", over the variables that are not the target's own indices. A "scatter" is a sum whose
    target has other indices too, and is zero where nothing is added.
    """

    axes: Axes
    target: Load | None
    value: Expr
    by: str = ""
    onto: bool = False  # the target holds a partial result already

    @property
    def kept(self) -> list[str]:
        """The variables that tell which entry it writes."""
        return [name for name in map(plain, self.target.at) if name] if self.target else list(self.axes)


@dataclass(eq=False)
class Invoke:
    """A routine of `templates/native/` on whole tensors."""

    routine: str
    settings: tuple[Size, ...]
    inputs: tuple[Tensor, ...]
    outputs: tuple[Tensor, ...]
    flops: Size
    axes: Axes = field(default_factory=dict)


class Counter(NamedTuple):
    name: str
    length: Size
    reverse: bool


@dataclass(eq=False)
class Group:
    """Statements that stay together, and have temporaries of their own. A counter repeats them, step by step."""

    axes: Axes
    body: list["Statement"]
    counter: Counter | None = None
    ending: list["Statement"] = field(default_factory=list)  # these set the carried values for the next step
    summed: frozenset[Tensor] = frozenset()  # over the steps


Statement = Assign | Invoke | Group


class Total(NamedTuple):
    """A reduction over a loop. Each block of steps gathers its `part`, so that long sums keep their digits."""

    by: str
    total: Tensor
    part: Tensor | None  # a scatter adds straight into the total


@dataclass(eq=False)
class Loop:
    name: str
    length: Size
    body: list["Nest"]
    totals: list[Total]
    in_order: bool = False
    reverse: bool = False
    tensors: list[Tensor] = field(default_factory=list)  # those that live for one step
    in_lanes: bool = False
    is_shared: bool = False  # among the cores
    along: "Along | None" = None


class Along(NamedTuple):
    """Another form of a loop, whose lanes run along its rows and not across them."""

    loop: Loop
    lengths: list[Size]  # it is the better if none of these is below `least`
    least: int


Nest = Assign | Invoke | Loop


def leaves(statements: Iterable[Statement | Loop], around: tuple[Size, ...] = ()) -> Iterator["Leaf"]:
    for x in statements:
        if isinstance(x, Loop):
            yield from leaves(x.body, (*around, x.length))
        elif isinstance(x, Group):
            counted = [x.counter.length] if x.counter else []
            yield from leaves([*x.body, *x.ending], (*around, *x.axes.values(), *counted))
        else:
            yield Leaf(x, (*around, *x.axes.values()))


class Leaf(NamedTuple):
    statement: Assign | Invoke
    lengths: tuple[Size, ...]  # of the loops that repeat it


def loops(nests: Iterable[Nest]) -> Iterator[Loop]:
    for nest in nests:
        if isinstance(nest, Loop):
            yield nest
            yield from loops(nest.body)


def reads(statement: Statement | Loop) -> Iterator[Load]:
    """A routine's operand comes with no indices."""
    for x, _ in leaves([statement]):
        if isinstance(x, Invoke):
            yield from (Load(tensor, ()) for tensor in x.inputs)
        else:
            yield from (load for part in (x.value, *(x.target.at if x.target else ())) for load in loads(part))


def writes(statement: Statement | Loop) -> Iterator[Load]:
    for x, _ in leaves([statement]):
        if isinstance(x, Invoke):
            yield from (Load(tensor, ()) for tensor in x.outputs)
        elif x.target:
            yield x.target


def may_give_up(statement: Assign | Invoke) -> bool:
    if isinstance(statement, Invoke) or statement.target is None:
        return True
    return any(isinstance(x, Apply) and x.function == "within" for x in parts(statement.value))


def changed(statement: Assign, change: Callable[[Expr], Expr]) -> Assign:
    target = statement.target and rewritten(statement.target, change)
    assert target is None or isinstance(target, Load)
    return replace(statement, target=target, value=rewritten(statement.value, change))


def bound_to(statement: Statement, own: str, name: str) -> Statement:
    """The statement inside a loop over `name`, which takes the place of one of its own axes."""
    change = substitution({own: Size.of(name)})

    def renamed(x: Statement) -> Statement:
        if isinstance(x, Group):
            return replace(x, body=list(map(renamed, x.body)), ending=list(map(renamed, x.ending)))
        return changed(x, change) if isinstance(x, Assign) else x

    return replace(renamed(statement), axes={key: n for key, n in statement.axes.items() if key != own})


def fresh_axes(shape: Sequence[Size]) -> tuple[Axes, tuple[Size, ...]]:
    """Variables that run over a shape, and the indices that they give. An axis of length 1 needs none."""
    names = ["" if n.constant == 1 else variable() for n in shape]
    return {name: n for name, n in zip(names, shape) if name}, tuple(Size.of(name or 0) for name in names)


def without_dead(statements: list[Statement]) -> list[Statement]:
    """Without the assignments to temporaries that nothing reads."""
    count = -1
    while count != (count := sum(1 for _ in leaves(statements))):
        statements = _needed(statements, {load.tensor for x in statements for load in reads(x)})
    return statements


def _needed(statements: list[Statement], read: set[Tensor]) -> list[Statement]:
    found: list[Statement] = []
    for x in statements:
        if isinstance(x, Group):
            x = replace(x, body=_needed(x.body, read), ending=_needed(x.ending, read))
            found += [x] * bool(x.body or x.ending)
        elif may_give_up(x) or any(load.tensor in read or not load.tensor.is_temporary for load in writes(x)):
            found.append(x)
    return found
