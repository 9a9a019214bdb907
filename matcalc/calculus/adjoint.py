"""Trace rearrangement: each linear operation in turn moves across the inner product ⟨G, dZ⟩ = tr(Gᵀ dZ)."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from .. import algebra as al
from ..algebra import Node, Param
from ..errors import MatcalcError

Pair = tuple[Node, Node]


@dataclass(frozen=True)
class Move:
    """The inner product of the pair `before` is the sum of those of the pairs `after`."""

    reason: str
    before: Pair
    after: tuple[Pair, ...]


def pull_back(pairs: Iterable[Pair], tangents: Sequence[Node], moves: list[Move] | None = None) -> list[Node]:
    """For each tangent, what it is multiplied by in the sum of the pairs' inner products."""
    pairs, wanted = list(pairs), frozenset(tangents)
    waiting: dict[Node, list[Node]] = {}
    outputs: dict[Node, dict[al.Output, Node]] = {}  # a loop is transposed once, for all its outputs
    for cotangent, node in pairs:
        waiting.setdefault(node, []).append(cotangent)
    order = list(al.postorder((node for _, node in pairs), skip=lambda node: not node.symbols & wanted))
    for node in reversed(order):
        for at, moved in (
            node.adjoints(outputs.pop(node)).items() if node in outputs and isinstance(node, al.Steps) else ()
        ):
            waiting.setdefault(node.args[at], []).append(moved)
        if isinstance(node, al.Symbol) or node not in waiting:
            continue
        cotangent = _gathered(node, al.add(*waiting.pop(node)), moves)
        if isinstance(node, al.Output) and not isinstance(node.loop, al.Loop):
            outputs.setdefault(node.loop, {})[node] = cotangent
            continue
        moving = [at for at, arg in enumerate(node.args) if arg.symbols & wanted]
        is_additive = isinstance(node, al.Linear) or al.is_applied(node, "where")
        if not all(map(node.is_linear_in, moving)) or (len(moving) > 1 and not is_additive):
            raise MatcalcError(
                "a differential identity must be linear in the differentials",
                hint="each term needs exactly one d(...), outside of any power or function",
            )
        after = tuple((_moved(node, at, cotangent), node.args[at]) for at in moving)
        for moved, operand in after:
            waiting.setdefault(operand, []).append(moved)
        if moves is not None:
            moves.append(Move(node.reason, (cotangent, node), after))
    return [al.combine(((1, term) for term in waiting.get(x, ())), x.shape) for x in tangents]


def _gathered(node: Node, cotangent: Node, moves: list[Move] | None) -> Node:
    """Only the symmetric part meets a symmetric differential. Outer products are left whole, being cheap to apply."""
    if node.rank != 2 or not node.has("symmetric") or node.has("diagonal") or al.is_multiple(node):
        return cotangent
    if cotangent.has("symmetric") or all(al.junction(al.split(term)[2]) for _, term in al.terms_of(cotangent)):
        return cotangent
    if moves is not None:
        reason = "a symmetric matrix meets only the symmetric part of another"
        moves.append(Move(reason, (cotangent, node), ((al.sym(cotangent), node),)))
    return al.sym(cotangent)


def _moved(node: Node, at: int, cotangent: Node) -> Node:
    moved = node.adjoint(at, cotangent)
    return al.total(moved) if node.args[at].is_scalar and not moved.is_scalar else moved


def project(param: Param, gradient: Node, symmetric: str = "full") -> Node:
    """The part of `gradient` in the tangent space of the argument."""
    projected = al.onto_tangents(param.kind, param.symbol, gradient)
    stored_below = symmetric == "lower" and param.kind in ("symmetric", "spd")
    return al.tri(projected, 2, 1, 0) if stored_below else projected
