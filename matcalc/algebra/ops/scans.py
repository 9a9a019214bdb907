"""Products and running totals down the columns of a matrix, or along a column."""

from collections.abc import Callable, Iterable, Mapping
from math import prod
from string import ascii_letters

from ..node import Differentiator, Node, Notation
from ..properties import SIGNS
from ..sizes import Size, shape_of
from ..structure import shared
from .arithmetic import add, matmul, mul, transpose
from .constants import select
from .families import Primitive
from .tensors import einsum, reshape


class DownColumns(Primitive):
    """Its operand is a column or a matrix, and no entry of a result depends on a later one or on another column."""

    @property
    def keywords(self) -> Mapping[str, int]:
        return {"axis": 0} if self.args[0].rank > 1 else {}


class Prod(DownColumns):
    notation = Notation("prod")

    @staticmethod
    def of(x: Node) -> Node:
        return Prod((x,), shape_of(*x.axes[1:]))

    def structure(self) -> Iterable[str]:
        return shared(self.args, SIGNS)


class Cumprod(DownColumns):
    notation = Notation("cumprod", note="cumprod gives the running products")

    @staticmethod
    def of(x: Node) -> Node:
        return Cumprod((x,), x.shape)

    def structure(self) -> Iterable[str]:
        return shared(self.args, SIGNS)


class LogCumsumExp(DownColumns):
    notation = Notation("logcumsumexp", note="logcumsumexp gives the logarithms of the running sums of exponentials")

    @staticmethod
    def of(x: Node) -> Node:
        return LogCumsumExp((x,), x.shape)


class LinearScan(Node):
    """For the operands a and b, the y with y[0] = b[0] and y[k + 1] = a[k] y[k] + b[k + 1]."""

    reverse: bool  # y[k] = a[k] y[k + 1] + b[k] instead

    label = "linear_scan"
    notation = Notation(
        "scan", "linear_scan", "scan(a, b) is the y with y[k + 1] = a[k] y[k] + b[k + 1]; reverse runs from the end"
    )
    linear_operand = 1
    reason = "the adjoint of a recurrence runs the other way"
    in_words = "runs a recurrence"

    @staticmethod
    def of(a: Node, b: Node, reverse: bool = False) -> Node:
        return b if b.is_zero else LinearScan((a, b), b.shape, reverse)

    @property
    def keywords(self) -> Mapping[str, int]:
        return {"reverse": 1} if self.reverse else {}

    def adjoint(self, at: int, g: Node) -> Node:
        return LinearScan.of(self.args[0], g, not self.reverse)

    def differential(self, d: Differentiator) -> Node:
        (a, b), n = self.args, self.shape[0]
        source, target = (select(n, n - 1, start) for start in ((1, 0) if self.reverse else (0, 1)))
        carried = matmul(target, mul(d(a), matmul(transpose(source), self)))
        return LinearScan.of(a, add(d(b), carried), self.reverse)


def down_columns(operation: Callable[[Node], Node], x: Node, axis: int) -> Node:
    """An operation that keeps the shape of a column or a matrix, along any axis of any array."""
    if x.rank < 3:
        return transpose(operation(transpose(x))) if axis else operation(x)
    letters = ascii_letters[: x.rank]
    moved = letters[axis] + letters.replace(letters[axis], "")
    x = einsum(f"{letters}->{moved}", x)
    columns = reshape(x, (x.axes[0], prod(x.axes[1:], start=Size.of(1))))
    return einsum(f"{moved}->{letters}", reshape(operation(columns), x.shape))
