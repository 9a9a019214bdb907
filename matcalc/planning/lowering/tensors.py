"""Broadcasts and general contractions. A selection among the operands becomes a slice or an embedding."""

from ... import algebra as al
from ...algebra import Size
from ..builder import Builder
from ..factors import chain_of
from ..steps import NewAxes, Value
from . import slices

Operands = list[tuple[str, Value]]


def broadcast(p: Builder, node: al.Broadcast) -> Value:
    """A view with axes of length 1, which only a reader that cannot stretch them fills."""
    X = p.broadcastable(node.args[0])
    for axis in reversed(range(node.rank) if X.rank else ()):
        if axis not in node.kept:
            at = X.rank - (node.rank - 1 - axis)
            X = p.graph.view(NewAxes(axis - node.rank), (*X.shape[:at], al.UNIT, *X.shape[at:]), X)
    return X


def einsum(p: Builder, node: al.Einsum) -> Value:
    given, output = node.subscripts.split("->")
    operands, selections = [], []
    for indices, arg in zip(given.split(","), node.args):
        (core, flipped), *more = chain_of(arg) if len(arg.shape) == 2 else [(arg, False)]
        if isinstance(core, al.Select) and not more:
            selections.append((indices[::-1] if flipped else indices, core))
        else:
            operands.append((indices, p.array(arg)))
    return _contract(p, operands, selections, output)


def _contract(p: Builder, operands: Operands, selections: list[tuple[str, al.Select]], output: str) -> Value:
    g = p.graph
    if not selections:
        return _plain(p, operands, output)
    (indices, selection), *later = selections
    long, short = indices[0], indices[1:]
    held, pending = "".join(own for own, _ in operands), "".join(own for own, _ in later)
    if long in held and long not in output + pending and not (short and short in held):
        sliced = [
            (own.replace(long, short), slices.take(g, selection, X, own.index(long)) if long in own else X)
            for own, X in operands
        ]
        return _contract(p, sliced, later, output)
    is_short_kept = not short or (short in held and short not in output)
    if operands and long in output and long not in held + pending and is_short_kept:
        X = _contract(p, operands, later, output.replace(long, short))
        return slices.embed(g, selection, X, output.index(long))
    return _contract(p, [*operands, (indices, p.array(selection))], later, output)


def _plain(p: Builder, operands: Operands, output: str) -> Value:
    subscripts, arrays = [own for own, _ in operands], [X for _, X in operands]
    if subscripts == [output]:
        return arrays[0]
    sizes: dict[str, Size] = {index: size for own, X in operands for index, size in zip(own, X.shape)}
    shape = tuple(sizes[index] for index in output)
    return p.graph.kernel("_einsum", f"{','.join(subscripts)}->{output}", *arrays, shape=shape)
