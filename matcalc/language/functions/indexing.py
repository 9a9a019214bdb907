"""Subscripts. Numbers and slices become products with selection matrices, and indices become gathers."""

from collections.abc import Sequence
from typing import NamedTuple

from ... import algebra
from ...algebra import Element, Node, Size
from ...errors import MatcalcError
from ..sizing import counted_size, is_nonnegative
from ..syntax.tree import Expr
from ..values import Operand, Run, Value, like
from . import whole_numbers
from .operators import LETTERS, common_axes, reshaped


class Slice(NamedTuple):
    start: Operand | None = None
    stop: Operand | None = None
    step: Operand | None = None


# An operand whose value is None adds an axis, and `None` itself stands for `...`.
Subscript = Operand | Slice | None


class Access(NamedTuple):
    """What some subscripts do to an array, in the order of the fields."""

    cuts: dict[int, Node]  # the number or the range that is taken along each of these axes
    order: list[int]  # of the axes that are left, so that the indexed ones are neighbours
    indices: list[Node]
    axis: int  # the first that they index
    placement: list[int]  # the order that NumPy gives the axes then
    axes: list[Size]  # those of the result, with the new ones


def index(run: Run, operand: Operand, subscripts: list[Subscript], fault: str) -> Value:
    """`operand[subscripts]`; `fault` starts the message for an axis that is too short."""
    picks_item = len(subscripts) == 1 and isinstance(subscripts[0], Operand) and _is_number(subscripts[0])
    if isinstance(operand.value, list) and not picks_item:
        operand = Operand(whole_numbers.whole(operand) or operand.node, operand.span)
    if isinstance(operand.value, tuple | list):
        return _item(operand, subscripts)
    found = access(run, operand, subscripts, fault)
    node = algebra.rearranged(_cut(algebra.column(operand.raw), found.cuts), found.order)
    node = _gathered(node, found.indices, found.axis) if found.indices else node
    return like(operand.raw, reshaped(algebra.rearranged(node, found.placement), found.axes))


def access(run: Run, operand: Operand, subscripts: list[Subscript], fault: str) -> Access:
    own = operand.raw.axes
    used = sum(s is not None and not _is_new_axis(s) for s in subscripts)
    if used > len(own) or subscripts.count(None) > 1:
        raise MatcalcError("there are too many subscripts", hint=str(operand))
    at = subscripts.index(None) if None in subscripts else len(subscripts)
    spelled = [*subscripts[:at], *[Slice()] * (len(own) - used), *subscripts[at + 1 :]]

    lengths = enumerate(own)
    cuts: dict[int, Node] = {}
    given: dict[int, Operand] = {}  # the indices, by the axis that they have after the cuts
    axes: list[Size] = []
    sliced, first = 0, None
    for subscript in filter(None, spelled):
        if _is_new_axis(subscript):
            axes.append(Size.of(1))
            continue
        axis, n = next(lengths)
        taken = _positions(run, subscript, n, f"{fault} for an axis of length {n}")
        if isinstance(subscript, Operand):
            first = first or (sliced, len(axes))
        if isinstance(subscript, Operand) and algebra.known_position(taken) is None:
            given[sliced + len(given)] = Operand(taken, subscript.span)
            continue
        if taken is not algebra.arange(n):
            cuts[axis] = taken
        axes += taken.axes
        sliced += taken.rank

    indexed = common_axes(run, [x.raw.axes for x in given.values()], [*given.values()]) if given else []
    order, axis = list(range(sliced + len(given))), min(given, default=0)
    if not _are_neighbours(list(given)):
        order, axis = [*given, *(i for i in order if i not in given)], 0
    # The indices' axes take their place if no slice, new axis or ellipsis stands between them, and else come first.
    places = [i for i, s in enumerate(subscripts) if isinstance(s, Operand) and not _is_new_axis(s)]
    before, place = first if first and _are_neighbours(places) else (0, 0)
    new = range(axis, axis + len(indexed))
    others = [i for i in range(sliced + len(indexed)) if i not in new]
    placement, axes[place:place] = [*others[:before], *new, *others[before:]], indexed
    return Access(cuts, order, [x.raw for x in given.values()], axis, placement, axes)


def unpacked(run: Run, operand: Operand, target: Expr) -> Sequence[Operand]:
    """One part for each item of the target."""
    parts = operand.parts if isinstance(operand.value, tuple | list) else ()
    if isinstance(operand.value, Node) and operand.raw.axes[:1] == (Size.of(len(target.args)),):
        positions = [Operand(algebra.number(i), target.span) for i in range(len(target.args))]
        parts = tuple(Operand(index(run, operand, [i], ""), operand.span) for i in positions)
    if len(parts) != len(target.args):
        raise target.span.error(f"there are {len(target.args)} names for what is assigned", str(operand))
    return parts


def _are_neighbours(places: list[int]) -> bool:
    return not places or places[-1] - places[0] == len(places) - 1


def _is_number(subscript: Operand) -> bool:
    return isinstance(subscript.value, Node) and subscript.node.number is not None


def _is_new_axis(subscript: Subscript) -> bool:
    return isinstance(subscript, Operand) and subscript.value is None


def _item(operand: Operand, subscripts: list[Subscript]) -> Value:
    parts, which = operand.parts, subscripts[0]
    if len(subscripts) > 1 or not isinstance(which, Operand) or not -len(parts) <= which.integer < len(parts):
        raise MatcalcError(f"the subscript must be one number from 0 to {len(parts) - 1}", hint=str(operand))
    return parts[which.integer].value


def _from_start(run: Run, size: Size, n: Size, message: str) -> Size:
    if is_nonnegative(-size) and size.constant != 0:
        run.sizing.demand(-size - 1, message)  # `x[-k:]` would be all of x at k = 0
        size = n + size
    run.sizing.demand(size, message)
    return size


def in_range(run: Run, operand: Operand, n: Size, message: str) -> Node:
    """The operand as indices into an axis of length `n`, of which none is negative."""
    index = whole_numbers.required(operand)
    if not isinstance(index, algebra.Positions):
        run.vet(checked := algebra.within(index, n))
        return checked
    entries = tuple(_from_start(run, entry, n, message) for entry in index.entries)
    for entry in entries:
        run.sizing.demand(n - 1 - entry, message)
    return algebra.Positions((), index.shape, entries)


def _positions(run: Run, subscript: Operand | Slice, n: Size, message: str) -> Node:
    """The indices that a subscript takes."""
    if isinstance(subscript, Operand):
        return in_range(run, subscript, n, message)
    step = 1 if subscript.step is None else subscript.step.integer
    if step == 0:
        raise MatcalcError("the step of a slice cannot be zero", hint="leave it out for a step of 1")
    ends = [None if end is None or end.value is None else end for end in subscript[:2]]
    defaults = (Size.of(0), n) if step > 0 else (n - 1, Size.of(-1))
    if moving := [end for end in ends if end and whole_numbers.is_index(end)]:
        span = moving[0].span
        first, last = (
            _wrapped(run, end, n, message) if end else Operand(algebra.size(default), span)
            for end, default in zip(ends, defaults)
        )
        window = whole_numbers.counted(run, first, last, step, message)
        if step < 0 and ends[1]:  # to Python, a stop of -1 is the last entry
            run.vet(algebra.within(whole_numbers.required(last), n, wraps=False))
        run.vet(checked := algebra.within(window, n, wraps=False))
        return checked

    start, stop = (_from_start(run, end.size, n, message) if end else default for end, default in zip(ends, defaults))
    run.sizing.demand(n - stop if step > 0 else n - 1 - start, message)
    extent = stop - start if step > 0 else start - stop
    run.sizing.demand(extent, message)
    return algebra.arange((extent + abs(step) - 1) // abs(step), start, step)


def _wrapped(run: Run, end: Operand, n: Size, message: str) -> Operand:
    """A slice's end, counted from the start if the sizes and counters tell that it is negative."""
    index = whole_numbers.required(end)
    size = counted_size(index)
    if size is None or size.constant == 0 or not is_nonnegative(-size):
        return end
    _from_start(run, size, n, message)
    return Operand(algebra.index_arithmetic(algebra.position(n), index, "+"), end.span)


def _cut(node: Node, cuts: dict[int, Node]) -> Node:
    selections = [algebra.selection_of([cuts[axis]], n) if axis in cuts else None for axis, n in enumerate(node.axes)]
    if node.element is Element.REAL and sum(map(bool, selections)) == len(cuts):
        return _selected(node, selections)
    for axis in sorted(cuts, reverse=True):
        node = _gathered(node, [cuts[axis]], axis)
    return node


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


def _gathered(node: Node, indices: list[Node], axis: int) -> Node:
    """Rows or columns of a sparse matrix are its product with a sparse selection, and so stay sparse."""
    is_sparse = node.rank == 2 and node.has("sparse")
    if not is_sparse or len(indices) == 2 or indices[0].rank > 1:
        return algebra.gather(node, indices, axis, sparse=is_sparse and len(indices) == 2)
    (index,), n = indices, node.axes[axis]
    if index.is_scalar:
        selection = algebra.scatter(algebra.ONE, [index], [n])
    else:
        places = [index, algebra.arange(index.axes[0])]
        selection = algebra.scatter(algebra.ones(index.shape), places, [n, *index.axes], sparse=True)
    factors = (node, selection) if axis else (algebra.transpose(selection), node)
    return algebra.column(algebra.matmul(*factors))
