"""Functions of an array's shifted, reversed or reordered entries."""

from ... import algebra
from ...algebra import Node, Size
from ..sizing import count
from ..values import Operand, Run, Value, like
from . import operators, whole_numbers
from .operators import reshaped
from .reductions import axis_of


def _part(x: Node, axis: int, length: Size | int, start: Size | int, step: int = 1) -> Node:
    return algebra.taken(x, algebra.select(x.axes[axis], Size.of(length), start, step), axis)


def diff(run: Run, x: Operand, n: Operand | None = None, axis: Operand | None = None) -> Node:
    """The differences of neighbours along an axis, by default the last, taken n times."""
    node, times = x.array, 1 if n is None else n.integer
    if node.is_scalar:
        raise x.refuse("an array")
    if n and not 0 <= times <= 100:
        raise n.refuse("an order from 0 to 100")
    along = node.rank - 1 if axis is None else axis_of(axis, node.rank)
    run.sizing.demand(node.axes[along] - times, f"`{x.span.text}` is too short for {times} differences")
    for _ in range(times):
        later, earlier = (_part(node, along, node.axes[along] - 1, start) for start in (1, 0))
        node = algebra.written_sum(later, earlier, -1)
    return like(x.node, node)


def flip(run: Run, x: Operand, axis: Operand | None = None) -> Node:
    """The entries in reverse order along some axes, by default all."""
    node = x.array
    axes = range(node.rank) if axis is None or axis.value is None else [axis_of(a, node.rank) for a in axis.parts]
    if axis and len(set(axes)) < len(axes):
        raise axis.span.error("an axis is named twice", "name each once")
    for along in axes:
        node = _part(node, along, node.axes[along], node.axes[along] - 1, -1)
    return like(x.node, node)


def roll(run: Run, x: Operand, shift: Operand, axis: Operand | None = None) -> Node:
    """The entries moved on by `shift` along an axis, or row by row. Those that leave the end come in at the start."""
    is_flat = axis is None or axis.value is None
    node = reshaped(x.array, [count(x.node.axes)]) if is_flat else x.array
    axes = [0] if axis is None or is_flat else [axis_of(part, node.rank) for part in axis.parts]
    shifts = shift.parts
    if len(axes) != len(shifts) and 1 not in (len(axes), len(shifts)):
        raise shift.refuse("one shift for each axis")
    for at in range(max(len(axes), len(shifts))):
        node = _rolled(run, node, shifts[at % len(shifts)], axes[at % len(axes)])
    return like(x.node, reshaped(node, x.node.axes))


def _rolled(run: Run, x: Node, shift: Operand, axis: int) -> Node:
    """By two slices where the sizes tell them, and else by indices."""
    n, number = x.axes[axis], shift.node.number
    if number is not None and (n.constant or abs(number) == 1):
        run.sizing.demand(n - 1, "an empty axis cannot be rolled")
        moved = Size.of(shift.integer % n.constant) if n.constant else n - 1 if shift.integer < 0 else Size.of(1)
        return algebra.concat([_part(x, axis, moved, n - moved), _part(x, axis, n - moved, 0)], axis)
    shift.of_rank(0)
    places = algebra.index_arithmetic(algebra.arange(n), whole_numbers.required(shift), "-")
    return algebra.gather(x, [algebra.index_arithmetic(places, algebra.position(n), "%")], axis)


def cross(run: Run, a: Operand, b: Operand) -> Value:
    """The cross product of vectors of length 3. Arrays hold them along their last axes, and broadcast."""
    for operand in a, b:
        if not operand.node.rank or not run.sizing.agree(operand.node.axes[-1], Size.of(3)):
            raise operand.mismatch("a cross product needs a last axis of length 3")

    def turned(x: Operand, by: int) -> Operand:
        return Operand(_rolled(run, x.array, Operand(algebra.number(-by), x.span), x.node.rank - 1), x.span)

    products = (operators.binary(run, "*", turned(a, by), turned(b, -by)) for by in (1, -1))
    return operators.binary(run, "-", *(Operand(product, a.span) for product in products))


def vec(run: Run, A: Operand) -> Node:
    """The columns of a matrix, one after another, as a vector."""
    node = A.of_rank(1, 2)
    return algebra.flatten(algebra.transpose(node)) if node.rank == 2 else node
