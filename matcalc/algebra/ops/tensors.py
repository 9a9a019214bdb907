"""Operations along the axes of an array of any rank."""

from collections.abc import Iterable, Sequence
from string import ascii_letters

from ..node import Element, Fresh, Indices, Node, Notation, Sizes, Summand
from ..properties import SIGNS
from ..rewriting import normalized
from ..sizes import UNIT, Shape, Size, shape_of
from ..structure import shared, sparse_together
from .arithmetic import column, is_ones, matmul, mul, ones, transpose
from .constants import ONE, eye, select, zeros
from .families import Picking, Product

LETTERS = ascii_letters[8:] + ascii_letters[:8]  # from i


class Reshape(Picking):
    """The same entries, in C order."""

    notation = Notation("reshape")
    reason = "reshaping keeps the inner product"
    in_words = "reshapes an array"

    @staticmethod
    def of(x: Node, shape: Shape) -> Node:
        if x.shape == shape:
            return x
        if shape[0].unit and not shape[1].unit:
            return transpose(reshape(x, shape[::-1]))
        if x.is_row or isinstance(x, Reshape):
            return reshape(transpose(x) if x.is_row else x.args[0], shape)
        return zeros(shape) if x.is_zero else normalized(Reshape((x,), shape))

    def _fingerprint(self) -> str:
        return repr(self.shape)

    def rebuilt(self, args: Sequence[Node], sizes: Sizes | None = None) -> Node:
        return reshape(args[0], self.shape_with(sizes))

    def adjoint(self, at: int, g: Node) -> Node:
        return reshape(g, self.args[0].shape)


class Concat(Picking):
    """Parts joined along an axis of `shape`. One that lacks the axis counts as 1."""

    axis: int

    linear_operand = None
    reason = "each block meets its own block"
    in_words = "joins blocks"

    @staticmethod
    def of(parts: Sequence[Node], axis: int) -> Node:
        length = sum((part.shape[axis] for part in parts), Size.of(0))
        shape = (*parts[0].shape[:axis], length, *parts[0].shape[axis + 1 :])
        if shape[0].unit:
            return transpose(concat([transpose(part) for part in parts], 0))
        parts = [part for part in parts if part.shape[axis].constant != 0]
        if all(part.is_zero for part in parts):
            return zeros(shape)
        return reshape(parts[0], shape) if len(parts) == 1 else normalized(Concat(tuple(parts), shape, axis))

    def rebuilt(self, args: Sequence[Node], sizes: Sizes | None = None) -> Node:
        return concat(args, self.axis)

    def structure(self) -> Iterable[str]:
        return shared(self.args, SIGNS) | sparse_together(self.args)

    def adjoint(self, at: int, g: Node) -> Node:
        start = sum((part.shape[self.axis] for part in self.args[:at]), Size.of(0))
        return taken(g, select(self.shape[self.axis], self.args[at].shape[self.axis], start), self.axis)


class Broadcast(Picking):
    """A tensor that repeats its operand along its other axes. A real matrix that repeats a vector is x 1ᵀ."""

    kept: tuple[int, ...]  # the operand's axes, in ascending order

    reason = "a repeated entry meets the sum of its partners"

    @staticmethod
    def of(x: Node, axes: Shape, kept: Sequence[int]) -> Node:
        shape = shape_of(*axes)
        if len(kept) == len(axes):
            return x
        is_real = x.element is Element.REAL
        if is_real and (x.is_scalar or is_ones(x)):
            return mul(x if x.is_scalar else ONE, ones(shape))
        if is_real and len(axes) == 2:
            return matmul(ones((axes[0], UNIT)), transpose(x)) if kept[0] else matmul(x, ones((UNIT, axes[1])))
        if isinstance(x, Broadcast):
            kept, x = [kept[axis] for axis in x.kept], x.args[0]
        return normalized(Broadcast((x,), shape, tuple(kept)))

    def rebuilt(self, args: Sequence[Node], sizes: Sizes | None = None) -> Node:
        return Broadcast.of(args[0], self.shape_with(sizes), self.kept)

    def operands(self, x: Node, indices: str) -> list[tuple[str, Node]]:
        """The factors that give this in a sum over indices, for the operand `x`."""
        new = [
            (index, ones((n, UNIT))) for axis, (index, n) in enumerate(zip(indices, self.axes)) if axis not in self.kept
        ]
        return [("".join(indices[axis] for axis in self.kept), x), *new]

    def adjoint(self, at: int, g: Node) -> Node:
        return contracted([(LETTERS[: self.rank], g)], "".join(LETTERS[axis] for axis in self.kept))

    def entry(self, at: Indices, fresh: Fresh) -> Sequence[Summand]:
        return [Summand([(self.args[0], tuple(at[axis] for axis in self.kept))])]

    def written_out(self, args: Sequence[Node]) -> Node:
        given, factors = zip(*self.operands(args[0], LETTERS))
        return Einsum(factors, self.shape, f"{','.join(given)}->{LETTERS[: self.rank]}")


class Einsum(Product):
    """A sum of products over indices. The subscripts name run-time axes, none twice in one operand."""

    subscripts: str

    reason = "the sums over indices change order"

    @staticmethod
    def of(subscripts: str, *operands: Node) -> Node:
        given, output = subscripts.split("->")
        pairs = list(zip(given.split(","), map(column, operands)))
        scalars = [x for indices, x in pairs if not indices]
        pairs = [pair for pair in pairs if pair[0]]
        sizes = {index: n for indices, x in pairs for index, n in zip(indices, x.axes)}
        shape = shape_of(*(sizes[index] for index in output))
        if any(x.is_zero for x in operands):
            return zeros(shape)
        # An index that repeats in one operand becomes two, tied by an identity matrix.
        unused = (letter for letter in ascii_letters if letter not in subscripts)
        for at, (indices, x) in enumerate(list(pairs)):
            for place, index in enumerate(indices):
                if index in indices[:place]:
                    fresh = next(unused)
                    pairs[at] = (pairs[at][0][:place] + fresh + pairs[at][0][place + 1 :], x)
                    pairs.append((index + fresh, eye(sizes[index])))
        if not pairs or (len(pairs) == 1 and pairs[0][0] == output):
            return mul(*scalars, *(x for _, x in pairs))
        text = f"{','.join(indices for indices, _ in pairs)}->{output}"
        renamed = dict(zip(dict.fromkeys(filter(str.isalpha, text)), LETTERS))
        text = "".join(renamed.get(character, character) for character in text)
        return mul(*scalars, normalized(Einsum(tuple(x for _, x in pairs), shape, text)))

    @property
    def operands(self) -> list[tuple[str, Node]]:
        """Each operand, after its indices."""
        return list(zip(self.subscripts.partition("->")[0].split(","), self.args))

    @property
    def output(self) -> str:
        return self.subscripts.partition("->")[2]

    def rebuilt(self, args: Sequence[Node], sizes: Sizes | None = None) -> Node:
        return einsum(self.subscripts, *args)

    def structure(self) -> Iterable[str]:
        return shared(self.args, SIGNS)

    def adjoint(self, at: int, g: Node) -> Node:
        others = self.operands
        own, operand = others.pop(at)
        others.append((self.output, g))
        present = "".join(indices for indices, _ in others)
        others += [(index, ones((n, UNIT))) for index, n in zip(own, operand.axes) if index not in present]
        return contracted(others, own)

    def entry(self, at: Indices, fresh: Fresh) -> Sequence[Summand]:
        known = dict(zip(self.output, at))
        inner = {c: fresh(n)[0] for text, x in self.operands for c, n in zip(text, x.axes) if c not in known}
        factors = [(x, tuple((known | inner)[c] for c in text)) for text, x in self.operands]
        return [Summand(factors, tuple(inner.values()))]


reshape, concat, einsum = Reshape.of, Concat.of, Einsum.of


def contracted(operands: Sequence[tuple[str, Node]], output: str) -> Node:
    """The einsum of operands that each follow their indices."""
    return einsum(f"{','.join(indices for indices, _ in operands)}->{output}", *(x for _, x in operands))


def taken(x: Node, selection: Node, axis: int) -> Node:
    """The slice of `x` that a selection picks along an axis of its `shape`."""
    if x.rank > 2:
        indices = ascii_letters[: x.rank]
        return einsum(f"{indices},{indices[axis]}Z->{indices.replace(indices[axis], 'Z')}", x, selection)
    return matmul(x, selection) if axis else matmul(transpose(selection), x)


def flatten(x: Node) -> Node:
    """All entries as one column."""
    entries = Size.of(1)
    for n in x.axes:
        entries *= n
    return reshape(x, (entries, UNIT))


def stacked(parts: Sequence[Node], axis: int = 0) -> Node:
    """Arrays of one shape, joined along a new axis."""
    if parts[0].rank < 2:
        return concat([transpose(x) for x in parts] if parts[0].rank and not axis else parts, axis)
    return concat([reshape(x, (*x.axes[:axis], Size.of(1), *x.axes[axis:])) for x in parts], axis)


def broadcast(x: Node, shape: Shape) -> Node:
    """`x` stretched to `shape`, its run-time axes aligned at the end as in NumPy."""
    axes = tuple(n for n in shape if not n.unit)
    kept = [axis for axis, n in enumerate(x.axes, len(axes) - x.rank) if n == axes[axis]]
    is_summed = not kept and not x.is_scalar and x.element is Element.REAL
    squeezed = total(x) if is_summed else reshape(x, shape_of(*(axes[axis] for axis in kept)))
    return reshape(Broadcast.of(squeezed, axes, kept), shape)


def total(x: Node) -> Node:
    """The sum of all entries."""
    if x.rank > 2:
        return einsum(f"{ascii_letters[: x.rank]}->", x)
    return matmul(ones((UNIT, x.shape[0])), x, ones((x.shape[1], UNIT)))


def inner(a: Node, b: Node) -> Node:
    """The Frobenius inner product."""
    return total(mul(a, b))
