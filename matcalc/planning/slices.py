"""A `select` node along one axis of an array: a slice, or its adjoint."""

from ..algebra import Node, Size
from .values import TRANSPOSED, Graph, Value


def _span(g: Graph, node: Node) -> list[Value | None]:
    """A selection's one index, or its start, stop and step in ascending order."""
    (n, k), (start, step) = node.shape, node.attr

    def position(index: Size) -> Value:
        from_end = (index - n).constant
        return g.size(index) if index.constant is not None or from_end is None or from_end >= 0 else g.lift(from_end)

    if k.unit:
        return [position(start)]
    first = start if step > 0 else start + (k - 1) * step
    stop = first + k * abs(step) if step > 0 else start + 1
    ends = [None if first.constant == 0 else position(first), None if stop == n else position(stop)]
    return [*ends, *[g.lift(abs(step))] * (abs(step) != 1)]


def _in_order(g: Graph, node: Node, X: Value, axis: int) -> Value:
    if node.attr[1] > 0 or node.shape[1].unit:
        return X
    return g.view(f"{{0}}[..., ::-1{', :' * (X.rank - 1 - axis)}]", X.shape, X)


def take(g: Graph, node: Node, X: Value, axis: int) -> Value:
    if X.form == TRANSPOSED:
        return g.transposed(take(g, node, X.args[0], 1 - axis))
    span = _span(g, node)
    fields = [part for part in span if part is not None]
    index = ":".join("" if part is None else f"{{{fields.index(part) + 1}}}" for part in span)
    shape = (*X.shape[:axis], *node.axes[1:], *X.shape[axis + 1 :])
    return _in_order(g, node, g.view(f"{{0}}[..., {index}{', :' * (X.rank - 1 - axis)}]", shape, X, *fields), axis)


def embed(g: Graph, node: Node, X: Value, axis: int) -> Value:
    span, (n, k) = _span(g, node), node.shape
    place = span[0] if k.unit else g.make("text", f"slice({', '.join(f'{{{i}}}' for i in range(len(span)))})", span)
    shape = (*X.shape[:axis], n, *X.shape[axis + (not k.unit) :])
    index = (*[g.make("text", "slice(None)")] * axis, place)
    return g.kernel("_embed", _in_order(g, node, X, axis), shape, index, shape=shape)


def matrix(g: Graph, node: Node, like: Value) -> Value:
    """The selection itself: columns of the identity."""
    k = node.shape[1]
    return embed(g, node, g.kernel("_full", (), 1, like) if k.unit else g.kernel("_eye", k, like, shape=(k, k)), 0)
