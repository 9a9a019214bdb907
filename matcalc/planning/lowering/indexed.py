"""Indices and masks, and the gathers and scatters that they steer. No step here does arithmetic in floats on them."""

from collections.abc import Sequence

from ... import algebra as al
from ...algebra import UNIT, Node
from ..builder import Builder
from ..kernels import LIGHT, PART, declare, flops
from ..steps import IndexOperation, NewAxes, Value
from . import slices, sparse

declare("_real", lambda x, like: LIGHT)
declare("_positions", lambda entries, like: LIGHT)
declare("_range", lambda count, like, start=0, step=1: LIGHT)
declare("_within", lambda i, n, name, wraps=True: LIGHT, shares=PART)
declare("_distinct", lambda indices, name, rank=1: LIGHT, shares=PART)
# `before` and `after` count the axes beside the indexed ones, and `rank` those of the indices.
declare("_at", lambda x, indices, before=0, after=0: LIGHT, shares=PART)
declare("_gather", lambda x, indices, before=0, after=0, rank=1: LIGHT)
declare("_scatter", lambda values, indices, lengths, before=0, after=0, rank=1: flops(1, values))
declare("_put", lambda x, values, indices, before=0, after=0, rank=1: LIGHT, overwrites="x")
declare("_choice", lambda condition, a, b: LIGHT)
declare("_argmax _argmin _argsort", lambda x: flops(1, x))
declare("_coo_pattern", lambda rows, columns, shape, like: LIGHT, results=2, needs="sparse")
declare("_coo", lambda S, slots, values, rank=1: flops(1, values), needs="sparse")
declare("_coo_entries", lambda S, slots, entries, rank=1: LIGHT, needs="sparse")


def cast(p: Builder, node: Node) -> Value:
    x = p.broadcastable(node.args[0])
    return x if x.static else p.graph.kernel("_real", x, p.like, shape=x.shape)


def positions(p: Builder, node: al.Positions) -> Value:
    g = p.graph
    if node.is_scalar:
        return g.size(node.entries[0])
    return g.reshaped(g.kernel("_positions", node.entries, p.like, shape=(al.Size.of(len(node.entries)),)), node.axes)


def arange(p: Builder, node: al.Arange) -> Value:
    start = node.start if node.start.constant is None else node.start.constant
    return p.graph.kernel("_range", node.shape[0], p.like, start=start, step=node.step, shape=node.axes)


def arithmetic(p: Builder, node: al.IndexArithmetic) -> Value:
    operands = [p.broadcastable(arg) for arg in node.args]
    operands = [x if x.static else _aligned(p, arg, node.rank) for x, arg in zip(operands, node.args)]
    return p.graph.make(IndexOperation(node.operator), operands, node.axes, static=all(x.static for x in operands))


def choice(p: Builder, node: Node) -> Value:
    return p.graph.kernel("_choice", *(_aligned(p, arg, node.rank) for arg in node.args), shape=node.axes)


def ranking(p: Builder, node: al.Ranking) -> Value:
    return p.graph.kernel(f"_{node.kind}", p.array(node.args[0]), shape=node.axes)


def _aligned(p: Builder, node: Node, rank: int) -> Value:
    """With axes of length 1 in front, so that batch axes meet batch axes."""
    x, missing = p.array(node), rank - node.rank
    return p.graph.view(NewAxes(-1 - x.rank, missing), (UNIT,) * missing + x.shape, x) if missing else x


def _subject(p: Builder, indices: Sequence[Node]) -> str:
    """What an error calls these indices, with the arguments that they come from."""
    plain = al.transform(indices, lambda _, x: x.args[0] if isinstance(x, al.Within) else x)
    text = ", ".join(p.subject(x.args[0] if isinstance(x, al.Reshape) else x) for x in plain)
    symbols = {x.name for index in indices for x in index.symbols if x.element is al.Element.INDEX}
    is_renamed = any(x in p.names for x in al.postorder(plain))
    return f"{text} (from {', '.join(sorted(symbols))})" if symbols and is_renamed else text


def within(p: Builder, node: al.Within) -> Value:
    name, i = _subject(p, node.args), p.array(node.args[0])
    return p.graph.kernel("_within", i, node.length, name, wraps=node.wraps, shape=node.axes).called(i.name)


def distinct(p: Builder, node: Node) -> Value:
    g, rank = p.graph, len(al.broadcast_axes(node.args))
    indices = tuple(_aligned(p, arg, rank) for arg in node.args)
    return g.reshaped(
        g.kernel("_distinct", indices, _subject(p, node.args), rank=rank, shape=indices[0].shape), node.axes
    )


def _place(p: Builder, node: al.Indexed, whole: Node) -> tuple[tuple[Value, ...], dict[str, int]]:
    """The indices, and where they stand in the array that they index."""
    rank = len(al.broadcast_axes(node.indices))
    options = {"before": node.axis, "after": whole.rank - node.axis - len(node.indices), "rank": rank}
    return tuple(_aligned(p, index, rank) for index in node.indices), options


def gather(p: Builder, node: al.Gather) -> Value:
    g, x = p.graph, node.args[0]
    if node.sparse:
        S, slots = _pattern(p, node)
        return g.kernel("_coo_entries", S, slots, sparse.entries(p, S, x), rank=node.rank, shape=node.axes)
    if isinstance(selection := al.selection_of(node.indices, node.lengths[0]), al.Select):
        return slices.take(g, selection, p.array(x), node.axis)
    indices, options = _place(p, node, x)
    if options["rank"]:
        return g.kernel("_gather", p.array(x), indices, shape=node.axes, **options)
    del options["rank"]
    return g.kernel("_at", p.array(x), indices, shape=node.axes, **options)


def scatter(p: Builder, node: al.Scatter) -> Value:
    indices, options = _place(p, node, node)
    return p.graph.kernel("_scatter", p.array(node.args[0]), indices, node.lengths, shape=node.axes, **options)


def put(p: Builder, node: al.Put) -> Value:
    indices, options = _place(p, node, node)
    return p.graph.kernel("_put", *map(p.array, node.args[:2]), indices, shape=node.axes, **options)


def _pattern(p: Builder, node: al.Gather | al.Scatter) -> list[Value]:
    """A sparse matrix with an entry at each pair of indices, and which of its stored entries each pair names."""
    g, axes = p.graph, al.broadcast_axes(node.indices)
    rows, columns = (_aligned(p, index, len(axes)) for index in node.indices)
    call = g.kernel("_coo_pattern", rows, columns, node.lengths, p.like, shape=axes)
    S, slots = g.items(call, node.lengths, axes)
    return [S.called("pattern"), slots.called("slots")]


def assembled(p: Builder, node: al.Scatter) -> Value:
    values = node.args[0]
    return p.graph.kernel("_coo", *_pattern(p, node), p.array(values), rank=values.rank, shape=node.axes)
