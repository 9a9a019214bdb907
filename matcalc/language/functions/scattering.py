"""Arrays whose entries are put in by their indices: `scatter`, `coo`, and assignments to entries."""

from collections.abc import Sequence

from ... import algebra
from ...algebra import Node, Size
from ..values import Operand, Run, like
from . import indexing
from .operators import common_axes, reshaped
from .reductions import axis_of


def scatter(run: Run, v: Operand, i: Operand, n: Operand, *, axis: Operand | None = None) -> Node:
    """The array with n rows in which the rows of v are added at i. Tuples for i and n fill several axes."""
    subscripts, sizes = (x.parts if isinstance(x.value, tuple) else (x,) for x in (i, n))
    if len(subscripts) != len(sizes) or not sizes:
        raise n.mismatch("there must be one size for each array of indices", "write `scatter(v, (i, j), (m, n))`")
    indices, lengths = _checked(run, subscripts, sizes)
    own, indexed = v.node.axes, _axes_of(run, indices)
    first = 0 if axis is None else axis_of(axis, max(len(own) - len(indexed), 0) + len(lengths))
    axes = [*own[:first], *indexed, *own[first + len(indexed) :]]
    values = _stretched(run, v, axes, "the values must have an entry or a row for each index", i)
    return algebra.scatter(values, [index.raw for index in indices], lengths, first)


def coo(run: Run, values: Operand, rows: Operand, columns: Operand, m: Operand, n: Operand) -> Node:
    """The sparse m × n matrix with these entries, which are added where they share a place. The arrays broadcast."""
    indices, lengths = _checked(run, [rows, columns], [m, n])
    axes, indexed = _axes_of(run, [Operand(values.array, values.span), *indices]), _axes_of(run, indices)
    # Values that meet the same place along a whole axis are added first.
    padded = [Size.of(1)] * (len(axes) - len(indexed)) + indexed
    entries = algebra.broadcast(values.array, algebra.shape_of(*axes))
    if axes != indexed:
        letters = algebra.LETTERS[: len(axes)]
        kept = "".join(letter for letter, a, b in zip(letters, axes, padded) if a == b)
        entries = reshaped(algebra.contracted([(letters, entries)], kept), indexed)
    return algebra.scatter(entries, [index.raw for index in indices], lengths, sparse=True)


def _checked(run: Run, subscripts: Sequence[Operand], sizes: Sequence[Operand]) -> tuple[list[Operand], list[Size]]:
    indices = []
    for subscript, size in zip(subscripts, sizes):
        run.sizing.demand(size.size, f"the size `{size.span.text}` is negative")
        message = f"`{subscript.span.text}` is out of range for an axis of length {size.size}"
        indices.append(Operand(indexing.in_range(run, subscript, size.size, message), subscript.span))
    return indices, [size.size for size in sizes]


def _axes_of(run: Run, operands: Sequence[Operand]) -> list[Size]:
    return common_axes(run, [operand.raw.axes for operand in operands], operands)


def _stretched(run: Run, value: Operand, axes: Sequence[Size], message: str, other: Operand) -> Node:
    node = value.sized(axes[-1]).array if axes else value.array
    own = list(node.axes)
    while len(own) > len(axes) and own[0].constant == 1:
        del own[0]
    pairs = zip(reversed(own), reversed(axes))
    if len(own) > len(axes) or not all(a.constant == 1 or run.sizing.agree(a, b) for a, b in pairs):
        raise value.mismatch(message, f"{value} and {other}")
    node, shape = reshaped(node, own), algebra.shape_of(*axes)
    return node if node.shape == shape else algebra.broadcast(node, shape)


def updated(
    run: Run, array: Operand, subscripts: list[indexing.Subscript], part: Operand, value: Operand, adds: bool
) -> Node:
    """The array after `value` has replaced its `part`, which these subscripts give, or has been added to that."""
    found = indexing.access(run, array, subscripts, f"`{part.span.text}` is out of range")
    values = _stretched(run, value, found.axes, "the value does not fit the entries that it is for", part)
    node = array.array
    if node.rank == 2 and node.has("sparse") and (sparse := _in_sparse(node, found, values, adds)) is not None:
        return sparse

    def inside(x: Node, cuts: list[tuple[int, Node]]) -> Node:
        """The new `x`, or what is added to it."""
        if cuts:
            (axis, cut), *rest = cuts
            inner = inside(algebra.gather(x, [cut], axis), rest)
            return algebra.scatter(inner, [cut], [x.axes[axis]], axis) if adds else algebra.put(x, inner, [cut], axis)
        if not found.indices:
            return reshaped(values, x.axes)
        x, indices, axis = algebra.rearranged(x, found.order), found.indices, found.axis
        old = algebra.gather(x, indices, axis).axes
        new = _restored(reshaped(values, [old[i] for i in found.placement]), found.placement)
        if adds:
            return _restored(algebra.scatter(new, indices, x.axes[axis:][: len(indices)], axis), found.order)
        return _restored(algebra.put(x, new, [algebra.distinct(*indices), *indices[1:]], axis), found.order)

    result = inside(node, sorted(found.cuts.items(), reverse=True))
    return like(array.raw, algebra.written_sum(node, result, 1) if adds else result)


def _restored(x: Node, order: list[int]) -> Node:
    return algebra.rearranged(x, [order.index(axis) for axis in range(len(order))])


def _in_sparse(S: Node, found: indexing.Access, values: Node, adds: bool) -> Node | None:
    """A sparse matrix stays so if single entries change, or if whole rows or columns are set to zero."""
    remaining = iter(found.indices)
    indices = [found.cuts.get(axis) or next(remaining) for axis in range(2)] if _names_entries(found) else []
    if indices:
        values = reshaped(values, algebra.broadcast_axes(indices))
        if not adds:
            indices[0] = algebra.distinct(*indices)
            old = algebra.scatter(algebra.gather(S, indices, sparse=True), indices, S.axes, sparse=True)
            S = algebra.written_sum(S, old, -1)
        return algebra.written_sum(S, algebra.scatter(values, indices, S.axes, sparse=True), 1)
    lines = [*found.cuts.items(), *((found.axis, algebra.distinct(index)) for index in found.indices)]
    if adds or not values.is_zero or len(lines) != 1:
        return None
    ((axis, index),) = lines
    kept = algebra.put(algebra.ones(algebra.shape_of(S.axes[axis])), algebra.zeros(index.shape), [index])
    return algebra.matmul(*[algebra.diag(kept), S][:: -1 if axis else 1])


def _names_entries(found: indexing.Access) -> bool:
    return len(found.indices) + sum(cut.is_scalar for cut in found.cuts.values()) == 2
