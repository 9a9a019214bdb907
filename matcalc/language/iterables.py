"""What a loop can run over: ranges and arrays, and `zip`, `enumerate` and `reversed` of them."""

from dataclasses import dataclass, replace

from .. import algebra
from ..algebra import Body, Counter, Node, Size
from .context import Frame
from .functions import joining, whole_numbers
from .sizing import is_nonnegative
from .syntax.text import Span
from .syntax.tree import Expr
from .values import Operand, Value

_FORMS = {
    "range": ((1, 2, 3), "range(start, stop, step)"),
    "zip": (range(1, 100), "zip(X, Y)"),
    "enumerate": ((1, 2), "enumerate(X, start)"),
    "reversed": ((1,), "reversed(X)"),
}


@dataclass(frozen=True)
class Items:
    """Step k has the tuple of the `parts`, or else `start + k step`, or that item of the `array`."""

    count: Size
    start: Size = Size.of(0)
    step: int = 1
    array: Node | None = None
    parts: tuple["Items", ...] = ()

    def first(self, count: Size) -> "Items":
        return replace(self, count=count, parts=tuple(part.first(count) for part in self.parts))

    def reversed(self) -> "Items":
        start, parts = self.start + (self.count - 1) * self.step, tuple(part.reversed() for part in self.parts)
        return replace(self, start=start, step=-self.step, parts=parts)

    def value(self, inner: Frame, body: Body, name: str, span: Span) -> Value:
        """One item, in new symbols of the body."""
        if self.parts:
            return tuple(Operand(x.value(inner, body, f"{name}{i}", span), span) for i, x in enumerate(self.parts))
        stack = algebra.arange(self.count, self.start, self.step)
        least = self.start if self.step > 0 else self.reversed().start
        is_size = self.array is None and is_nonnegative(least)
        stack = stack if self.array is None else algebra.gather(self.array, [stack])
        props = ["counter"] if is_size else stack.props & algebra.SIGNS
        symbol = algebra.symbol(inner.run.bound(name), algebra.shape_of(*stack.axes[1:]), props, "bound", stack.element)
        body.stacks[symbol] = stack
        body.counters += [Counter(symbol.name, self.start, self.step)] * (self.array is None)
        return symbol


def iterate(scope: Frame, expr: Expr) -> Items:
    if expr.kind != "call" or expr.value not in _FORMS or expr.value in scope.namespace.blocks:
        return _rows(scope, scope.operand(expr))
    counts, usage = _FORMS[expr.value]
    args = [
        arg.args[0] if (expr.value, arg.kind, arg.value) == ("enumerate", "keyword", "start") else arg
        for arg in expr.args
    ]
    if len(args) not in counts or any(arg.kind == "keyword" for arg in args):
        raise expr.span.error(f"wrong arguments for `{expr.value}`", f"write `{usage}`")
    if expr.value == "range":
        return _range(*map(scope.operand, args))
    if expr.value == "reversed":
        return iterate(scope, args[0]).reversed()
    if expr.value == "enumerate":
        items, start = iterate(scope, args[0]), scope.operand(args[1]).size if args[1:] else Size.of(0)
        return Items(items.count, parts=(Items(items.count, start), items))
    parts = [iterate(scope, arg) for arg in args]
    count = parts[0].count
    for part in parts:
        scope.run.sizing.infer(count, part.count)
        count = count.minimum(part.count)
    return Items(count, parts=tuple(parts)).first(count)


def _range(first: Operand, second: Operand | None = None, stride: Operand | None = None) -> Items:
    start, stop = (Size.of(0), first.size) if second is None else (first.size, second.size)
    step = 1 if stride is None else stride.integer
    if stride is not None and step == 0:
        raise stride.refuse("a step that is not zero")
    count = ((stop - start if step > 0 else start - stop) + abs(step) - 1) // abs(step)
    return Items(Size.of(0) if (count.constant or 0) < 0 else count, start, step)


def _rows(scope: Frame, operand: Operand) -> Items:
    array = (
        joining.stack(scope.run, operand)
        if isinstance(operand.value, tuple)
        else whole_numbers.whole(operand) or algebra.column(operand.raw)
    )
    if array.is_scalar:
        raise operand.refuse("an array or a range", f"write `range({operand.span.text})` to count up to a size")
    if array.has("sparse"):
        raise operand.refuse("a dense array", "its rows would be dense: loop over `range` and index it")
    return Items(array.axes[0], array=array)
