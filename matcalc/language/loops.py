"""Loops and comprehensions. A body is read once for each guess at what the carried values are, never for each step."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from .. import algebra
from ..algebra import EACH, TOTAL, Body, Element, Node, Size
from .context import Frame
from .functions import indexing, whole_numbers
from .functions.operators import reshaped
from .iterables import Items, iterate
from .regions import enter, finish
from .syntax.tree import Expr
from .values import Operand, Unsized, Value, like


class Rows(NamedTuple):
    """Several items of a list, along the first axis."""

    node: Node


def run_loop(scope: Frame, statement: Expr, execute: Callable[[Frame, Expr], object]) -> list[tuple[str, Value]]:
    """Runs a `for` statement, and gives the names that it changed with their values."""
    target, iterable, *statements = statement.args
    steps, counters = iterate(scope, iterable), _names(target)
    _refuse_lost_writes(counters, statements)
    assigned = {name: line for line in _lines(statements, "assign", "annotate", "for") for name in _names(line.args[0])}
    appended = {line.args[0].value: line for line in _lines(statements, "append") if line.args[0].value not in assigned}
    indices = {
        name for line in statements for x in line.walk() if x.kind == "index" for y in x.args[1:] for name in _read(y)
    }
    starts = {
        name: _start(scope, Operand(scope.values[name], line.args[0].span), name in indices)
        for name, line in assigned.items()
        if name in scope.values and name not in counters and scope.values[name] != []
    }
    guesses = {name: start.value for name, start in starts.items()}
    while True:
        inner, body = _entered(scope, target, iterable, steps)
        inner.filling = {
            name: [] for name in appended if name in scope.filling or name in scope.lists or _is_list(scope, name)
        }
        symbols = {name: _carried(inner, name, guess) for name, guess in guesses.items()}
        inner.values |= symbols
        inner.origins = {name: span for name, span in inner.origins.items() if name not in symbols}
        for line in statements:
            execute(inner, line)
        ends = {name: Operand(inner.values.get(name), assigned[name].args[0].span) for name in starts}
        better = {name: _widened(inner, name, starts[name], guesses[name], ends[name]) for name in starts}
        if all(better[name] is guesses[name] for name in starts):
            break
        guesses = better
    for name, x in symbols.items():
        symbol = algebra.column(Operand(x, statement.span).raw)
        body.starts[symbol], body.following[symbol] = (_as(symbol, x[name]) for x in (starts, ends))
    filled = {name: items for name, items in inner.filling.items() if items}
    body.results = [(EACH, _one_step(inner, body, items, appended[name])) for name, items in filled.items()]
    last, stacks = finish(scope, inner, body)
    changed: dict[str, Value] = {
        name: like(ends[name].raw, x) if isinstance(ends[name].value, Node) else x for name, x in zip(starts, last)
    }
    for name in (*assigned, *counters):
        scope.origins.pop(name, None)
        if name not in changed:
            scope.values.pop(name, None)
            scope.ended[name] = statement.span
    scope.values |= changed
    for (name, items), stack in zip(filled.items(), stacks):
        changed |= dict(_extended(scope, name, Rows(_merged(stack, items)), appended[name]))
    return list(changed.items())


def _refuse_lost_writes(items: list[str], statements: list[Expr]) -> None:
    """In NumPy, `row /= s` changes the array that the loop runs over. Here it would do nothing."""
    for name in items:
        last = next((line for line in reversed(statements) if name in _read(line)), None)
        if last is not None and last.kind == "assign" and _names(last.args[0]) == [name]:
            hint = "an item is a copy; to change the array, loop over `range` and assign to `A[t]`"
            raise last.span.error(f"this new value of `{name}` is never used", hint)


def comprehension(scope: Frame, expr: Expr, is_summed: bool = False) -> Node:
    """The stack or the sum of its values."""
    element, target, iterable = expr.args
    inner, body = _entered(scope, target, iterable, iterate(scope, iterable))
    is_nested = element.kind == "comprehension" and element.value == "generator"
    with element.span.blamed():
        item = comprehension(inner, element, is_summed) if is_nested else _array(inner.operand(element))
        items = [Rows(item) if is_nested and not is_summed else item]
        step = _one_step(inner, body, items, element, collects=not is_summed)
    body.results = [(TOTAL, algebra.real(step)) if is_summed else (EACH, step)]
    (found,) = finish(scope, inner, body)[1]
    return found if is_summed else _merged(found, items)


def append(scope: Frame, statement: Expr) -> list[tuple[str, Value]]:
    name, item = statement.args[0].value, scope.operand(statement.args[1])
    if _is_list(scope, name):
        scope.values[name] = [*scope.operand(statement.args[0]).parts, item]
        return [(name, scope.values[name])]
    return _extended(scope, name, _array(item), statement)


def _is_list(scope: Frame, name: str) -> bool:
    return isinstance(scope.values.get(name), list) and name not in scope.filling


def _extended(scope: Frame, name: str, more: Node | Rows, statement: Expr) -> list[tuple[str, Value]]:
    """Adds to a list. One that a loop has filled is held as its stack."""
    if name in scope.filling:
        scope.filling[name].append(more)
        return []
    old = scope.operand(statement.args[0])
    if not _is_list(scope, name) and name not in scope.lists:
        raise old.refuse("a list", f"start with `{name} = []`")
    items = [Rows(old.raw)] if name in scope.lists else [_array(part) for part in old.parts]
    scope.values[name] = _stacked(scope, [*items, more], statement)
    scope.lists.add(name)
    return [(name, scope.values[name])]


def _stacked(scope: Frame, items: Iterable[Node | Rows], statement: Expr) -> Node:
    parts = [x.node if isinstance(x, Rows) else reshaped(x, [Size.of(1), *x.axes]) for x in items]
    for part in parts:
        if part.rank != parts[0].rank or not all(map(scope.run.sizing.agree, part.axes[1:], parts[0].axes[1:])):
            shapes = " and ".join(f"[{', '.join(map(str, x.axes[1:]))}]" for x in (parts[0], part))
            raise statement.span.error("the items of this list differ in shape", f"they are {shapes}")
    return algebra.concat(parts if len({x.element for x in parts}) == 1 else list(map(algebra.real, parts)), 0)


def _one_step(scope: Frame, body: Body, items: list[Node | Rows], line: Expr, collects: bool = True) -> Node:
    """What one step adds to a list."""
    step = items[0] if len(items) == 1 and isinstance(items[0], Node) else _stacked(scope, items, line)
    if any(counter.name in size.names for counter in body.counters for size in step.shape):
        raise line.span.error("the shape of this value changes from step to step", "pad it, or sum it in the loop")
    if collects:
        scope.run.sizing.demand(body.count, f"a loop that collects values cannot have {body.count} steps")
    return step


def _merged(stack: Node, items: list[Node | Rows]) -> Node:
    is_single = len(items) == 1 and isinstance(items[0], Node)
    return stack if is_single else reshaped(stack, [stack.axes[0] * stack.axes[1], *stack.axes[2:]])


def _array(operand: Operand) -> Node:
    return algebra.column(operand.raw)


def _lines(statements: Iterable[Expr], *kinds: str) -> Iterator[Expr]:
    return (part for line in statements for part in line.walk() if part.kind in kinds)


def _names(target: Expr) -> list[str]:
    """Those that are assigned, in whole or in part."""
    if target.kind in ("tuple", "list", "index"):
        return [name for part in (target.args[:1] if target.kind == "index" else target.args) for name in _names(part)]
    return [target.value] if target.kind == "name" else []


def _read(expr: Expr) -> set[str]:
    return {part.value for part in expr.walk() if part.kind == "name"}


def _entered(scope: Frame, target: Expr, iterable: Expr, steps: Items) -> tuple[Frame, Body]:
    names = _names(target)
    inner, body = enter(scope, steps.count, f"step {{}} of the loop over {', '.join(names)}")

    def bind(target: Expr, item: Items) -> None:
        if item.parts and target.kind in ("tuple", "list") and len(target.args) == len(item.parts):
            for pair in zip(target.args, item.parts):
                bind(*pair)
        else:
            assign(target, item.value(inner, body, target.value if target.kind == "name" else "item", iterable.span))

    def assign(target: Expr, value: Value) -> None:
        if target.kind == "name":
            inner.values[target.value] = value
            inner.origins.pop(target.value, None)
            return
        if target.kind not in ("tuple", "list"):
            raise target.span.error("a loop's variable must be a name", "write `for x in X:` or `for t in range(n):`")
        for part, operand in zip(target.args, indexing.unpacked(inner.run, Operand(value, iterable.span), target)):
            assign(part, operand.value)

    bind(target, steps)
    return inner, body


def _start(scope: Frame, operand: Operand, is_index: bool) -> Operand:
    if isinstance(operand.value, tuple):
        raise operand.span.error("a loop cannot carry a tuple", "give each of its values a name of its own")
    value = _array(operand) if isinstance(operand.value, list) else operand.value
    return Operand((is_index and whole_numbers.whole(operand)) or value, operand.span)


def _carried(inner: Frame, name: str, guess: Value) -> Value:
    """A symbol of which as much is known as of the guess. `I` stands for itself until the body gives it a size."""
    if not isinstance(guess, Node):
        return guess
    column, props = algebra.column(guess), algebra.column(guess).props - {"sparse"}
    return like(guess, algebra.symbol(inner.run.bound(name), column.shape, props, "bound", column.element))


def _widened(inner: Frame, name: str, start: Operand, guess: Value, end: Operand) -> Value:
    """What is known of a carried value both before a step and after it. That is the guess itself if it was right."""
    if not isinstance(guess, Node):
        if not isinstance(guess, Unsized) or not isinstance(end.value, Node):
            raise start.refuse("a number or an array, to start from,", "write `eye(n)` for `I`")
        return start.sized(inner.run.square(end).shape[0]).node
    found = _as(guess, end, True)
    if guess.is_scalar and start.node.is_zero and found.rank:
        return like(end.raw, algebra.zeros(found.shape))
    if found.rank != guess.rank or not all(map(inner.run.sizing.agree, found.axes, guess.axes)):
        before = Operand(guess, end.span)
        hint = f"before the step {before}, and after it {end}; give it its full shape before the loop"
        raise end.span.error(f"`{name}` changes its shape in the loop", hint)
    column = algebra.column(guess)
    props, element = column.props & found.props, found.element if found.element is guess.element else Element.REAL
    if props >= column.props - {"sparse"} and element is guess.element:
        return guess
    return like(guess, algebra.symbol(name, column.shape, props, element=element))


def _as(model: Node, operand: Operand, may_differ: bool = False) -> Node:
    """A start or a next value as a column, with the element type and the shape of the carried symbol."""
    node = algebra.column(operand.sized(model.shape[0]).raw)
    if model.element is Element.INDEX:
        return whole_numbers.whole(operand) or node
    if node.is_scalar and node.is_zero and not may_differ:
        return algebra.zeros(model.shape)
    return node if node.element is model.element else algebra.real(node)
