"""Reading, adding and replacing the entries that arrays of indices name.

The indices are the last operands. They broadcast as in NumPy, and stand for neighbouring axes from `axis` on. Each is
taken to be in range and not negative: `Within` makes it so.
"""

from collections.abc import Iterable, Sequence
from typing import ClassVar

from ..node import Element, Node, Sizes
from ..properties import SIGNS
from ..rewriting import normalized
from ..sizes import UNIT, Shape, Size, shape_of
from ..structure import shared
from .arithmetic import add, column, is_ones, matmul, mul, ones, sub, transpose
from .constants import ONE, select, zeros
from .discrete import Arange, arange, broadcast_axes, index_arithmetic, known_position, position
from .families import Summing
from .tensors import LETTERS, contracted, reshape


class Indexed(Summing):
    axis: int

    first_index: ClassVar[int] = 1

    @property
    def indices(self) -> tuple[Node, ...]:
        return self.args[self.first_index :]

    def is_linear_in(self, at: int) -> bool:
        return at < self.first_index


class Gather(Indexed):
    """`x[:, i, j]`: the indices' axes take the place of those that they index."""

    sparse: bool  # a matrix is read on these entries alone, and their adjoint is a sparse matrix

    reason = "an entry meets the sum over all the places that read it"
    in_words = "reads entries by their indices"

    @staticmethod
    def of(x: Node, indices: Sequence[Node], axis: int = 0, sparse: bool = False) -> Node:
        x, indices = column(x), [column(index) for index in indices]
        shape = shape_of(*x.axes[:axis], *broadcast_axes(indices), *x.axes[axis + len(indices) :])
        if is_ones(x):
            return ones(shape)
        if _is_whole_axis(indices, x.axes[axis]):
            return x
        if x.element is Element.REAL and (selection := selection_of(indices, x.axes[axis])) is not None:
            return _along(x, transpose(selection), axis)
        return normalized(Gather((x, *indices), shape, axis, sparse))

    def rebuilt(self, args: Sequence[Node], sizes: Sizes | None = None) -> Node:
        return gather(args[0], args[1:], self.axis, self.sparse)

    @property
    def element(self) -> Element:
        return self.args[0].element

    @property
    def lengths(self) -> Shape:
        """Of the axes that are indexed."""
        return self.args[0].axes[self.axis :][: len(self.indices)]

    def structure(self) -> Iterable[str]:
        return shared(self.args[:1], SIGNS)

    def adjoint(self, at: int, g: Node) -> Node:
        return scatter(g, self.indices, self.lengths, self.axis, self.sparse)


class Scatter(Indexed):
    """Zeros, to which the first operand's entries are added at the indices."""

    sparse: bool  # a matrix that stores these entries alone

    reason = "an entry meets the one at the place that it is added to"
    in_words = "adds entries at their indices"

    @staticmethod
    def of(values: Node, indices: Sequence[Node], lengths: Sequence[Size], axis: int = 0, sparse: bool = False) -> Node:
        """`values` has the shape that a gather from the result would have."""
        values, indices = column(values), [column(index) for index in indices]
        shape = shape_of(*values.axes[:axis], *lengths, *values.axes[axis + len(broadcast_axes(indices)) :])
        if _is_whole_axis(indices, lengths[0]):
            return values
        if (selection := selection_of(indices, lengths[0])) is not None:
            return _along(values, selection, axis)
        return normalized(Scatter((values, *indices), shape, axis, sparse))

    def rebuilt(self, args: Sequence[Node], sizes: Sizes | None = None) -> Node:
        return scatter(args[0], args[1:], [n.substitute(sizes or {}) for n in self.lengths], self.axis, self.sparse)

    @property
    def lengths(self) -> Shape:
        """Of the axes that are indexed."""
        return self.axes[self.axis :][: len(self.indices)]

    def structure(self) -> Iterable[str]:
        return shared(self.args[:1], {"nonnegative"}) | ({"sparse"} if self.sparse else set())

    def adjoint(self, at: int, g: Node) -> Node:
        return gather(g, self.indices, self.axis, self.sparse)


class Put(Indexed):
    """The first operand, with the second's entries at the indices. No place is named twice: `Distinct` checks that."""

    first_index = 2
    linear_operand = None
    reason = "an entry that is replaced meets nothing, and the new one takes its place"
    in_words = "replaces entries"
    caveat = "Takes the entries that are replaced to be finite."

    @staticmethod
    def of(x: Node, values: Node, indices: Sequence[Node], axis: int = 0) -> Node:
        x, values, indices = column(x), column(values), [column(index) for index in indices]
        if x.is_zero or _is_whole_axis(indices, x.axes[axis]):
            return scatter(values, indices, x.axes[axis:][: len(indices)], axis)
        return normalized(Put((x, values, *indices), x.shape, axis))

    def rebuilt(self, args: Sequence[Node], sizes: Sizes | None = None) -> Node:
        return put(args[0], args[1], args[2:], self.axis)

    def structure(self) -> Iterable[str]:
        return shared(self.args[:2], SIGNS)

    def adjoint(self, at: int, g: Node) -> Node:
        if at:
            return gather(g, self.indices, self.axis)
        return put(g, zeros(self.args[1].shape), self.indices, self.axis)

    def written_out(self, args: Sequence[Node]) -> Node:
        def placed(values: Node) -> Node:
            return values if values.is_zero else Scatter((values, *args[2:]), self.shape, self.axis, False)

        kept = mul(args[0], sub(ONE, placed(ones(args[1].shape))))
        return kept if args[1].is_zero else add(kept, placed(args[1]))


gather, scatter, put = Gather.of, Scatter.of, Put.of


def _is_whole_axis(indices: Sequence[Node], length: Size) -> bool:
    return list(indices) == [arange(length)]


def selection_of(indices: Sequence[Node], length: Size) -> Node | None:
    """The same as a slice, which products know how to take."""
    index, *others = indices
    if isinstance(index, Arange) and not others:
        return select(length, index.shape[0], index.start, index.step)
    at = None if others else known_position(index)
    return None if at is None else select(length, UNIT, at)


def _along(x: Node, M: Node, axis: int) -> Node:
    """M applied to one axis of `x`. A row takes that axis away, and a column makes it."""
    if x.is_scalar:
        return matmul(M, x)
    new, old = "Y" * (not M.shape[0].unit), "Z" * (not M.shape[1].unit)
    before, after = LETTERS[:axis], LETTERS[axis : x.rank - len(old)]
    return contracted([(before + old + after, x), (new + old, column(M))], before + new + after)


def rearranged(x: Node, order: Sequence[int]) -> Node:
    """`x` with its run-time axes in this order."""
    if list(order) == sorted(order):
        return x
    if x.element is Element.REAL:
        return contracted([(LETTERS[: x.rank], x)], "".join(LETTERS[i] for i in order))
    if x.rank == 2:
        return transpose(x)
    return gather(x, [along_axis(arange(n), order.index(i), x.rank) for i, n in enumerate(x.axes)])


def first_axis_at(x: Node, axis: int) -> Node:
    return rearranged(column(x), [*range(1, axis + 1), 0, *range(axis + 1, x.rank)])


def along_axis(x: Node, axis: int, rank: int) -> Node:
    """`x` with axes of length 1 behind it, so that its first broadcasts to this one of `rank` axes."""
    return reshape(x, shape_of(*x.axes, *[1] * (rank - axis - x.rank)))


def repeated_by_indices(x: Node, axes: Shape, kept: Sequence[int]) -> Node:
    """A broadcast, as a gather: the language has no other way to write one that keeps indices and masks as they are."""
    ranges = [along_axis(arange(n), axis, len(axes)) for axis, n in enumerate(axes)]
    indices = [x if axis in kept else index_arithmetic(position(0), x, "*") for axis, x in enumerate(ranges)]
    return gather(reshape(x, shape_of(*(n if axis in kept else 1 for axis, n in enumerate(axes)))), indices)


def scattered_over(node: Scatter, values: Node, indices: Sequence[Node]) -> Node:
    """The sum of a stack of scatters like `node`, from stacks of their values and indices along a new first axis."""
    rank = len(broadcast_axes(node.indices))
    aligned = [reshape(x, shape_of(x.axes[0], *[1] * (rank + 1 - x.rank), *x.axes[1:])) for x in map(column, indices)]
    return scatter(first_axis_at(values, node.axis), aligned, node.lengths, node.axis, node.sparse)
