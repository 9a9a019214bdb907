"""A loop that fills an array, as `h[t] = f(h[t - 1])` does, carries the last items alone and collects the new ones."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from . import ops
from .bodies import Body
from .node import Node, Symbol, postorder, symbol
from .sizes import Size
from .substitute import transform

_LONGEST_LAG = 32
# Up to this lag, an entry that is read from the far end of an axis cannot have been written yet.
_LONGEST_WRAPPING_LAG = 3


class Filled(NamedTuple):
    body: Body  # its last result is the entry that a step writes
    whole: Callable[[Node], Node]  # the array after the loop, from the stack of those


def filled(body: Body, x: Node) -> Filled | None:
    """For a carried array of which each step writes the next item, and reads only items at fixed distances."""
    put = body.following[x]
    if not isinstance(put, ops.Put) or put.args[0] is not x or len(put.indices) > 1:
        return None
    counter = next((c for c in body.counters if _offset(put.indices[0], c) is not None), None)
    if counter is None or not _never_wraps(body, counter, put.indices[0]):
        return None
    item, axis, start, length = put.args[1], put.axis, body.starts[x], x.axes[put.axis]
    roots, written = [item, *body.roots_beside(x)], _offset(put.indices[0], counter) or Size.of(0)
    readers = [node for node in postorder(roots) if node is not put and {x, put} & set(node.args)]
    lags = {node: _lag(body, counter, node, axis, written) for node in readers}
    if None in lags.values() or {x, put} & set(roots):
        return None
    first, stem = counter.start + written, x.name.rstrip("′")
    names = [x.name, *(x.name.replace(stem, f"{stem}_{k}") for k in range(2, _LONGEST_LAG + 1))]
    props, longest = ops.gather(x, put.indices, axis).props, max((k or 0 for k in lags.values()), default=0)
    window = [symbol(name, item.shape, props, "bound") for name in names[: max(longest, 0)]]
    done: dict[Node, Node] = {}
    # `range(2, n)` has a negative count for n = 1, and then the items before its start need not exist.
    may_be_short = not body.count.substitute({n: Size.of(n) + 1 for n in body.count.names}).has_no_negative_term
    count = -(-body.count).minimum(Size.of(0)) if may_be_short else body.count

    def change(old: Node, new: Node) -> Node:
        if (lag := lags.get(old)) is not None and isinstance(new, ops.Gather):
            is_new = lag == 0 and old.args[0] is put
            row = window[lag - 1] if lag > 0 else done[item] if is_new else ops.gather(start, new.indices[:1], axis)
            new = ops.gather(row, new.indices[1:], axis) if new.indices[1:] else row
        return done.setdefault(old, new)

    def entry(lag: int) -> Node:
        at = ops.position(first - lag * counter.step)
        at = ops.index_arithmetic(at, ops.position(length), "%") if may_be_short else ops.within(at, length)
        return ops.gather(start, [at], axis)

    def whole(stack: Node) -> Node:
        places = ops.within(ops.arange(count, first, counter.step), length)
        return ops.put(start, ops.first_axis_at(stack, axis), [places], axis)

    starts = {y: z for y, z in body.starts.items() if y is not x} | {y: entry(k) for k, y in enumerate(window, 1)}
    following = {y: z for y, z in body.following.items() if y is not x} | dict(zip(window, [item, *window]))
    changed = replace(body, count=count, starts=starts, following=following, results=[*body.results, (ops.EACH, item)])
    return Filled(changed.mapped(lambda nodes: transform(nodes, change)), whole)


def _offset(index: Node, counter: ops.Counter) -> Size | None:
    """What is added to the counter to give this index."""
    if isinstance(index, Symbol):
        return Size.of(0) if index.name == counter.name and index.role == "bound" else None
    if isinstance(index, ops.Within):
        return _offset(index.args[0], counter)
    if isinstance(index, ops.IndexArithmetic) and index.operator in "+-":
        for a, b in [index.args, index.args[::-1]][: 1 + (index.operator == "+")]:
            left, right = _offset(a, counter), ops.known_position(b)
            if left is not None and right is not None:
                return ops.INDEX_OPERATORS[index.operator](left, right)
    return None


def _never_wraps(body: Body, counter: ops.Counter, index: Node) -> bool:
    least = counter.start + (body.count - 1) * min(counter.step, 0) + (_offset(index, counter) or 0)
    return least.has_no_negative_term


def _lag(body: Body, counter: ops.Counter, node: Node, axis: int, written: Size) -> int | None:
    """How many steps ago the item that this node reads was written."""
    if not isinstance(node, ops.Gather) or node.axis != axis:
        return None
    offset = _offset(node.indices[0], counter)
    distance = None if offset is None else (written - offset).constant
    if distance is None or distance % counter.step or (lag := int(distance // counter.step)) > _LONGEST_LAG:
        return None
    may_wrap = counter.step == 1 and lag <= _LONGEST_WRAPPING_LAG
    return lag if may_wrap or _never_wraps(body, counter, node.indices[0]) else None
