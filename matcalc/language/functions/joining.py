"""Arrays made of parts: `concat`, `stack` and `block`."""

from collections.abc import Sequence

from ... import algebra
from ...algebra import UNIT, Node, Size
from ...errors import MatcalcError
from ..values import Operand, Run, Unsized
from .operators import is_scalar, reshaped
from .reductions import axis_of
from .whole_numbers import movable


def concat(run: Run, parts: Operand, axis: Operand | None = None) -> Node:
    """Arrays, or scalars and vectors, joined along an axis."""
    if isinstance(parts.value, Node) and parts.value.rank > 1:
        along = 0 if axis is None else axis_of(axis, parts.value.rank - 1)
        axes = (X := algebra.first_axis_at(parts.value, along)).axes
        return reshaped(X, [*axes[:along], axes[along] * axes[along + 1], *axes[along + 2 :]])
    items = _items(parts, "write `concat([x, y])`")
    rank = max(1, *(item.node.rank for item in items))
    along = 0 if axis is None else axis_of(axis, rank)
    for item in items:
        axes, model = item.node.axes, items[0].node.axes
        if len(axes) != rank and rank > 1:
            raise item.mismatch(f"each part must have {rank} axes", f"{item}; `block` puts a vector beside a matrix")
        if rank > 1 and not all(run.sizing.agree(axes[i], model[i]) for i in range(rank) if i != along):
            raise item.mismatch(f"these parts cannot be joined along axis {along}", f"{items[0]} and {item}")
    return algebra.concat(list(map(movable, items)), along)


def stack(run: Run, parts: Operand, axis: Operand | None = None) -> Node:
    """Values of one shape, joined along a new axis."""
    # An array stands for the list of its items, as does one that a loop has filled.
    if isinstance(parts.value, Node) and parts.value.rank:
        return algebra.first_axis_at(parts.value, 0 if axis is None else axis_of(axis, parts.value.rank))
    items = _items(parts, "write `stack([x, y])`")
    for item in items:
        axes, model = item.node.axes, items[0].node.axes
        if len(axes) != len(model) or not all(map(run.sizing.agree, axes, model)):
            raise item.mismatch("the parts of a stack must have one shape", f"{items[0]} and {item}")
    along = 0 if axis is None else axis_of(axis, items[0].node.rank + 1)
    return algebra.stacked(list(map(movable, items)), along)


def block(run: Run, rows: Operand) -> Node:
    """A matrix of blocks. `0` and `I` take their sizes from their neighbours."""
    hint = "write `block([[A, B], [C, D]])`"
    items = _items(rows, hint)
    if not any(isinstance(item.value, list) for item in items):
        if all(isinstance(item.value, Node) and item.node.rank < 2 for item in items):
            return concat(run, rows)
        items = (rows,)
    grid = [_oriented(_items(item, hint)) for item in items]
    heights, widths = _fit(run, grid)
    cells = [[_cell(cell, heights[i], widths[i][j]) for j, cell in enumerate(row)] for i, row in enumerate(grid)]
    strips = [algebra.concat(row, 1) for row in cells]
    for strip, item in zip(strips, items):
        if not run.sizing.agree(strip.shape[1], strips[0].shape[1]):
            detail = f"the first is {strips[0].shape[1]} wide and this one is {strip.shape[1]} wide"
            raise item.mismatch("the rows of blocks differ in width", detail)
    return algebra.concat(strips, 0)


def _items(operand: Operand, hint: str) -> tuple[Operand, ...]:
    if not isinstance(operand.value, tuple | list) or not operand.value:
        raise operand.refuse("a list of parts", hint)
    return operand.parts


def _oriented(row: Sequence[Operand]) -> list[Operand]:
    """A vector is a column beside a matrix. Elsewhere it lies flat, as in NumPy."""
    tall = [cell for cell in row if isinstance(cell.value, Unsized) or cell.of_rank(0, 1, 2).rank == 2]
    one_high = any(isinstance(cell.value, Node) and cell.node.shape[0].constant == 1 for cell in tall)
    stands = bool(tall) and not one_high
    return [
        Operand(cell.array if stands else algebra.transpose(cell.array), cell.span)
        if isinstance(cell.value, Node) and cell.node.rank == 1 and not (stands and cell.node.is_row)
        else cell
        for cell in row
    ]


def _is_elastic(cell: Operand) -> bool:
    return isinstance(cell.value, Unsized) or (is_scalar(cell) and cell.node.is_zero)


def _fit(run: Run, grid: list[list[Operand]]) -> tuple[list[Size], list[list[Size]]]:
    """The height of each row of blocks, and the width of each block."""
    heights: dict[int, Size] = {}
    widths: dict[tuple[int, int], Size] = {}
    cells = [(i, j, cell) for i, row in enumerate(grid) for j, cell in enumerate(row)]
    # Adding 0 turns UNIT, the missing axis of a vector or a scalar, into the size 1.
    for i, j, cell in cells:
        if not _is_elastic(cell):
            height, width = cell.node.shape
            if not run.sizing.agree(heights.setdefault(i, height) + 0, height + 0):
                first = next(other for other in grid[i] if not _is_elastic(other))
                raise cell.mismatch("the blocks of this row differ in height", f"{first} and {cell}")
            heights[i] = height if not height.unit else heights[i]
            widths[len(grid[i]), j] = widths.get((len(grid[i]), j), width)
    identities = [(i, (len(grid[i]), j)) for i, j, cell in cells if isinstance(cell.value, Unsized)]
    while told := [(i, column) for i, column in identities if (i in heights) != (column in widths)]:
        for i, column in told:
            size = (heights.get(i) or widths[column]) + 0
            heights[i], widths[column] = heights.get(i, size), widths.get(column, size)
    for i, _, cell in cells:
        if isinstance(cell.value, Unsized) and i not in heights:
            raise MatcalcError("no block in its row or column gives `I` a size", cell.span.place, "write `eye(n)`")
    return (
        [heights.get(i, UNIT) for i in range(len(grid))],
        [[widths.get((len(row), j), UNIT) for j in range(len(row))] for row in grid],
    )


def _cell(cell: Operand, height: Size, width: Size) -> Node:
    if isinstance(cell.value, Unsized):
        return cell.sized(height + 0).node
    if _is_elastic(cell):
        return algebra.zeros((height, width))
    node = cell.node
    return node if node.shape[0] == height else reshaped(node, [height, node.shape[1] + 0])
