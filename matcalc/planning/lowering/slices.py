"""A `select` node along one axis of an array: a slice, or its adjoint."""

from ...algebra import Select, Size
from ..builder import Builder
from ..graph import Graph
from ..steps import SPAN, TRANSPOSE, Flip, Index, Slice, Value


def _bounds(node: Select) -> list[Size | None]:
    """A selection's one index, or its start, stop and step in ascending order."""
    (n, k), start, step = node.shape, node.start, node.step

    def position(index: Size) -> Size:
        from_end = (index - n).constant
        return index if index.constant is not None or from_end is None or from_end >= 0 else index - n

    if k.unit:
        return [position(start)]
    first = start if step > 0 else start + (k - 1) * step
    stop = first + k * abs(step) if step > 0 else start + 1
    ends = [None if first.constant == 0 else position(first), None if stop == n else position(stop)]
    return [*ends, None if abs(step) == 1 else Size.of(abs(step))]


def _in_order(g: Graph, node: Select, X: Value, axis: int) -> Value:
    return X if node.step > 0 or node.shape[1].unit else g.view(Flip(axis - X.rank), X.shape, X)


def take(g: Graph, node: Select, X: Value, axis: int) -> Value:
    if X.action is TRANSPOSE:
        return g.transposed(take(g, node, X.args[0], 1 - axis))
    bounds = _bounds(node)
    given = [bound for bound in bounds if bound is not None]
    part = Index(axis - X.rank, *given) if node.shape[1].unit else Slice(axis - X.rank, *bounds)
    shape = (*X.shape[:axis], *node.axes[1:], *X.shape[axis + 1 :])
    return _in_order(g, node, g.view(part, shape, X, *given), axis)


def embed(g: Graph, node: Select, X: Value, axis: int) -> Value:
    bounds, (n, k) = _bounds(node), node.shape
    place = bounds[0] if k.unit else g.make(SPAN, bounds[:2] if bounds[2] is None else bounds)
    shape = (*X.shape[:axis], n, *X.shape[axis + (not k.unit) :])
    return g.kernel("_embed", _in_order(g, node, X, axis), shape, (*[g.make(SPAN)] * axis, place), shape=shape)


def matrix(p: Builder, node: Select) -> Value:
    """The selection itself: columns of the identity."""
    k = node.shape[1]
    return embed(p.graph, node, p.filled(p.graph.lift(1), ()) if k.unit else p.identity(k), 0)
