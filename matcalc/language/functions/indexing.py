"""Subscripts. Each becomes a product with a selection matrix."""

from typing import NamedTuple

from ... import algebra
from ...algebra import UNIT, Node, Size
from ...errors import MatcalcError
from ..sizing import is_nonnegative
from ..values import Operand, Run, Value, like
from .operators import LETTERS, reshaped


class Slice(NamedTuple):
    start: Operand | None = None
    stop: Operand | None = None
    step: Operand | None = None


# An operand whose value is None adds an axis, and `None` itself stands for `...`.
Subscript = Operand | Slice | None


def index(run: Run, operand: Operand, subscripts: list[Subscript], fault: str) -> Value:
    """`operand[subscripts]`; `fault` starts the message for an axis that is too short."""
    if isinstance(operand.value, tuple | list):
        return _item(operand, subscripts)
    node = operand.array
    used = sum(s is not None and not _is_new_axis(s) for s in subscripts)
    if used > node.rank or subscripts.count(None) > 1:
        raise MatcalcError("there are too many subscripts", hint=str(operand))
    at = subscripts.index(None) if None in subscripts else len(subscripts)
    spelled = [*subscripts[:at], *[Slice()] * (node.rank - used), *subscripts[at + 1 :]]

    lengths = iter(node.axes)
    selections: list[Node | None] = []
    axes: list[Size] = []
    for subscript in filter(None, spelled):
        if _is_new_axis(subscript):
            axes.append(Size.of(1))
            continue
        n = next(lengths)
        count, start, step = _range(run, subscript, n, f"{fault} for an axis of length {n}")
        is_whole = count == n and start.constant == 0 and step == 1
        selections.append(None if is_whole else algebra.select(n, count, start, step))
        axes += [] if count.unit else [count]
    return like(operand.node, reshaped(_selected(node, selections), axes))


def _is_new_axis(subscript: Subscript) -> bool:
    return isinstance(subscript, Operand) and subscript.value is None


def _item(operand: Operand, subscripts: list[Subscript]) -> Value:
    parts, which = operand.parts, subscripts[0]
    if len(subscripts) > 1 or not isinstance(which, Operand) or not -len(parts) <= which.integer < len(parts):
        raise MatcalcError(f"the subscript must be one number from 0 to {len(parts) - 1}", hint=str(operand))
    return parts[which.integer].value


def _range(run: Run, subscript: Operand | Slice, n: Size, message: str) -> tuple[Size, Size, int]:
    """How many entries a subscript takes, the first of them, and the step."""

    def position(operand: Operand | None, default: Size) -> Size:
        if operand is None or operand.value is None:
            return default
        size = operand.size
        if is_nonnegative(-size) and size.constant != 0:
            run.sizing.demand(-size - 1, message)  # `x[-k:]` would be all of x at k = 0
            size = n + size
        run.sizing.demand(size, message)
        return size

    if isinstance(subscript, Operand):
        at = position(subscript, n)
        run.sizing.demand(n - 1 - at, message)
        return UNIT, at, 1
    step = 1 if subscript.step is None else subscript.step.integer
    if step == 0:
        raise MatcalcError("the step of a slice cannot be zero", hint="leave it out for a step of 1")
    start = position(subscript.start, Size.of(0) if step > 0 else n - 1)
    stop = position(subscript.stop, n if step > 0 else Size.of(-1))
    run.sizing.demand(n - stop if step > 0 else n - 1 - start, message)
    extent = stop - start if step > 0 else start - stop
    run.sizing.demand(extent, message)
    return (extent + abs(step) - 1) // abs(step), start, step


def _selected(node: Node, selections: list[Node | None]) -> Node:
    if not any(selections):
        return node
    if node.rank <= 2:
        rows, columns = (*selections, None)[:2]
        factors = [rows and algebra.transpose(rows), node, columns]
        return algebra.column(algebra.matmul(*filter(None, factors)))
    inputs, output = [LETTERS[: node.rank]], ""
    for letter, selection in zip(LETTERS, selections):
        kept = letter if selection is None else letter.upper() * (selection.rank - 1)
        inputs += [] if selection is None else [letter + kept]
        output += kept
    return algebra.einsum(f"{','.join(inputs)}->{output}", node, *filter(None, selections))
