"""Sums over a loop's steps. A term that is large but has few numbers in it is not formed in each step."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from . import ops
from .node import Node


class Piece(NamedTuple):
    """A term of a step's value, and how the term's sum is made from what a loop gathers of its parts."""

    gathering: ops.Gathering
    parts: Sequence[Node]
    joined: Callable[..., Node] = lambda whole: whole


def pieces_of(value: Node, counters: Iterable[ops.Counter], is_sampled: bool = False) -> list[Piece]:
    """`is_sampled` if the sum will be read only on a sparse pattern."""
    found, rest, names = [], [], {counter.name for counter in counters}
    for c, term in ops.all_terms(value, 100):
        piece = _in_parts(ops.scaled(c, [], term), is_sampled)
        if piece and not any(size.names & names for part in piece.parts for size in part.shape):
            found.append(piece)
        else:
            rest.append((c, term))
    left = ops.combine(rest, value.shape) if found else value
    return found + [Piece(ops.TOTAL, [left])] * (not left.is_zero)


def _in_parts(term: Node, is_sampled: bool) -> Piece | None:
    c, scalars, core = ops.split(term)
    if isinstance(core, ops.Scatter):
        parts = ops.scaled(c, scalars, core.args[0]), *core.indices
        return Piece(ops.EACH, parts, lambda values, *indices: ops.scattered_over(core, values, indices))
    factors = ops.factors_of(core)
    cuts = [at for at in range(1, len(factors)) if factors[at].shape[0] not in term.shape]
    if not (is_sampled and cuts):
        return None
    at = ops.junction(core) or cuts[0]
    left, right = ops.scaled(c, scalars, ops.matmul(*factors[:at])), ops.matmul(*factors[at:])
    return Piece(ops.EACH, (ops.column(ops.transpose(left)), ops.column(right)), _product)


def _product(*stacks: Node) -> Node:
    """The sum of Uᵀ V over the steps is one product of two stacks."""
    U, V = (ops.reshape(X, (X.shape[0] * X.shape[1], X.shape[2])) if X.rank > 2 else X for X in stacks)
    return ops.matmul(ops.transpose(U), V)


def parts_of(values: Iterable[Iterable[Piece]]) -> list[Node]:
    return list(dict.fromkeys(part for pieces in values for piece in pieces for part in piece.parts))


def terms_from(loop: ops.Loop, parts: Sequence[Node], pieces: Iterable[Piece]) -> list[Node]:
    """The terms of a value, from a loop whose results stand for these parts."""
    first = len(loop.region.carried)
    return [x.joined(*(loop.output(x.gathering, first + parts.index(part)) for part in x.parts)) for x in pieces]
