"""Indices, gathers and scatters as a NumPy user writes them. Formulas and source spell these phrases alike."""

from typing import NamedTuple

from .. import algebra as al
from ..algebra import Node, Size
from .nodes import Slice


class Listed(NamedTuple):
    """Items between brackets, perhaps after the name of a function or after an array."""

    head: Node | str
    brackets: str
    items: tuple["Phrase", ...]


class Keyword(NamedTuple):
    name: str
    value: int


Phrase = Node | Size | str | Listed | Keyword


class NewAxes(Node):
    """Indices or a mask with more axes, of length 1."""

    subscripts: tuple[str, ...]


def tidied(node: Node, args: list[Node]) -> Node | None:
    """Without casts and checks, and with the slices and new axes of indices and masks as such."""
    if isinstance(node, al.Cast | al.Within | al.Distinct):
        return args[0]
    if isinstance(node, al.Gather) and isinstance(cut := al.selection_of(node.indices, node.lengths[0]), al.Select):
        return Slice((args[0],), node.shape, (*[None] * node.axis, cut))
    is_reshaped = isinstance(node, al.Reshape) and node.element is not al.Element.REAL and args[0].rank
    if is_reshaped and args[0].axes == tuple(n for n in node.axes if n.constant != 1):
        return NewAxes((args[0],), node.shape, tuple("None" if n.constant == 1 else ":" for n in node.axes))
    return None


def phrase(node: Node) -> Phrase | None:
    match node:
        case NewAxes():
            return Listed(node.args[0], "[]", node.subscripts)
        case al.Positions():
            return _nested(node.entries, node.axes)
        case al.Arange():
            ends = [node.start, node.last + (1 if node.step > 0 else -1), Size.of(node.step)]
            return Listed("arange", "()", (*ends[node.start.constant == 0 and node.step == 1 : 2 + (node.step != 1)],))
        case al.Concat() if node.element is al.Element.INDEX and all(part.is_scalar for part in node.args):
            return Listed("", "[]", node.args)
        case al.Gather():
            return Listed(node.args[0], "[]", (*":" * node.axis, *node.indices))
        case al.Scatter() if node.sparse:
            return Listed("coo", "()", (*node.args, *node.lengths))
        case al.Scatter():
            groups = [x[0] if len(x) == 1 else Listed("", "()", x) for x in (node.indices, node.lengths)]
            return Listed("scatter", "()", (node.args[0], *groups, *[Keyword("axis", node.axis)] * bool(node.axis)))
    return None


def _nested(entries: tuple[Size, ...], axes: tuple[Size, ...]) -> Phrase:
    if not axes:
        return entries[0]
    length = len(entries) // (axes[0].constant or 1)
    return Listed("", "[]", tuple(_nested(entries[k : k + length], axes[1:]) for k in range(0, len(entries), length)))
