"""Products, spreads and norms along axes."""

from collections.abc import Callable

from ... import algebra
from ...algebra import Node
from ..sizing import count
from ..values import Operand, Run, Value, like
from . import operators, reductions
from .operators import reshaped


def prod(run: Run, x: Operand, axis: Operand | None = None, *, keepdims: Operand | None = None) -> Node:
    def down_columns(rows: Node) -> Node:
        return rows if rows.is_scalar else algebra.Prod.of(rows if rows.rank < 2 else algebra.transpose(rows))

    return reductions.reduced_by(down_columns, x, axis, keepdims)


def cumsum(run: Run, x: Operand, axis: Operand | None = None) -> Node:
    """The running sums along an axis, or of all entries, row by row."""
    return _running(algebra.Cumsum.of, x, axis)


def cumprod(run: Run, x: Operand, axis: Operand | None = None) -> Node:
    return _running(lambda node, at: algebra.down_columns(algebra.Cumprod.of, node, at), x, axis)


def logcumsumexp(run: Run, x: Operand, axis: Operand | None = None) -> Node:
    return _running(lambda node, at: algebra.down_columns(algebra.LogCumsumExp.of, node, at), x, axis)


def _running(operation: Callable[[Node, int], Node], x: Operand, axis: Operand | None) -> Node:
    if axis is None or axis.value is None:
        return operation(reshaped(x.array, [count(x.node.axes)]), 0)
    return like(x.node, operation(x.array, reductions.axis_of(axis, x.node.rank)))


def linear_scan(run: Run, a: Operand, b: Operand, *, reverse: Operand | None = None) -> Node:
    """The vector or matrix y with y[0] = b[0] and y[k + 1] = a[k] * y[k] + b[k + 1]; in reverse, from the end."""
    links, terms = a.of_rank(1, 2), b.of_rank(1, 2)
    wanted = (terms.axes[0] - 1, *terms.axes[1:])
    if links.rank != terms.rank or not all(map(run.sizing.agree, links.axes, wanted)):
        raise a.mismatch("the factors must have the shape of the terms, less one row", f"{a} and {b}")
    return algebra.LinearScan.of(links, terms, bool(reverse and reverse.integer))


def var(
    run: Run, x: Operand, axis: Operand | None = None, *, ddof: Operand | None = None, keepdims: Operand | None = None
) -> Node:
    """The variance: the sum of the squared deviations from the mean, over their number less ddof."""
    entries = reductions.entries_along(x, axis)
    freedom = entries if ddof is None else entries - ddof.size
    run.sizing.demand(freedom - 1, f"`{x.span.text}` has too few entries for a variance", "it needs more than `ddof`")
    mean = reductions.mean(run, x, axis, keepdims=axis and Operand(algebra.ONE, x.span))
    deviations = Operand(operators.binary(run, "-", x, Operand(mean, x.span)), x.span)
    squares = Operand(algebra.power(deviations.array, 2), x.span)
    return algebra.divide(reductions.total(run, squares, axis, keepdims=keepdims), algebra.size(freedom))


def std(
    run: Run, x: Operand, axis: Operand | None = None, *, ddof: Operand | None = None, keepdims: Operand | None = None
) -> Value:
    """The standard deviation, the root of `var`. Where it is zero, so is its gradient."""
    return operators.root(var(run, x, axis, ddof=ddof, keepdims=keepdims))
