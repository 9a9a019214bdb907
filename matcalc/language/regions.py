"""Entering and leaving a loop's body, and calls on stacks, which are loops whose steps are independent."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from .. import algebra
from ..algebra import EACH, Body, Node, Size
from .context import Frame
from .functions.operators import common_axes, reshaped
from .values import Operand, Run, Value


def enter(scope: Frame, count: Size, subject: str) -> tuple[Frame, Body]:
    run = Run(scope.run.sizing, depth=scope.run.depth + 1, names=dict(scope.run.names))
    copies = {"values": dict(scope.values), "origins": dict(scope.origins), "ended": dict(scope.ended)}
    inner = replace(scope, run=run, sizes=dict(scope.sizes), lists=set(scope.lists), **copies)  # type: ignore[arg-type]
    return inner, Body(count, subject, names=run.names)


def finish(scope: Frame, inner: Frame, body: Body) -> tuple[list[Node], list[Node]]:
    """The last carried values and the results. A check that is the same in every step is made once, outside."""
    for check in inner.run.checks:
        if any(map(body.varies, check.args)):
            body.checks.append(check)
        else:
            scope.run.checks[check] = None
    for name, start, step in body.counters:
        scope.run.sizing.close(name, start, start + (body.count - 1) * step, body.count)
    loop, ends, results = algebra.closed(body)
    last = [ends[x] for x in body.starts]
    for node in (loop, *last, *results):
        scope.run.vet(node)
    return last, results


def extra_axes(operands: Sequence[Operand], ranks: Sequence[int]) -> list[tuple[Size, ...]]:
    """The axes that each operand has in front of those that its function takes."""
    axes = [x.value.axes if isinstance(x.value, Node) else () for x in operands]
    return [own[: max(len(own) - rank, 0)] for own, rank in zip(axes, ranks)] + [()] * (len(operands) - len(ranks))


def on_stacks(
    scope: Frame, operands: Sequence[Operand], ranks: Sequence[int], apply: Callable[[Frame, Sequence[Operand]], Value]
) -> Value:
    """A function of arrays of these ranks. Given a tensor with more axes, it is applied to each item, as in NumPy."""
    extra = extra_axes(operands, ranks)
    is_stack = any(own and operand.raw.rank > 2 for own, operand in zip(extra, operands))
    return _each(scope, operands, ranks, apply) if is_stack else apply(scope, operands)


def _each(
    scope: Frame, operands: Sequence[Operand], ranks: Sequence[int], apply: Callable[[Frame, Sequence[Operand]], Value]
) -> Value:
    extra = extra_axes(operands, ranks)
    if not any(extra):
        return apply(scope, operands)
    stacks = [(own, operand) for own, operand in zip(extra, operands) if own]
    leading = common_axes(scope.run, *zip(*stacks))
    inner, body = enter(scope, leading[0], "item {} of the stack")
    items = list(operands)
    for at, operand in enumerate(operands):
        if len(extra[at]) == len(leading):
            stack = algebra.column(operand.raw)
            if stack.axes[0] != leading[0]:
                item = reshaped(stack, stack.axes[1:])
            else:
                name = scope.run.names.get(stack) or (stack.name if isinstance(stack, algebra.Symbol) else "M")
                name = next(
                    (x.name for x, other in body.stacks.items() if other is stack),
                    inner.run.bound(f"{name}") + "′" * at,
                )
                item = algebra.symbol(name, algebra.shape_of(*stack.axes[1:]), stack.props, "bound", stack.element)
                body.stacks[item] = stack
            items[at] = Operand(item, operand.span)
    value = _each(inner, items, ranks, apply)
    inner.run.vet(value)
    parts = Operand(value, operands[0].span).parts
    body.results = [(EACH, algebra.column(part.raw)) for part in parts]
    found = finish(scope, inner, body)[1]
    return tuple(Operand(x, part.span) for x, part in zip(found, parts)) if isinstance(value, tuple) else found[0]
